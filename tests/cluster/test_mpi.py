import os
import re
import shutil
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

from campaign.workflow.executors.schedule import Schedule
from campaign.workflow.graph import Graph, Task, numbered
from tests.support import (
    ROOT,
    TINY,
    assert_same_events,
    assert_same_network,
    assert_same_results,
    assert_same_scan,
    children_of,
    run,
    settings,
    start,
    svdchisq,
    wait_for,
)

BIN = Path(sys.executable).parent


@pytest.fixture
def mpich():
    if not (BIN / "mpirun").exists():
        pytest.skip("needs the mpich wheel")
    return lambda ranks: [BIN / "mpirun", "-n", ranks]


@pytest.fixture
def open_mpi():
    """The launcher, and the environment that lets it run here."""
    if not (launcher := shutil.which("mpirun.openmpi")):
        pytest.skip("needs Debian's openmpi-bin")
    allow = {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}
    return [launcher, "--oversubscribe", "--mca", "btl", "self,vader", "-n", 3], os.environ | allow


@pytest.mark.parametrize("ranks", [1, 2, 5])
def test_ranks_change_nothing(tiny, tmp_path, mpich, ranks):
    run(tmp_path, "--mpi", launcher=mpich(ranks))
    assert_same_results(tmp_path, tiny)


def test_ranks_change_nothing_in_a_network_scan(network_config, network, tmp_path, mpich):
    run(tmp_path, "--mpi", config=network_config, launcher=mpich(3))
    assert_same_network(tmp_path, network)


def test_a_network_scan_heals_whichever_task_is_killed(network_config, network, tmp_path, mpich):
    """The whole job is killed, as at the end of an allocation."""
    for kind in ("search", "slide", "combine", "publish"):
        job = start(tmp_path, "--mpi", config=network_config, launcher=mpich(2))
        wait_for(lambda kind=kind: list(tmp_path.glob(f"logs/{kind}*.log")), pause=0.002)
        family = [job.pid]
        for parent in family:
            family += children_of(parent)
        for pid in reversed(family):
            with suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)
        job.wait()
        assert re.search(f"missing: .*{kind}", svdchisq("status", tmp_path, ok=False).stdout)
    run(tmp_path, "--mpi", config=network_config, until="report", launcher=mpich(2))
    assert_same_network(tmp_path, network)
    assert_same_events(tmp_path, network)
    assert not list(tmp_path.rglob(".*.tmp"))


def test_ranks_change_nothing_in_a_scan(scan_config, scanned, tmp_path, mpich):
    run(tmp_path, "--mpi", config=scan_config, launcher=mpich(3))
    assert_same_scan(tmp_path, scanned)


def test_open_mpi(tiny, tmp_path, open_mpi):
    launcher, environment = open_mpi
    run(tmp_path, "--mpi", launcher=launcher, env=environment | {"MPI4PY_LIBMPI": "libmpi.so.40"})
    assert_same_results(tmp_path, tiny)


def test_a_launcher_of_another_library_is_caught(tmp_path, mpich, open_mpi):
    environment = open_mpi[1] | {"MPI4PY_LIBMPI": "libmpi.so.40"}
    done = run(tmp_path / "out", "--mpi", launcher=mpich(2), env=environment, ok=False)
    assert "does not match mpi4py's library (Open MPI" in done.stderr
    assert not (tmp_path / "out").exists()


def test_a_launcher_without_the_flag_is_caught(tmp_path, mpich):
    assert "Add --mpi" in run(tmp_path, launcher=mpich(2), ok=False).stderr


def test_a_bad_config_ends_every_rank(tmp_path, mpich):
    done = run(tmp_path, "--mpi", *settings(shard=1), launcher=mpich(3), ok=False)
    assert done.stderr.count("Did you mean 'shards'") == 1


def test_a_failed_task_leaves_the_others_running(tiny, finished, mpich):
    for path in [*finished.glob("shards/*"), finished / "results.h5"]:
        path.unlink()
    (finished / "shards" / "shard-0000.h5").mkdir()
    assert "shard-0000 failed" in run(finished, "--mpi", launcher=mpich(2), ok=False).stderr
    assert len([path for path in finished.glob("shards/*") if path.is_file()]) == 2
    (finished / "shards" / "shard-0000.h5").rmdir()
    run(finished, "--mpi", launcher=mpich(5))  # more ranks than tasks
    assert_same_results(finished, tiny)


def test_a_rank_outlives_its_killed_worker(tiny, finished, mpich):
    for path in [*finished.glob("shards/*"), *finished.glob("logs/*"), finished / "results.h5"]:
        path.unlink()
    job = start(finished, "--mpi", launcher=mpich(1), stderr=subprocess.PIPE, text=True)
    wait_for((finished / "logs" / "shard-0000.log").exists)
    youngest = job.pid
    while children := children_of(youngest):
        (youngest,) = children
    os.kill(youngest, signal.SIGKILL)
    assert "shard-0000 failed: its process was killed" in job.communicate(timeout=120)[1]
    assert job.returncode == 1
    assert len(list(finished.glob("shards/*"))) == 2


def test_sigterm_stops_cleanly(tmp_path, mpich):
    job = start(tmp_path, "--mpi", launcher=mpich(2), stderr=subprocess.PIPE, text=True)
    wait_for((tmp_path / "logs" / "basis.log").exists)
    job.terminate()
    assert "Stopped by SIGTERM" in job.communicate(timeout=30)[1]
    assert job.returncode
    assert not list(tmp_path.rglob(".*.tmp"))
    status = svdchisq("status", tmp_path, ok=False).stdout
    assert "missing: " in status
    assert "corrupt: " not in status


@pytest.mark.parametrize("script", ["mpirun.sh", "pbs.sh"])
def test_the_launch_scripts(finished, tmp_path, mpich, script):
    """PBS is stood in for by its variables. It hands on the submitter's PATH as PBS_O_PATH."""
    (tmp_path / "nodes").write_text("localhost\nlocalhost\n")
    environment = os.environ | {
        "PATH": "/usr/bin:/bin",
        "PBS_O_PATH" if script == "pbs.sh" else "PATH": f"{BIN}:{os.environ['PATH']}",
        "CONFIG": str(TINY),
        "OUT": str(finished),
        "PBS_O_WORKDIR": str(tmp_path),
        "PBS_NODEFILE": str(tmp_path / "nodes"),
    }
    words = [*(["2"] if script == "mpirun.sh" else []), TINY, finished]
    printed = subprocess.check_output(
        [ROOT / "mpirun_scripts" / script, *words], env=environment, text=True
    )
    assert printed.count("Report:") == 1


def test_downloads_are_bounded(tiny):
    graph = Graph.load(tiny)
    graph.config["strain"].update(source="gwosc", max_downloads=2)
    stages = [Task(numbered("stage", number), "", [], []) for number in range(3)]
    schedule = Schedule(graph, [*stages, *graph.of_kind("bank")])
    assert list(iter(schedule.start, None)) == [
        "stage-0000",
        "stage-0001",
        "bank-50-60",
        "bank-60-70",
    ]
    schedule.finish("stage-0000", "an outage")
    assert list(iter(schedule.start, None)) == ["stage-0002"]
