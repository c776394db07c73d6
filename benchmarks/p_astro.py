"""The fraction of candidates that are mergers, against their p_astro, in simulated runs.

A run is two hours of the false alarms of `benchmarks.network_rates`, and a Poisson number of
another scan's injections. The first scan's densities weigh both, so no injection tuned them.

Usage: python -m benchmarks.p_astro [--seed N]
"""

import argparse

import numpy as np

from benchmarks.network_rates import HOURS, SEED, scan_noise
from campaign import open_results
from campaign.cli.printing import print_table
from campaign.network.densities import FalseAlarmSample, MergerDensity
from campaign.network.p_astro import p_astro
from campaign.numerics.arrays import Array
from campaign.results import Results

_RUNS, _DRAWS, _MERGERS = 13, 60, ((1, 30), (30, 300))
_BOTH = "H1L1"
_MIDDLES, _HALF_WIDTH = np.array([0.05, 0.2, 0.5, 0.9]), np.array([0.03, 0.1, 0.1, 0.05])


def ratios_of(injections: Array, scan: Results, noise: Array) -> Array:
    """Return the scan's density ratios for injections and then its noise, for unit exposure."""
    slides = np.sort(scan["slides"].as_array(), order="rank_odds")[::-1]
    times = scan.summary["background_time_s"] / scan.summary["live_time_s"]
    alarms = FalseAlarmSample(slides["rank_odds"], slides["weight"].astype(float), times)
    mergers = MergerDensity({_BOTH: 1}, [])
    ranks = np.append(injections["rank_odds"], noise["rank_odds"])
    ratios = mergers.density(_BOTH, ranks) / alarms.density(ranks)
    scales = noise["density_ratio"] / ratios[-len(noise) :]
    np.testing.assert_allclose(scales, scales[0], rtol=0.02)  # so these are the scan's own
    return np.asarray(ratios)


def print_calibration(scan: Results, injections: Array, counts: tuple[int, int], seed: int) -> None:
    """Each run expects between so many mergers. The error allows for events that are used again."""
    noise, rng = scan["candidates"].as_array(), np.random.default_rng(seed)
    noise = noise[noise["ifos"] == _BOTH]
    ratios = ratios_of(injections, scan, noise)
    weights = injections["weight"].astype(float)
    # How often each event had each p_astro, and the sum of those.
    hits, sums, covered = np.zeros((len(ratios), len(_MIDDLES))), 0, []
    for rows in np.array_split(len(weights) + noise["gps"].argsort(), _RUNS):
        for expected in np.exp(rng.uniform(*np.log(counts), _DRAWS)):
            drawn = rng.choice(len(weights), rng.poisson(expected), p=weights / weights.sum())
            chances, count = p_astro(ratios[events := np.append(drawn, rows)], 1 / _RUNS)
            np.add.at(hits, events, near := np.abs(chances[:, None] - _MIDDLES) < _HALF_WIDTH)
            sums += chances @ near
            covered.append(count["low"] < expected < count["high"])
    mergers, alarms = np.split(hits, [len(weights)])
    mean = sums / hits.sum(axis=0)
    distinct = [own.sum(axis=0) ** 2 / (own**2).sum(axis=0).clip(1) for own in (mergers, alarms)]
    figures = {
        "mean p_astro": mean,
        "fraction of mergers": mergers.sum(axis=0) / hits.sum(axis=0),
        "its error": mean * (1 - mean) * np.sqrt(sum(1 / count.clip(1) for count in distinct)),
        "distinct mergers": distinct[0],
        "distinct false alarms": distinct[1],
    }
    print(f"\n{counts[0]} to {counts[1]} mergers in a run")
    print_table([[name, *values.round(3)] for name, values in figures.items()])
    print(f"The 90% interval holds the true count in {np.mean(covered):.0%} of the runs.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=SEED)
    seed = parser.parse_args().seed
    scan = open_results(scan_noise(seed, HOURS))
    injected = scan_noise(seed + 100, 3, "scan.injections.an_hour=330", "scan.background_years=0.1")
    injections = open_results(injected)["injections"].as_array()
    found = injections[(injections["ifos"] == _BOTH) & (injections["rank_odds"] > 0)]
    for counts in _MERGERS:
        print_calibration(scan, found, counts, seed)


if __name__ == "__main__":
    main()
