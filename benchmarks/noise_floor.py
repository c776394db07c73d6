"""The sampled noise floor against a brute-force count, for every statistic. All is simulated.

The count shares nothing with the sampler: its noise is drawn in time, and every second of it is
conditioned as a campaign's events are.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from pathlib import Path

import h5py
import numpy as np

from benchmarks.common import trained
from campaign.cli.printing import print_table
from campaign.dsp.conditioning import condition
from campaign.numerics.arrays import Array
from campaign.seeds import generator
from campaign.simulation.simulator import Simulator
from campaign.study.loading import open_model
from tests.helpers.noise_floor import sampled_over_counted

SETTINGS = (
    "banks.mass_bins=[[20, 30], [60, 70]]",
    "noise_draws=4000",
    "simulation.per_class=1",
    "injections.per_bin=1",
    "quiet_times=0",
    "unlisted_glitches=0",
    "safety.per_population=0",
)
# Two windows that do not overlap, in each second that has enough noise around it.
OFFSETS = (np.arange(-12, 13)[:, None] + (0.1, 0.6)).tolist()
FEWEST_COUNTED = 100


def brute_force(folder: Path, stretch_number: int) -> Array:
    """(windows, banks, statistics): the ranks in one stretch of noise."""
    model = open_model(folder)
    simulator = Simulator(model.psd, (20, 2000), 12)
    stretch = simulator.stretch(1e9, generator(0, "brute force", stretch_number))
    ranks = []
    for offsets in OFFSETS:
        segment = condition(stretch, 1e9 + offsets[0], model.config)
        for offset in offsets:
            scores = model.scorer.score(segment, 1e9 + offset, model.scorer.banks)
            ranks.append([list(score.of("rank").values()) for score in scores.values()])
    return np.array(ranks)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--windows", type=int, default=40_000)
    stretches = parser.parse_args().windows // np.size(OFFSETS)
    graph = trained("noise-floor", SETTINGS, "own-statistic", until="reduce")
    with ProcessPoolExecutor(2) as pool:
        parts = pool.map(partial(brute_force, graph.folder), range(stretches), chunksize=20)
        counted = np.concatenate(list(parts))
    with h5py.File(graph.folder / "results.h5") as file:
        draws = file["noise"][()]
    scorer = open_model(graph.folder).scorer
    counts = np.geomspace(FEWEST_COUNTED, len(counted) / 2, 25).astype(int)
    rows = [["bank", "statistic", "lowest", "highest", f"at a count of {FEWEST_COUNTED}"]]
    for (row, bank), (column, name) in product(
        enumerate(scorer.banks), enumerate(scorer.statistics)
    ):
        own = draws[draws["bank"] == bank.encode()]
        ratios = sampled_over_counted(own, name, counted[:, row, column], counts)
        rows.append([bank, name, *(f"{r:.2f}" for r in (ratios.min(), ratios.max(), ratios[0]))])
    print(f"Sampled over counted rate, in {len(counted):,} windows, at counts from 100 to half")
    print_table(rows, left=2)


if __name__ == "__main__":
    main()
