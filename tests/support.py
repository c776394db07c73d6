"""Helpers for running the command and comparing campaigns."""

import csv
import gc
import json
import os
import subprocess
import sys
import time
from pathlib import Path

import h5py
import numpy as np

from tests.warm import Job

ROOT = Path(__file__).resolve().parent.parent
SHARED = ROOT.parent / "shared"
DEMO = ROOT / "configs" / "demo.yaml"
TINY = ROOT / "tests" / "tiny.yaml"
SCAN = ROOT / "tests" / "scan.yaml"
NETWORK = ROOT / "tests" / "network.yaml"
# They choose the BLAS kernel, and so the rounding. A test that clears the environment keeps them.
BLAS_VARIABLES = {name: value for name, value in os.environ.items() if name.startswith("OPENBLAS_")}
COMMAND = [sys.executable, "-m", "campaign"]
TABLES = ("glitches", "injections", "faint", "quiet", "calibration", "safety", "robustness")
TABLES += ("training", "skipped", "portraits")


def svdchisq(*arguments, ok=True, launcher=(), **options):
    """Run the command. ``ok`` says whether it must succeed or fail; None accepts both."""
    if launcher or options.keys() - {"cwd", "script", "variables"}:
        command = [*map(str, launcher), *COMMAND, *map(str, arguments)]
        done = subprocess.run(command, capture_output=True, text=True, timeout=500, **options)
    else:
        done = Job(arguments, **options).finish()
    assert ok is None or (done.returncode == 0) == ok, done.stdout + done.stderr
    assert "Traceback" not in done.stderr, done.stderr
    return done


def settings(**values):
    """Turn basis__vectors=2 into --set basis.vectors=2."""
    pairs = (f"{key.replace('__', '.')}={json.dumps(value)}" for key, value in values.items())
    return [word for pair in pairs for word in ("--set", pair)]


def run(out, *extra, config=TINY, until="reduce", ok=True, **options):
    # The tests already run side by side, so a second worker would only cost its start-up.
    if not {"--workers", "--mpi"} & set(extra) and "launcher" not in options:
        extra = (*extra, "--workers", 1)
    return svdchisq("run", config, "--out", out, "--until", until, *extra, ok=ok, **options)


def start(out, *extra, config=TINY, launcher=(), **options):
    """A run in its own process group, which the test may kill."""
    words = ["run", str(config), "--out", str(out), *extra]
    if not (launcher or options):
        return Job(words)
    command = [*map(str, launcher), *COMMAND, *words]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    return subprocess.Popen(command, start_new_session=True, **{**quiet, **options})


def children_of(pid):
    lists = Path(f"/proc/{pid}/task").glob("*/children")
    return [int(child) for path in lists for child in path.read_text().split()]


def wait_for(condition, seconds=240, pause=0.02):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(pause)
    return found


def table(folder, name):
    with h5py.File(folder / "results.h5") as file:
        return file[name][()]


def summary(folder):
    return json.loads((folder / "summary.json").read_text())


def assert_same_results(folder, reference):
    for name in (*TABLES, "noise", "glitch_windows", "injection_windows", "unlisted"):
        ours, theirs = table(folder, name), table(reference, name)
        assert ours.dtype == theirs.dtype
        for column in ours.dtype.names:
            np.testing.assert_array_equal(ours[column], theirs[column], f"{name}: {column}")
    assert summary(folder) == summary(reference)


def assert_same_scan(folder, reference, tables=("triggers", "transients", "levels", "floor")):
    for name in ("candidates.csv", "transients.csv", "spans.csv", "summary.json"):
        assert (folder / name).read_text() == (reference / name).read_text(), name
    for name in (*tables, "injections"):
        assert table(folder, name).tobytes() == table(reference, name).tobytes(), name


def assert_same_network(folder, reference):
    assert_same_scan(folder, reference, ("pairs", "alone", "slides", "H1/triggers", "L1/triggers"))


def assert_same_events(folder, reference):
    ours, theirs = (
        {path.name: path.read_bytes() for path in one.glob("events/*")}
        for one in (folder, reference)
    )
    assert ours
    assert ours == theirs


def rows_of(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def modified(folder):
    """When each task's main output was last written."""
    outputs = [*folder.glob("*.h5"), *folder.glob("*.html")]
    outputs += [path for name in ("staged", "banks", "shards") for path in folder.glob(f"{name}/*")]
    return {os.path.relpath(path, folder): path.stat().st_mtime_ns for path in outputs}


def redone(folder, before):
    return {name for name, time in modified(folder).items() if before.get(name) != time}


def strain_files(data):
    return [str(data / name / "*.[hg][dw]f*") for name in ("gwosc", "o3a", "recoloured")]


def listed(path):
    return [(row["ifo"], float(row["event_time"])) for row in rows_of(path)]


def left_behind(kind, work):
    """Count the objects of a class that some work leaves to the collector, which runs seldom."""

    def alive():
        return sum(type(one) is kind for one in gc.get_objects())

    gc.disable()
    try:
        before = alive()
        work()
        return alive() - before
    finally:
        gc.enable()
