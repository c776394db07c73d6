"""Count zero lag against the time slides, in a day of simulated noise with glitches and drift.

Usage: python -m benchmarks.network_rates [--hours N] [--seed N]
"""

import argparse
import subprocess
from pathlib import Path

import numpy as np
from scipy import stats

from benchmarks.common import COMMAND, ROOT, RUNS
from campaign import open_results
from campaign.cli.printing import print_table
from campaign.io.selection import near
from campaign.network.config import NetworkConfig
from campaign.network.records import STATISTICS
from campaign.scan.timeline import Timeline
from campaign.times import SECONDS_PER_DAY, SECONDS_PER_HOUR
from campaign.workflow.graph import Graph

HOURS, SEED = 26, 3
_EXPECTED = np.array([0.1, 1, 3, 10, 30, 100, 300, 1000])
_AT_A_GLITCH = 0.25  # seconds


def scan_noise(seed: int, hours: int, *settings: str) -> Path:
    """Return the folder of the example's scan, without mergers. A finished one is kept."""
    out = RUNS / f"network-rates-{seed}-{hours}"
    quiet = "simulation.mergers_an_hour=0", "scan.injections.an_hour=0", "scan.shard_seconds=4096"
    own = f"seed={seed}", f"simulation.seconds={hours * SECONDS_PER_HOUR}"
    words = [f"--set={setting}" for setting in (*quiet, *own, *settings)]
    subprocess.run(
        [*COMMAND, "run", ROOT / "configs" / "network.yaml", "--out", out, *words], check=True
    )
    return out


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=int, default=HOURS)
    parser.add_argument("--seed", type=int, default=SEED)
    options = parser.parse_args()
    results = open_results(out := scan_noise(options.seed, options.hours))
    days, rows = results.summary["live_time_s"] / SECONDS_PER_DAY, [["expected", *_EXPECTED]]
    pairs, slides = results["pairs"].as_array(), results["slides"].as_array()
    weights = slides["weight"] * days * SECONDS_PER_DAY / results.summary["background_time_s"]
    for name in STATISTICS:
        curve, column = results[f"background/{name}"], f"rank_{name}"
        thresholds = np.interp(_EXPECTED, curve["false_alarms_a_day"] * days, curve["rank"])
        seen = (pairs[column][:, None] > thresholds).sum(axis=0)
        tails = np.minimum(
            stats.poisson.cdf(seen, _EXPECTED), stats.poisson.sf(seen - 1, _EXPECTED)
        )
        errors = np.sqrt(weights**2 @ (slides[column][:, None] > thresholds))
        rows += [[f"{name}: seen", *seen], ["  Poisson tail", *tails.round(3)]]
        rows += [["  the slides' own error", *errors.round(2)]]
    print_table(rows)
    config = NetworkConfig.model_validate(Graph.load(out).config)
    timelines = (Timeline(own.simulation, own.seed) for own in map(config.of, config.ifos))
    glitches = np.sort([gps for timeline in timelines for gps, _ in timeline.transients])
    best = pairs["rank_odds"][near(pairs["gps"], glitches, _AT_A_GLITCH) > 0].max()
    curve = results["background/odds"]
    rate = np.interp(-best, -curve["rank"], curve["false_alarms_a_day"])
    print(f"The best pair at any of {len(glitches):,} glitches ranks {best:.2f}: {rate:.2g} a day.")


if __name__ == "__main__":
    main()
