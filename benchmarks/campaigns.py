"""Time and memory of configs/paper-simulated.yaml, and of a shard and reduce at ten times it."""

import json
import shutil
from pathlib import Path

import h5py
import numpy as np

from benchmarks.common import COMMAND, ROOT, RUNS, measure, trained
from campaign.cli.printing import print_table
from campaign.config import yaml_file
from campaign.workflow import seals
from campaign.workflow.graph import Graph

CONFIG = ROOT / "configs" / "paper-simulated.yaml"
FACTOR = 10
SHARD = "shard-0040"


def enlarged() -> list[str]:
    """The noise floor needs no more draws in a larger campaign."""
    config = yaml_file.load(CONFIG)
    values = {
        "simulation.counts": {name: n * FACTOR for name, n in config.simulation.counts.items()},
        "injections.per_bin": config.injections.per_bin * FACTOR,
        "quiet_times": config.quiet_times * FACTOR,
        "safety.per_population": config.safety.per_population * FACTOR,
    }
    return [f"{key}={json.dumps(value)}" for key, value in values.items()]


def make_up_shards(small: Path, large: Graph) -> None:
    """Repeat each small shard's rows. Reduce costs the same for these as for scored ones."""
    for task in large.of_kind("shard"):
        with (
            h5py.File(small / task.outputs[0]) as source,
            seals.write_hdf5(large.paths(task)[0], task.fingerprint) as target,
        ):
            for name, table in source.items():
                copies = 1 if name in ("noise", "portraits", "training") else FACTOR
                target[name] = np.tile(table[()], copies)


def main() -> None:
    small = RUNS / "paper-1"
    shutil.rmtree(small, ignore_errors=True)
    run = measure(*COMMAND, "run", CONFIG, "--out", small, "--workers", 2)
    print(f"The paper's size, on two workers: {run.seconds:.0f} s, {run.megabytes:.0f} MB at most")
    large = trained(f"paper-{FACTOR}", enlarged(), CONFIG.stem)
    shards = [measure(*COMMAND, "task", folder, SHARD) for folder in (small, large.folder)]
    make_up_shards(small, large)
    costs = {"one shard job": shards}
    costs["reduce"] = [measure(*COMMAND, "task", f, "reduce") for f in (small, large.folder)]
    rows = [["simulated", "paper's size", "ten times", "ratio"]]
    for name, (first, second) in costs.items():
        for unit, before, after in zip(("s", "MB"), first, second, strict=True):
            rows.append(
                [f"{name}, {unit}", f"{before:.2f}", f"{after:.2f}", f"{after / before:.2f}"]
            )
    print_table(rows)
    for name, folder in (("the paper's size", small), ("ten times", large.folder)):
        print(f"status at {name}: {measure(*COMMAND, 'status', folder).seconds:.2f} s")


if __name__ == "__main__":
    main()
