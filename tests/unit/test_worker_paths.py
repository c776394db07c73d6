"""What `check` and `dag` say before a job can fail: of paths, and of waveform models' files."""

import os
from pathlib import Path

import h5py
import numpy as np
import pytest

from campaign.config.condor import Condor
from campaign.io.bank_files import read_search_bank, write_bank
from campaign.rerank.search_templates import SearchTemplates
from campaign.signals.waveforms import TEMPLATE
from campaign.workflow.executors.condor_paths import path_warnings
from tests.support import SCAN, TINY, settings, svdchisq

SEEN = {"python": "/opt/env/bin/python"}
OUT = Path("/data/run")


@pytest.fixture(autouse=True)
def _home_elsewhere(monkeypatch):
    monkeypatch.setenv("HOME", "/users/marie")


@pytest.mark.parametrize(
    ("condor", "out", "strain", "said"),
    [
        ({"python": "/users/marie/env/python"}, OUT, [], "run /users/marie/env/python. Some sites"),
        ({"python": "/home/pierre/env/python"}, OUT, [], "run /home/pierre/env/python. Some sites"),
        ({"python": "/var/tmp/env/python"}, None, [], "run /var/tmp/env/python. Each worker"),
        (SEEN | {"file_transfer": False}, Path("/users/marie/a"), [], "write to /users/marie/a."),
        (SEEN, Path("/tmp/run"), [], "DAGMan refuses"),
        (SEEN | {"transfer_strain": False}, OUT, ["/a.gwf", "/home/b.gwf"], "read /home/b.gwf."),
    ],
)
def test_a_path_that_workers_may_not_see_is_named(condor, out, strain, said):
    (warning,) = path_warnings(Condor(**condor), out, strain)
    assert said in warning


@pytest.mark.parametrize(
    ("condor", "out", "strain"),
    [
        (SEEN, Path("/users/marie/run"), ["/home/a.gwf", "/tmp/b.gwf"]),
        (SEEN | {"file_transfer": False}, Path("/tmpfs/run"), ["/homework/a.gwf", "https://a/b"]),
        ({"container_image": "a.sif", "python": "/home/user/python"}, OUT, []),
        ({"python": "python3"}, OUT, []),
    ],
)
def test_what_is_transferred_or_shared_passes_in_silence(condor, out, strain):
    assert path_warnings(Condor(**condor), out, strain) == []


def test_the_default_interpreter_counts(monkeypatch):
    monkeypatch.setattr("sys.executable", "/users/marie/.venv/bin/python")
    (warning,) = path_warnings(Condor(), OUT, [])
    assert "run /users/marie/.venv/bin/python" in warning


def test_check_and_dag_both_warn(tmp_path):
    words = TINY, "--out", tmp_path, *settings(condor__python="/home/marie/env/python")
    warning = "warning: under HTCondor, jobs would run /home/marie/env/python"
    assert warning in svdchisq("check", *words).stdout
    assert warning in svdchisq("dag", *words).stderr


@pytest.mark.parametrize(
    ("config", "key", "approximant", "file"),
    [
        (TINY, "banks.approximant", "SEOBNRv4_ROM", "SEOBNRv4ROM"),
        (TINY, "injections.approximant", "SEOBNRv4_ROM_NRTidalv2", "SEOBNRv4ROM"),  # it crashes
        (SCAN, "scan.injections.approximant", "NRSur7dq4", "NRSur7dq4"),
    ],
)
def test_a_model_without_its_data_files_is_refused(tmp_path, config, key, approximant, file):
    variables = os.environ | {"LAL_DATA_PATH": str(tmp_path)}
    words = "check", config, f"--set={key}={approximant}"
    said = svdchisq(*words, ok=False, variables=variables).stderr
    assert f"{key}: {approximant} needs {file}" in said
    assert "LAL_DATA_PATH" in said


def test_a_model_that_needs_no_files_or_has_a_container_passes():
    svdchisq("check", TINY, *settings(injections__approximant="SEOBNRv4_opt"))
    in_container = settings(banks__approximant="SEOBNRv4_ROM", condor__container_image="a.sif")
    svdchisq("check", TINY, *in_container)


def test_a_searchs_model_that_would_crash_without_its_files_gets_a_stand_in(tmp_path, monkeypatch):
    monkeypatch.setenv("LAL_DATA_PATH", str(tmp_path))
    with h5py.File(path := tmp_path / "bank.hdf", "w") as file:
        write_bank(file, np.array([(30, 30, 0, 0)], TEMPLATE), name := "SEOBNRv4_ROM_NRTidal", 20)
    templates = SearchTemplates(read_search_bank(path), [], "IMRPhenomD", 20, 1024)
    assert templates.made_as == {name: "IMRPhenomD"}
    assert name in templates.notes[0]
