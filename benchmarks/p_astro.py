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
from campaign.network.p_astro import p_astro
from campaign.numerics.arrays import Array

_RUNS, _DRAWS, _MERGERS = 13, 30, (1, 300)
_MIDDLES, _HALF_WIDTH = np.array([0.05, 0.2, 0.5, 0.9]), np.array([0.03, 0.1, 0.1, 0.05])


def ratios_of(injections: Array, noise: Array) -> Array:
    """Return the density ratios that the noise's scan gives to such ranks. The top one is held."""
    ratios = np.zeros(len(injections))
    for kind in set(injections["ifos"]):
        known, own = noise[noise["ifos"] == kind][::-1], injections["ifos"] == kind
        logs = np.log(known["density_ratio"])
        ratios[own] = np.exp(np.interp(injections["rank_odds"][own], known["rank_odds"], logs))
    return ratios


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=SEED)
    seed = parser.parse_args().seed
    scan = open_results(scan_noise(seed, HOURS))
    injected = scan_noise(seed + 100, 3, "scan.injections.an_hour=330", "scan.background_years=0.1")
    noise, injections = scan["candidates"].as_array(), open_results(injected)["injections"]
    injections = injections[injections["rank_odds"] > 0].as_array()
    ratios, weights = ratios_of(injections, noise), injections["weight"].astype(float)
    exposure, rng = scan.summary["exposure_gpc3_yr"] / _RUNS, np.random.default_rng(seed)
    # For each run and each range of p_astro: the candidates, the mergers and the sum of p_astro.
    totals, covered = np.zeros((_RUNS, 3, len(_MIDDLES))), []
    for own, rows in zip(totals, np.array_split(noise["gps"].argsort(), _RUNS), strict=True):
        for expected in np.exp(rng.uniform(*np.log(_MERGERS), _DRAWS)):
            mergers = rng.choice(ratios, rng.poisson(expected), p=weights / weights.sum())
            chances, count = p_astro(np.append(mergers, noise["density_ratio"][rows]), exposure)
            is_merger = np.arange(len(chances)) < len(mergers)
            columns = np.array([np.ones(len(chances)), is_merger, chances])
            own += columns @ (np.abs(chances[:, None] - _MIDDLES) < _HALF_WIDTH)
            covered.append(count["low"] < expected < count["high"])
    candidates, mergers, chances = totals.sum(axis=0)
    again = totals[rng.integers(_RUNS, size=(1000, _RUNS))].sum(axis=1)
    figures = {
        "mean p_astro": chances / candidates,
        "fraction of mergers": mergers / candidates,
        "its error, from the noise": (again[:, 1] / again[:, 0]).std(axis=0),
        "candidates": candidates,
    }
    print_table([[name, *values.round(3)] for name, values in figures.items()])
    print(f"The injections count as {weights.sum() ** 2 / (weights @ weights):.0f}.")
    print(f"The 90% interval holds the true count in {np.mean(covered):.0%} of the runs.")


if __name__ == "__main__":
    main()
