"""MPI scaling, start-up times, 10,000 shards and a 5,000-template bank. All data is simulated."""

import shutil
import subprocess
import sys
import time
from pathlib import Path

import h5py
import numpy as np

from benchmarks.common import COMMAND, ROOT, RUNS, measure, trained
from campaign.dsp.conditioning import condition
from campaign.io.bank_files import write_bank
from campaign.io.curves import reference_psd
from campaign.signals.waveforms import TEMPLATE
from campaign.simulation.simulator import Simulator
from campaign.study.loading import open_model
from campaign.workflow import seals
from campaign.workflow.graph import Graph

DEMO = ROOT / "configs" / "demo.yaml"


def mpi_scaling() -> None:
    folder = trained("mpi", ["shards=24"]).folder
    launcher, seconds = Path(sys.executable).parent / "mpirun", []
    for ranks in (1, 2):
        shutil.rmtree(folder / "shards")
        words = "run", folder / "config.yaml", "--out", folder, "--mpi", "--until", "shard"
        planning = measure(*COMMAND, *words[:4], "--until", "bank").seconds
        seconds.append(measure(launcher, "-n", ranks, *COMMAND, *words).seconds - planning)
    one, two = seconds
    print(f"Shards under MPI: {one:.0f} s on one rank, {two:.0f} s on two: {one / two:.2f} times")


def start_up() -> None:
    folder = trained("scoring").folder
    waits = []
    for _ in range(5):
        began = time.perf_counter()
        command = [*COMMAND, "task", str(folder), "shard-0008"]
        with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as job:
            next(line for line in job.stderr or () if line.startswith("scoring"))
            waits.append(time.perf_counter() - began)
            job.terminate()
            job.communicate()
    answers = [measure(*COMMAND, "--help").seconds for _ in range(5)]
    print(f"Scoring starts after {np.median(waits):.2f} s; --help takes {np.median(answers):.2f} s")


def many_shards() -> None:
    folder = RUNS / "many"
    shutil.rmtree(folder, ignore_errors=True)
    words = "--set", "shards=10000", "--set", "simulation.per_class=2500"
    tag = "--set", "condor.accounting_group=benchmark"
    planning = measure(*COMMAND, "dag", DEMO, "--out", folder, *words, *tag).seconds
    empty = measure(*COMMAND, "status", folder).seconds
    # Sealed stand-ins of a small shard's size: status reads seals and checksums, not contents.
    graph = Graph.load(folder)
    for task in graph.of_kind("stage") + graph.of_kind("shard"):
        size = 60_000 if task.kind == "shard" else 1000
        seals.write_sealed_text(graph.paths(task)[0], "x" * size, task.fingerprint, [])
    full, quick = (measure(*COMMAND, "status", folder, *f).seconds for f in ([], ["--quick"]))
    print(
        f"10,000 shards: plan and DAG {planning:.1f} s; status {empty:.2f} s before the run, "
        f"{full:.2f} s after it, {quick:.2f} s with --quick"
    )
    shutil.rmtree(folder)


def large_banks() -> None:
    basis, rng = trained("scoring").folder / "basis.h5", np.random.default_rng(0)
    for size in (100, 1000, 5000):
        path = RUNS / f"bank-{size}.hdf"
        templates = rng.uniform([20, 20, 0, 0], [30, 30, 0.9, 0.9], (size, 4)).view(TEMPLATE)[:, 0]
        with h5py.File(path, "w") as file:
            write_bank(file, templates, "IMRPhenomD", 20)
        one_bank = ["banks.mass_bins=[[20, 30]]", f"banks.paths={path}", f"basis.path={basis}"]
        folder = trained(f"bank-{size}", one_bank).folder
        memory = measure(*COMMAND, "task", folder, "shard-0008").megabytes
        model = open_model(folder)
        simulator = Simulator(reference_psd(model.config), (20, 2000), 12)
        segments = [condition(simulator.stretch(1e9, rng), 1e9, model.config) for _ in range(50)]
        scorer = model.scorer  # built on first use, which is not what is timed
        began = time.perf_counter()
        for segment in segments:
            scorer.loudest(segment, 1e9)
        each = (time.perf_counter() - began) / len(segments) / size
        print(f"{size} templates: {1e6 * each:.0f} µs each an event; a shard job: {memory:.0f} MB")


if __name__ == "__main__":
    for benchmark in (start_up, mpi_scaling, many_shards, large_banks):
        benchmark()
