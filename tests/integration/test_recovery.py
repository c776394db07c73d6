"""Whatever goes wrong, it is noticed, and a rerun ends with a clean run's results."""

import json
import os
import random
import resource
import shutil
import signal
import socket
import subprocess
import time
from contextlib import suppress
from pathlib import Path

import pytest

from campaign.errors import CampaignError
from campaign.io import storage
from campaign.workflow import seals
from campaign.workflow.graph import Graph
from campaign.workflow.state import survey
from tests.support import (
    BLAS_VARIABLES,
    TINY,
    assert_same_results,
    children_of,
    modified,
    redone,
    run,
    settings,
    start,
    summary,
    svdchisq,
    table,
    wait_for,
)

SHARDS = {f"shards/shard-000{number}.h5" for number in range(3)}


def not_done(folder):
    return {
        name: state.name
        for name, state in survey(Graph.load(folder)).items()
        if state.name != "done"
    }


def temporaries(folder):
    return list(folder.rglob(".*.tmp"))


@pytest.mark.parametrize(("workers", "shards"), [(1, 1), (2, 7)])
def test_workers_and_shard_counts_change_nothing(tiny, tmp_path, workers, shards):
    out = tmp_path / 'it\'s a "$HOME" café [1]'
    run(out, "--workers", workers, *settings(shards=shards), env=BLAS_VARIABLES | {"PATH": ""})
    assert len(list(out.glob("shards/*.h5"))) == shards
    assert_same_results(out, tiny)


def test_a_second_run_does_nothing_even_from_the_frozen_config(finished):
    before = modified(finished)
    for config in (TINY, finished / "config.yaml"):
        assert "Nothing to run" in run(finished, config=config, until="report").stderr
    assert not redone(finished, before)
    assert "All 10 tasks are done" in svdchisq("status", finished).stdout


def log_times(folder):
    return {(path.name, path.stat().st_mtime_ns) for path in folder.glob("logs/*")}


def test_twenty_kills_lose_nothing(tiny, tmp_path):
    rng, progress = random.Random(1), set()
    for _ in range(20):
        before, starts = log_times(tmp_path), rng.randrange(5)
        process = start(tmp_path, "--until", "reduce", "--workers", "2")
        # After so many tasks have begun, so that the kills fall throughout the campaign.
        wait_for(lambda: process.poll() is not None or len(log_times(tmp_path) - before) >= starts)  # noqa: B023
        time.sleep(rng.uniform(0, 0.5 if starts else 1.5))
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()
        if (tmp_path / "plan.json").exists():
            left = not_done(tmp_path)
            assert set(left.values()) == {"missing"}
            progress.add(len(left))
            if len(left) < 3:  # keep something to kill
                for path in [*tmp_path.glob("shards/*.h5"), *tmp_path.glob("results.h5")]:
                    path.unlink()
    assert len(progress) > 2
    run(tmp_path)
    assert_same_results(tmp_path, tiny)
    assert not temporaries(tmp_path)


@pytest.mark.parametrize("reaped", [True, False])
def test_a_draft_is_swept_once_its_writer_is_dead(tmp_path, reaped):
    with subprocess.Popen(["cat"], stdin=subprocess.PIPE) as writer:
        hosts = socket.gethostname(), "another-host"
        ours, theirs = (tmp_path / f".{host}.{writer.pid}.0123abcd.tmp" for host in hosts)
        ours.touch()
        theirs.touch()
        storage.sweep(tmp_path)
        assert ours.exists()
        writer.kill()
        os.waitid(os.P_PID, writer.pid, os.WEXITED | (0 if reaped else os.WNOWAIT))
        storage.sweep(tmp_path)
        assert temporaries(tmp_path) == [theirs]


def test_damaged_and_foreign_shards_are_caught_and_redone(tiny, finished, tmp_path):
    other = shutil.copytree(finished, tmp_path / "other")
    run(other, *settings(statistics__power_bins=8), until="shard")
    first, second, third = sorted(finished.glob("shards/*"))
    first.write_bytes(first.read_bytes()[:-100])
    content = bytearray(second.read_bytes())
    content[random.Random(2).randrange(4096, len(content))] ^= 1
    second.write_bytes(content)
    shutil.copy(other / "shards" / third.name, third)
    status = svdchisq("status", finished, ok=False).stdout
    for line in (
        "shard-0000 corrupt",
        "shard-0001 corrupt",
        "shard-0002 stale",
        f"svdchisq run {finished}/config.yaml",
    ):
        assert line in status
    refusal = svdchisq("reduce", finished, ok=False).stderr
    assert "shard-0000 (corrupt), shard-0001 (corrupt), shard-0002 (stale)" in refusal
    (finished / "results.h5").unlink()
    before = modified(finished)
    run(finished)
    assert redone(finished, before) == {*SHARDS, "results.h5"}
    assert_same_results(finished, tiny)


def test_a_flipped_byte_anywhere_is_caught(tmp_path):
    path, companion = tmp_path / "page.html", tmp_path / "other"
    companion.write_text("a")
    seals.write_sealed_text(path, "text", "mark", [companion])
    whole = path.read_bytes()
    assert seals.read_seal(path, [companion]) == "mark"
    for place in range(len(whole)):
        path.write_bytes(whole[:place] + bytes([whole[place] ^ 1]) + whole[place + 1 :])
        assert seals.read_seal(path, [companion]) is None
    path.write_bytes(whole)
    companion.write_text("b")
    assert seals.read_seal(path, [companion]) is None


def test_a_newer_format_is_refused(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(storage, "FORMAT_VERSION", 2)
        with seals.write_hdf5(tmp_path / "new.h5", "mark"):
            pass
    with pytest.raises(CampaignError, match="format 2; this release reads up to 1"):
        seals.read_seal(tmp_path / "new.h5")


def test_a_full_disk_fails_tasks_and_leaves_nothing_half_written(tiny, finished):
    for name in (*SHARDS, "results.h5"):
        (finished / name).unlink()
    # To a writer, a cap on file size is a disk that fills in the middle of a file.
    cap = lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (40_000, 40_000))  # noqa: E731
    assert "cannot write" in run(finished, ok=False, preexec_fn=cap).stderr
    assert not list((finished / "shards").iterdir())
    status = svdchisq("status", finished, ok=False).stdout
    assert "shard-0001 failed: cannot write" in status
    assert f"log: {finished}/logs/shard-0001.log" in status
    svdchisq("task", finished, "shard-0001")
    assert "shard-0001" not in not_done(finished)
    run(finished)
    assert_same_results(finished, tiny)


def test_a_changed_config_redoes_only_what_it_affects_and_keeps_the_old(tiny, finished):
    before = modified(finished)
    said = run(finished, *settings(injections__per_bin=20, condor__retries=5)).stderr
    assert "injections.per_bin from 16 to 20" in said
    assert redone(finished, before) == {*SHARDS, "plan.h5", "results.h5"}
    (attic,) = (finished / "superseded").iterdir()
    assert str(attic) in said
    assert_same_results(attic, tiny)
    assert "per_bin: 16" in (attic / "config.yaml").read_text()
    before = modified(finished)
    run(finished, *settings(injections__per_bin=20, summary__live_time_days=10))
    assert redone(finished, before) == {"plan.h5", "results.h5"}


def test_partial_results_are_marked_and_count_only_what_was_run(tiny, finished):
    (finished / "shards" / "shard-0001.h5").unlink()
    assert "shard-0001 (missing)" in svdchisq("reduce", finished, ok=False).stderr
    assert "PARTIAL" in svdchisq("reduce", finished, "--partial").stdout
    found, whole = summary(finished), summary(tiny)
    assert (found["partial"], found["missing_shards"]) == (True, ["shard-0001"])
    assert "PARTIAL" in (finished / "report.html").read_text()
    assert "PARTIAL" in (finished / "tables" / "detection.csv").read_text()
    filtered, faint = (
        sum(table(finished, name)["bank"] == b"60-70") for name in ("injections", "faint")
    )
    curve = found["vt"]["60-70"]["odds"]
    assert found["counts"]["injections"]["60-70"]["drawn"] == filtered + faint < 16
    assert curve["value"][-1] == pytest.approx(
        found["surveyed_vt_gpc3_yr"] * filtered / (filtered + faint), 1e-5
    )
    scored = sum(found["counts"]["glitches"].values())
    assert scored < sum(whole["counts"]["glitches"].values()) == 24
    assert curve["ifar_yr"][0] == pytest.approx(
        whole["vt"]["60-70"]["odds"]["ifar_yr"][0] * scored / 24, 1e-5
    )
    assert not_done(finished) == {"shard-0001": "missing", "reduce": "stale", "report": "stale"}
    run(finished)
    assert_same_results(finished, tiny)


def test_two_drivers_on_one_folder(tiny, tmp_path):
    drivers = [start(tmp_path, "--until", "reduce", "--workers", "1") for _ in range(2)]
    assert [driver.wait() for driver in drivers] == [0, 0]
    assert not_done(tmp_path) == {"report": "missing"}
    assert_same_results(tmp_path, tiny)


def test_a_killed_worker_fails_only_its_task(finished):
    for name in (*SHARDS, "results.h5", "logs/shard-0000.log"):
        (finished / name).unlink()
    driver = start(finished, "--workers", "1")
    wait_for((finished / "logs" / "shard-0000.log").exists)
    os.kill(*children_of(driver.pid), signal.SIGKILL)
    assert driver.wait() == 1
    assert not_done(finished) == {"shard-0000": "failed", "reduce": "missing"}


def test_sigterm_stops_driver_and_workers_cleanly(tmp_path):
    driver = start(tmp_path, "--workers", "2")
    # The signal comes as the second worker starts, before that has a handler of its own.
    wait_for(lambda: len(children_of(driver.pid)) > 1, pause=0.001)
    workers = children_of(driver.pid)
    driver.terminate()
    assert driver.wait(20) == 128 + signal.SIGTERM
    assert len(workers) == 2
    assert not any(Path(f"/proc/{pid}").exists() for pid in workers)
    assert not temporaries(tmp_path)


def test_a_folder_of_the_users_is_not_overwritten(tmp_path):
    shutil.copy(TINY, tmp_path / "config.yaml")
    assert (
        "config.yaml would be overwritten"
        in run(tmp_path, config=tmp_path / "config.yaml", ok=False).stderr
    )
    assert (tmp_path / "config.yaml").read_text() == TINY.read_text()


def test_a_lost_plan_is_written_again_without_redoing_work(finished):
    (finished / "plan.json").write_text("{")
    assert "plan.json is corrupt" in svdchisq("status", finished, ok=False).stderr
    assert "Nothing to run" in run(finished).stderr
    assert json.loads((finished / "plan.json").read_text())["format_version"] == 1


def test_users_files_beside_the_figures_do_no_harm(finished):
    for name in ("figures/mine.png", "tables/notes.txt"):
        (finished / name).write_text("mine")
    svdchisq("status", finished)
    with (finished / "tables" / "events.csv").open("a") as file:
        file.write("edited")
    assert not_done(finished) == {"report": "corrupt"}


@pytest.mark.parametrize(("until", "reduced"), [("shard", False), ("reduce", True)])
def test_partial_goes_no_further_than_until(finished, until, reduced):
    for name in ("shards/shard-0001.h5", "results.h5", "report.html"):
        (finished / name).unlink()
    (finished / "shards" / "shard-0001.h5").mkdir()
    assert "shard-0001 failed" in run(finished, "--partial", until=until, ok=False).stderr
    assert (finished / "results.h5").exists() == reduced
    assert not (finished / "report.html").exists()
