"""DAGs on a real one-machine pool that enforces the LIGO Data Grid's submit policy."""

import os
import re
import shutil
import subprocess
import sys

import numpy as np
import pytest

from campaign.workflow import yaml_file
from tests.helpers.strain_files import write_gwosc
from tests.searches import assert_same_copies
from tests.support import (
    BLAS_VARIABLES,
    ROOT,
    SHARED,
    TINY,
    assert_same_events,
    assert_same_network,
    assert_same_results,
    assert_same_scan,
    modified,
    redone,
    run,
    settings,
    svdchisq,
    wait_for,
)

# This pool enforces no limits, so its machine holds jobs that say they need more.
HOLD_POLICY = """
SHORT_OF_MEMORY = (TARGET.RequestMemory < (TARGET.NeedsMB ?: 0))
SHORT_OF_DISK = (TARGET.RequestDisk < 1024 * (TARGET.NeedsDiskMB ?: 0))
WANT_HOLD = $(SHORT_OF_MEMORY) || $(SHORT_OF_DISK)
WANT_HOLD_REASON = $(SHORT_OF_MEMORY) ? "Job has gone over its memory limit" : \\
    "Job has exceeded request_disk (0.10 GB). Consider increasing the value of request_disk."
PREEMPT = $(WANT_HOLD)
POLLING_INTERVAL = 1
"""
NOT_THE_REPORT = {"staged", "banks", "shards", "logs", "basis.h5", "model.h5", "results.h5"}


@pytest.fixture(scope="module")
def pool(tmp_path_factory):
    tool = SHARED / "tools" / "condor-pool"
    if not tool.exists():
        pytest.skip("needs the HTCondor pool in ../shared/tools")
    folder = tmp_path_factory.mktemp("pool")
    variables = " ".join(f"{name}={value}" for name, value in BLAS_VARIABLES.items())
    policy = f'{HOLD_POLICY}STARTER_JOB_ENVIRONMENT = "{variables}"\n'
    (folder / "extra.conf").write_text((tool.parent / "ldg.conf").read_text() + policy)
    state = folder / "condor-state"
    try:
        subprocess.run([tool, "start", folder], check=True, stdout=subprocess.DEVNULL)
        yield os.environ | {
            "PATH": f"{state / 'bin'}:{os.environ['PATH']}",
            "CONDOR_CONFIG": str(state / "condor_config"),
        }
    finally:
        subprocess.run([tool, "stop", folder], check=True)


def dag_status(folder, attempt=1):
    """DAGMan's own verdict: condor_submit_dag and condor_wait report success regardless."""

    def verdicts():
        log = folder / "campaign.dag.dagman.out"
        return re.findall(r"EXITING WITH STATUS (\d+)", log.read_text() if log.exists() else "")

    status = int(wait_for(lambda: verdicts()[attempt - 1 :], 400, pause=0.3)[0])
    wait_for(lambda: not (folder / "campaign.dag.lock").exists())
    return status


def submit(folder, pool, **values):
    svdchisq("dag", TINY, "--out", folder, "--submit", *settings(**values), variables=pool)


def test_whole_dags_in_both_file_modes(tiny, tmp_path, pool):
    folders = {True: tmp_path / "with spaces and é", False: tmp_path / "shared é (1)"}
    # Drawing the report is slow, and only file transfer makes its job differ from a shard's.
    shutil.copytree(tiny, folders[False], ignore=lambda _, names: set(names) & NOT_THE_REPORT)
    for transfer, folder in folders.items():
        submit(folder, pool, condor__file_transfer=transfer, condor__max_jobs=2)
    wait_for((folders[True] / "campaign.dag.lock").exists)
    assert "a DAG is running" in svdchisq("dag", TINY, "--out", folders[True], ok=False).stderr
    for folder in folders.values():
        assert dag_status(folder) == 0
        svdchisq("status", folder)
        assert_same_results(folder, tiny)


def test_the_rescue_dag_reruns_a_failed_shard_and_what_follows(tiny, finished, tmp_path, pool):
    for path in [*finished.glob("shards/*"), finished / "results.h5"]:
        path.unlink()
    broken, python = tmp_path / "broken", tmp_path / "python"
    broken.touch()
    python.write_text(
        f'#!/bin/sh\n[ "$5" = shard-0001 ] && [ -e {broken} ] && echo "bad node" >&2 && exit 7\n'
        f'exec {sys.executable} "$@"\n'
    )
    python.chmod(0o755)
    submit(finished, pool, condor__python=str(python), condor__retries=1)
    assert dag_status(finished) == 1
    assert (finished / "logs" / "shard-0001.condor").read_text().count("return value 7") == 2
    assert "bad node" in (finished / "logs" / "shard-0001.log").read_text()
    assert "shard-0001 failed: HTCondor" in svdchisq("status", finished, ok=False).stdout
    assert not (finished / "shards" / "shard-0001.h5").exists()
    broken.unlink()
    before = modified(finished)
    queue = ["condor_q", "-af", "ClusterId"]
    wait_for(lambda: not subprocess.check_output(queue, env=pool), pause=0.3)
    subprocess.run(
        ["condor_submit_dag", finished / "campaign.dag"], env=pool, cwd=tmp_path, check=True
    )
    assert dag_status(finished, attempt=2) == 0
    assert redone(finished, before) == {"shards/shard-0001.h5", "results.h5"}
    assert_same_results(finished, tiny)


def test_a_search_is_reranked_by_a_dag(search, reranked_search, tmp_path, pool):
    group = settings(condor__accounting_group="igwn.dev.o4.cbc.explore.test")
    svdchisq("dag", search / "rerank.yaml", "--out", tmp_path, "--submit", *group, env=pool)
    assert dag_status(tmp_path) == 0
    svdchisq("status", tmp_path)
    assert_same_copies(tmp_path, reranked_search)


def test_a_network_scan_heals_whichever_task_is_killed(network_config, network, tmp_path, pool):
    """The first job of each kind is killed once it has begun to write."""
    out, python = tmp_path / "scan", tmp_path / "python"
    python.write_text(
        f'#!/bin/sh\nmkdir "{tmp_path}/killed-${{5%%-*}}" || exec {sys.executable} "$@"\n'
        f'{sys.executable} "$@" &\n'
        "until find . -name '.*.tmp' -o -name '*.xml' | grep -q .; do kill -0 $! || exit; done\n"
        "kill -9 $!\nwait $!\n"
    )
    python.chmod(0o755)
    words = "dag", network_config, "--out", out, "--submit"
    words += tuple(settings(condor__python=str(python), condor__retries=0))
    for kind in ("search", "slide", "combine", "publish"):
        svdchisq(*words, env=pool)
        assert dag_status(out) == 1
        assert re.search(f"{kind}.* failed: .*137", svdchisq("status", out, ok=False).stdout)
    svdchisq(*words, env=pool)
    assert dag_status(out) == 0
    svdchisq("status", out)
    assert_same_network(out, network)
    assert_same_events(out, network)
    assert (out / "figures" / "counts.png").exists()


def test_strain_is_scanned_by_a_dag(scan_config, scanned, tmp_path, pool):
    svdchisq("dag", scan_config, "--out", tmp_path, "--submit", env=pool)
    assert dag_status(tmp_path) == 0
    svdchisq("status", tmp_path)
    assert_same_scan(tmp_path, scanned)
    assert (tmp_path / "figures" / "ranks.png").exists()


def test_memory_grows_survives_a_retry_and_no_hold_hangs(finished, tmp_path, pool):
    hopeless = shutil.copytree(finished, tmp_path / "hopeless")
    # The first job to get enough memory fails anyway, so that DAGMan must retry.
    python = tmp_path / "python"
    python.write_text(
        '#!/bin/sh\ngrep -q "^Memory = 20..$" "$_CONDOR_MACHINE_AD" || exec sleep 60\n'
        f'mkdir {tmp_path}/failed-once && exit 1\nexec {sys.executable} "$@"\n'
    )
    python.chmod(0o755)
    for folder, needed in ((finished, 2000), (hopeless, 3000)):
        (folder / "shards" / "shard-0002.h5").unlink()
        limits = {"condor__max_memory_mb": 2000, "condor__hold_timeout": 0, "condor__retries": 1}
        interpreter = {"condor__python": str(python if needed == 2000 else tmp_path / "slow")}
        (tmp_path / "slow").write_text("#!/bin/sh\nexec sleep 60\n")
        (tmp_path / "slow").chmod(0o755)
        submit(
            folder, pool, condor__extra_lines=[f"MY.NeedsMB = {needed}"], **limits, **interpreter
        )
    assert dag_status(finished) == 0
    events = (finished / "logs" / "shard-0002.condor").read_text()
    assert (events.count("Job submitted"), events.count("Job was held")) == (2, 1)
    assert dag_status(hopeless) == 1
    assert "over its memory limit" in svdchisq("status", hopeless, ok=False).stdout


def test_what_ran_out_grows_and_nothing_else(finished, tmp_path, pool):
    """Memory runs out once, and then the disk twice. The last job reports what it was given."""
    (finished / "model.h5").unlink()
    python = tmp_path / "python"
    python.write_text(
        '#!/bin/sh\ngiven() { sed -n "s/^$1 = //p" "$_CONDOR_MACHINE_AD"; }\n'
        '[ "$(given Disk)" -ge 409600 ] || exec sleep 60\n'
        f'echo $(given Memory) $(given Disk) >{tmp_path}/given\nexec {sys.executable} "$@"\n'
    )
    python.chmod(0o755)
    needs = ["MY.NeedsMB = 2000", "MY.NeedsDiskMB = 400"]
    values = {"extra_lines": needs, "python": str(python), "request_disk_mb": 100, "retries": 1}
    submit(finished, pool, **{f"condor__{key}": value for key, value in values.items()})
    assert dag_status(finished) == 0
    assert (finished / "logs" / "model.condor").read_text().count("Job was held") == 3
    memory, disk = map(int, (tmp_path / "given").read_text().split())
    assert (2000 <= memory < 4000, 400 <= disk / 1024 < 800) == (True, True)


def test_each_job_needs_only_its_declared_inputs(simulator, tiny, tmp_path):
    inputs, folder, away = (tmp_path / name for name in ("my $inputs, é", "campaign", "away"))
    inputs.mkdir()
    times = [1_000_000_020.25 + 100 * number for number in range(5)]
    for number, gps in enumerate(times):
        stretch = simulator.glitch(gps, np.random.default_rng(number), [30, 80, 1.5, 1, 0])
        write_gwosc(inputs, stretch.start, stretch.samples)
    (inputs / "times.txt").write_text("".join(f"{gps} Blip\n" for gps in times))
    shutil.copy(tiny / "banks" / "60-70.hdf", inputs)
    shutil.copy(ROOT / "configs" / "autocorrelation.py", inputs)
    values = yaml_file.load(TINY).model_dump(mode="json") | {
        "catalog": {"path": "times.txt", "classes": ["Blip"]},
        "strain": {"source": "files", "paths": ["*.hdf5"]},
        "basis": {"training_size": 3},
        "banks": {"mass_bins": [[60, 70]], "paths": "60-70.hdf"},
        "statistics": {"own": "autocorrelation.py"},
        "shards": 2,
    }
    (inputs / "c.yaml").write_text(yaml_file.dump(values))
    run(tmp_path / "local", config=inputs / "c.yaml")
    svdchisq("dag", inputs / "c.yaml", "--out", folder)
    shutil.copytree(folder, away)
    shutil.rmtree(folder)
    shutil.rmtree(inputs)
    declared = re.findall(
        r'task="(.*)" inputs="(.*)" outputs="(.*)"', (away / "campaign.dag").read_text()
    )
    order = ("stage", "bank", "basis", "model", "shard", "reduce", "report")
    assert len(declared) == 9
    for task, *lists in sorted(declared, key=lambda job: order.index(job[0].split("-")[0])):
        sandbox = tmp_path / task
        copy(lists[0], away, sandbox)
        job = [away / "condor" / "run-task.sh", task]
        subprocess.run(job, cwd=sandbox, env=BLAS_VARIABLES, check=True)
        copy(lists[1], sandbox, away)
    svdchisq("status", away)
    assert_same_results(away, tmp_path / "local")


def copy(names, source, target):
    for name in names.split(","):
        (target / name).parent.mkdir(parents=True, exist_ok=True)
        if (source / name).is_dir():
            shutil.copytree(source / name, target / name, dirs_exist_ok=True)
        else:
            shutil.copy(source / name, target / name)


@pytest.mark.parametrize("name", ["a$b", 'a"b', "it's", "a,b", "a\nb"])
def test_folders_that_htcondor_misreads_are_refused(tmp_path, name):
    assert "HTCondor misreads" in svdchisq("dag", TINY, "--out", tmp_path / name, ok=False).stderr
    assert not (tmp_path / name).exists()


def test_a_missing_accounting_group_is_caught(tmp_path):
    done = svdchisq(
        "dag", TINY, "--out", tmp_path, *settings(condor__accounting_group=None), ok=False
    )
    assert "condor.accounting_group is not set" in done.stderr
