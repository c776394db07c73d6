"""Count zero lag against the time slides, in a day of simulated noise with glitches and drift.

Usage: python -m benchmarks.network_rates [--hours N] [--seed N]
"""

import argparse
import subprocess

import h5py
import numpy as np
from scipy import stats

from benchmarks.common import COMMAND, ROOT, RUNS
from campaign.cli.printing import print_table
from campaign.io.selection import near
from campaign.network.config import NetworkConfig
from campaign.network.records import STATISTICS
from campaign.network.schema import read_summary
from campaign.scan.timeline import Timeline
from campaign.times import SECONDS_PER_DAY, SECONDS_PER_HOUR
from campaign.workflow.graph import Graph

_EXPECTED = (0.1, 1, 3, 10, 30, 100, 300, 1000)
_AT_A_GLITCH = 0.25  # seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=int, default=26)
    parser.add_argument("--seed", type=int, default=2)
    options = parser.parse_args()
    out = RUNS / f"network-rates-{options.seed}-{options.hours}"
    settings = f"seed={options.seed}", f"simulation.seconds={options.hours * SECONDS_PER_HOUR}"
    quiet = "simulation.mergers_an_hour=0", "scan.injections.an_hour=0", "scan.shard_seconds=4096"
    words = [f"--set={setting}" for setting in (*settings, *quiet)]
    subprocess.run(
        [*COMMAND, "run", ROOT / "configs" / "network.yaml", "--out", out, *words], check=True
    )
    days, rows = read_summary(out)["live_time_s"] / SECONDS_PER_DAY, [["expected", *_EXPECTED]]
    with h5py.File(out / "results.h5") as results:
        pairs, curves = (
            results["pairs"][()],
            {n: results[f"background/{n}"][()] for n in STATISTICS},
        )
    for name, curve in curves.items():
        thresholds = np.interp(_EXPECTED, curve["false_alarms_a_day"] * days, curve["rank"])
        seen = (pairs[f"rank_{name}"][:, None] > thresholds).sum(axis=0)
        tails = np.minimum(
            stats.poisson.cdf(seen, _EXPECTED), stats.poisson.sf(seen - 1, _EXPECTED)
        )
        rows += [[f"{name}: seen", *seen], ["  Poisson tail", *tails.round(2)]]
    print_table(rows)
    config = NetworkConfig.model_validate(Graph.load(out).config)
    timelines = (Timeline(own.simulation, own.seed) for own in map(config.of, config.ifos))
    glitches = np.sort([gps for timeline in timelines for gps, _ in timeline.transients])
    best = pairs["rank_odds"][near(pairs["gps"], glitches, _AT_A_GLITCH) > 0].max()
    rate = np.interp(-best, -curves["odds"]["rank"], curves["odds"]["false_alarms_a_day"])
    print(f"The best pair at any of {len(glitches):,} glitches ranks {best:.2f}: {rate:.2g} a day.")


if __name__ == "__main__":
    main()
