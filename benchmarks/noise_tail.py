"""Test the noise background's extrapolation against many windows of simulated Gaussian noise."""

from dataclasses import replace

import numpy as np

from benchmarks.common import trained
from campaign.apply.loading import open_model
from campaign.cli.printing import print_table
from campaign.filtering.frame import BINS, STRAIN_SCALE
from campaign.simulation.simulator import Simulator
from campaign.strain.conditioning import condition
from campaign.strain.curves import reference_psd
from campaign.summary.roc import Ranked
from campaign.summary.vt import gaussian_tail

FRAMES = 2500
CHANCES = np.array([1e-2, 1e-3, 3e-4])
NAMES = ("generic", "odds")


def main() -> None:
    model = open_model(trained("scoring").folder)
    psd, rng = reference_psd(model.config), np.random.default_rng(0)
    simulator, sigma = Simulator(psd, (20, 2000), 12), np.sqrt(4 * psd) * STRAIN_SCALE
    rows = [["measured / extrapolated", *CHANCES]]
    for bank in ("20-30", "60-70"):
        ranks = []
        for _ in range(FRAMES):
            # Fresh noise under an estimated spectrum, so that the whole frame is usable.
            frame = condition(simulator.stretch(1e9, rng), 1e9, model.config)
            noise = rng.standard_normal(2 * BINS).view(complex) * sigma * frame.weight
            frame = replace(frame, whitened=noise.astype(np.complex64))
            for gps in 1e9 + np.arange(-4, 7, 0.55):
                score = model.scorer.score(frame, gps, [bank])[bank]
                ranks.append([score.results[name]["rank"] for name in NAMES])
        for name, values in zip(NAMES, np.transpose(ranks), strict=True):
            quiet = Ranked(values, np.ones((1, len(values)), np.uint8))
            extrapolated = gaussian_tail(quiet, quiet.thresholds(CHANCES * len(values))[0])[0]
            rows.append([f"{bank}, {name}", *(CHANCES / extrapolated).round(2)])
    print_table(rows)


if __name__ == "__main__":
    main()
