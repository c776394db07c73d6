"""Reduce at a hundred times the paper's size, from made-up shards; and the intervals it gives."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from unittest import mock

import h5py
import numpy as np

from benchmarks.common import COMMAND, ROOT, measure, trained
from campaign.cli.printing import print_table
from campaign.numerics.arrays import Array
from campaign.study.summary import bootstrap
from campaign.workflow import seals, yaml_file
from campaign.workflow.graph import Graph
from campaign.workflow.tasks import perform

NAME, FACTOR = "paper-simulated", 100
SHARDS = "shards=64"
CONFIG = yaml_file.load(ROOT / "configs" / f"{NAME}.yaml")


def enlarged() -> list[str]:
    """The noise floor needs no more draws in a larger campaign."""
    values = {
        "simulation.counts": {name: n * FACTOR for name, n in CONFIG.simulation.counts.items()},
        "injections.per_bin": CONFIG.injections.per_bin * FACTOR,
        "quiet_times": CONFIG.quiet_times * FACTOR,
        "safety.per_population": CONFIG.safety.per_population * FACTOR,
        "summary.live_time_days": CONFIG.summary.live_time_days * FACTOR,
    }
    return [f"{key}={json.dumps(value)}" for key, value in values.items()]


def multiplied(table: Array, rng: np.random.Generator) -> Array:
    """Copies of the rows, with numbers of their own, and moved a little so that none tie."""
    rows, names = np.tile(table, FACTOR), table.dtype.names or ()
    if "number" in names:
        rows["number"] += CONFIG.injections.per_bin * np.arange(FACTOR).repeat(len(table))
    for name in names:
        if name.startswith(("rank_", "chisq_r_", "snr")):
            rows[name] *= rng.uniform(0.99, 1.01, len(rows))
    return rows


def make_up_shards(small: Path, large: Graph) -> None:
    rng = np.random.default_rng(0)
    for task in large.of_kind("shard"):
        with (
            h5py.File(small / task.outputs[0]) as source,
            seals.write_hdf5(large.paths(task)[0], task.fingerprint) as target,
        ):
            for name, table in source.items():
                is_fixed = name in ("noise", "unlisted", "portraits", "training")
                target[name] = table[()] if is_fixed else multiplied(table[()], rng)


def estimates(part: Any) -> Iterator[tuple[float, float, float]]:
    """Every value in a summary that has an interval, with its ends."""
    if isinstance(part, dict) and part.keys() >= {"value", "low", "high"}:
        yield from np.column_stack([part["value"], part["low"], part["high"]])
    for inner in (
        part.values() if isinstance(part, dict) else part if isinstance(part, list) else ()
    ):
        yield from estimates(inner)


def compare_with_exact(graph: Graph) -> None:
    """The paper's size is reduced exactly. Here it is also reduced as a larger one would be."""

    def reduced(most_exact: int) -> Array:
        with mock.patch.object(bootstrap, "MOST_EXACT", most_exact):
            perform(graph, graph.tasks["reduce"])
        return np.array([*estimates(json.loads((graph.folder / "summary.json").read_text()))])

    grouped, exact = reduced(1024), reduced(bootstrap.MOST_EXACT)
    widths = [table[:, 2] - table[:, 1] for table in (grouped, exact)]
    ratios = widths[0][widths[1] > 0] / widths[1][widths[1] > 0]
    same = np.isclose(grouped[:, 0], exact[:, 0], rtol=1e-6, atol=1e-12)
    low, middle, high = np.percentile(ratios, [5, 50, 95])
    print(f"At the paper's size, by groups: {same.sum():,} of {len(same):,} values are the same.")
    print(f"Intervals' widths over the exact ones: {middle:.3f}; 90% from {low:.2f} to {high:.2f}")


def main() -> None:
    small = trained(NAME, [SHARDS], NAME, until="shard")
    large = trained(f"{NAME}-{FACTOR}", [*enlarged(), SHARDS], NAME)
    make_up_shards(small.folder, large)
    rows = [["on one core", "paper's size", f"{FACTOR} times", "ratio"]]
    for task in ("reduce", "report"):
        costs = [measure(*COMMAND, "task", graph.folder, task) for graph in (small, large)]
        for unit, before, after in zip(("s", "MB"), *costs, strict=True):
            rows.append(
                [f"{task}, {unit}", f"{before:.0f}", f"{after:.0f}", f"{after / before:.1f}"]
            )
    print_table(rows)
    compare_with_exact(small)


if __name__ == "__main__":
    main()
