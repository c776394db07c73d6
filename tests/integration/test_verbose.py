"""What a run says of itself: with --verbose, and in its files."""

import subprocess
import sys

import h5py

from campaign import numerics
from tests.support import SCAN, TINY, settings, svdchisq
from tests.warm import Job


def test_verbose_prints_the_workers_logs(tmp_path):
    words = "run", TINY, "--until", "basis", "--workers", 2
    assert "starts on" not in svdchisq(*words, "--out", tmp_path / "quiet").stderr
    said = svdchisq(*words, "--out", tmp_path / "loud", "--verbose").stderr
    assert "[basis] basis starts on" in said
    assert "starts on" in (tmp_path / "loud/logs/basis.log").read_text()


def test_verbose_shows_where_an_error_arose(tmp_path):
    assert "Traceback" not in svdchisq("status", tmp_path, ok=False).stderr
    assert "Traceback" in Job(("status", tmp_path, "--verbose")).finish().stderr


def test_outputs_record_their_back_end(tiny, tmp_path):
    plain = settings(conditioning__compiled=False)
    svdchisq("run", TINY, "--out", tmp_path, "--until", "basis", *plain)
    for folder, expected in ((tiny, numerics.provenance()["numerics"]), (tmp_path, "reference")):
        for name in ("plan.h5", "basis.h5"):
            with h5py.File(folder / name) as file:
                assert file.attrs["numerics"] == expected


def test_a_missing_build_is_noted_once_though_a_scan_learns_its_model(tmp_path):
    without_c = (
        "from campaign import cli, numerics\n"
        "numerics.native.kernels = None\n"
        "raise SystemExit(cli.main())"
    )
    command = [sys.executable, "-c", without_c, "dag", SCAN, "--out", tmp_path]
    said = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert "is learnt in" in said
    assert said.count("Install again with a C compiler") == 1
