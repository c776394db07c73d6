"""Rank simulated glitch shapes that no basis was trained on."""

import numpy as np
from scipy import fft

from benchmarks.common import trained
from campaign.apply.loading import open_model
from campaign.cli.printing import print_table
from campaign.filtering.frame import RATE, Array
from campaign.model.model import Model
from campaign.seeds import generator
from campaign.simulation import glitch_model
from campaign.simulation.simulator import Simulator
from campaign.strain.conditioning import condition
from campaign.strain.curves import reference_psd

KINDS = ("sine-Gaussian", "ringdown", "whistle", "pair")
THRESHOLDS = (6, 7, 7.5, 8)


def spectrum(kind: str, simulator: Simulator, rng: np.random.Generator) -> Array:
    def spread(low: float, high: float) -> float:
        return float(low * (high / low) ** rng.random())

    if kind == "pair":
        shapes = glitch_model.GlitchModel()
        first, second = (
            glitch_model.shape(simulator.log_frequencies, *map(float, shapes.draw(label, rng)[1:4]))
            for label in rng.choice(["Blip", "Tomte", "Blip_Low_Frequency"], 2)
        )
        norms = [np.sqrt(np.abs(one) ** 2 @ simulator.inverse_variance) for one in (first, second)]
        later = np.exp(-2j * np.pi * simulator.frequencies * spread(0.01, 0.3))
        return first / norms[0] + second * later * spread(0.5, 2) / norms[1]
    times = fft.fftfreq(simulator.length, RATE / simulator.length)
    centre, phase = spread(30, 400), rng.uniform(0, 2 * np.pi)
    tau = spread(2, 30) / (2 * np.pi * centre)
    cycles = centre * times
    if kind == "sine-Gaussian":
        envelope = np.exp(-np.minimum((times / tau) ** 2, 200))
    elif kind == "ringdown":
        envelope = np.exp(-np.minimum(np.abs(times) / tau, 200)) * (times >= 0)
    else:
        # A beat note: its frequency sweeps down through zero and up again.
        cycles = spread(300, 3000) * times**2 / 2
        envelope = np.exp(-np.minimum((times / spread(0.1, 0.5)) ** 2, 200))
    return fft.rfft(envelope * np.cos(2 * np.pi * cycles + phase))


def ranks_of_unseen(model: Model, simulator: Simulator, kind: str, count: int) -> Array:
    """(count, 2): the ranks by generic and by odds. SNRs are log-uniform from 8 to 100."""
    ranks = []
    for number in range(count):
        rng = generator(0, "unseen", kind, number)
        stretch = simulator.stretch(
            1e9, rng, spectrum(kind, simulator, rng), 8 * 12.5 ** rng.random()
        )
        _, score = model.scorer.loudest(condition(stretch, 1e9, model.config), 1e9)
        ranks.append([score.results[name]["rank"] for name in ("generic", "odds")])
    return np.array(ranks)


def main() -> None:
    model = open_model(trained("scoring").folder)
    simulator = Simulator(reference_psd(model.config), (20, 2000), 12)
    ranks = {kind: ranks_of_unseen(model, simulator, kind, 500) for kind in KINDS}
    ranks["all"] = np.concatenate(list(ranks.values()))
    print("Fraction of simulated glitches above each rank: generic / odds")
    rows = [
        [kind, *("{:.3f} / {:.3f}".format(*np.mean(found > t, axis=0)) for t in THRESHOLDS)]
        for kind, found in ranks.items()
    ]
    print_table([["", *THRESHOLDS], *rows])


if __name__ == "__main__":
    main()
