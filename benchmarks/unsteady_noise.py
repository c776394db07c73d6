"""The odds in simulated noise that swells or dips, and for signals beside real blips.

Usage: python -m benchmarks.unsteady_noise MODEL THRESHOLD [SNIPPETS]
"""

import sys
from pathlib import Path

import numpy as np

from campaign.io.strain.snippet_files import open_snippets
from campaign.numerics.grid import RATE
from campaign.simulation.recolouring import Recolourer
from campaign.simulation.snippet_noise import SnippetNoise
from campaign.study.loading import open_model
from tests.helpers.unsteady_noise import GPS, Trials

LAGS = ((0.3, 0.5), (0.5, 1), (1, 2))


def beside_blips(trials: Trials, path: Path, threshold: float, count: int = 200) -> None:
    """Print how many signals are lost, with the last real blips before or after them."""
    config, rng = trials.model.config, trials.rng
    with open_snippets(path, "L1") as snippets:
        noise = SnippetNoise(snippets, config.conditioning.f_low, config.strain.high_pass)
        recolourer = Recolourer(noise, trials.model.psd, config.strain.high_pass, RATE)
        rows = np.argsort(snippets.catalogue.time)[-count:].tolist()
        for side, sign in (("before", -1), ("after", 1)):
            for lags in LAGS:
                blips = (recolourer.stretch(n, GPS + sign * rng.uniform(*lags), rng) for n in rows)
                ranks = np.array([trials.rank(trials.with_signal(blip)) for blip in blips])
                print(f"A blip {lags[0]}-{lags[1]} s {side}: {np.mean(ranks < threshold):.1%} lost")


def main() -> None:
    trials, threshold = Trials(open_model(Path(sys.argv[1])), seed=11), float(sys.argv[2])
    steady = np.array([trials.rank(trials.with_signal(trials.noise())) for _ in range(500)])
    print(f"Steady noise: {np.mean(steady < threshold):.1%} of {len(steady)} signals lost")
    loud, quiet = trials.in_unsteady_noise(1000, 2000)
    print(f"Unsteady noise: {np.mean(loud < threshold):.1%} of {len(loud)} signals lost")
    print(f"Unsteady noise: {np.mean(quiet > threshold):.2%} of {len(quiet)} quiet times pass")
    for path in sys.argv[3:]:
        beside_blips(trials, Path(path), threshold)


if __name__ == "__main__":
    main()
