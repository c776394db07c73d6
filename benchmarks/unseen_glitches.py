"""Rank simulated glitch shapes that no basis was trained on."""

import sys
from pathlib import Path

import numpy as np
from scipy import fft

from benchmarks.common import trained
from campaign.apply.false_alarms import Background
from campaign.apply.loading import open_model
from campaign.cli.printing import print_table
from campaign.filtering.frame import RATE, Array
from campaign.model.model import Model
from campaign.seeds import generator
from campaign.simulation import glitch_model
from campaign.simulation.simulator import Simulator
from campaign.strain.conditioning import condition

KINDS = ("sine-Gaussian", "ringdown", "whistle", "pair", "arch", "noise burst")
COMPARED = ("generic", "odds")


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
    elif kind == "arch":
        # Scattered light: the frequency follows the speed of a swinging surface.
        top, half_period = spread(22, 50), spread(1, 4)
        angle = np.pi * (times / half_period + rng.uniform(-0.1, 0.1))
        cycles = top * half_period / np.pi * np.sin(angle)
        envelope = np.cos(np.clip(angle, -np.pi / 2, np.pi / 2)) ** 2
    elif kind == "noise burst":
        width = spread(0.005, 0.2)
        envelope = np.exp(-np.minimum((times / width) ** 2, 200))
        shape = glitch_model.shape(simulator.log_frequencies, spread(20, 200), 3, 0)
        return fft.rfft(envelope * rng.standard_normal(len(times))) * shape
    else:
        # A beat note: its frequency sweeps down through zero and up again.
        cycles = spread(300, 3000) * times**2 / 2
        envelope = np.exp(-np.minimum((times / spread(0.1, 0.5)) ** 2, 200))
    return fft.rfft(envelope * np.cos(2 * np.pi * cycles + phase))


def passing(
    model: Model, background: Background, simulator: Simulator, kind: str, count: int
) -> Array:
    """For each of COMPARED, the fraction that pass weekly. SNRs are log-uniform from 8 to 100."""
    passed = []
    for number in range(count):
        rng = generator(0, "unseen", kind, number)
        shape, snr = spectrum(kind, simulator, rng), 8 * 12.5 ** rng.random()
        frame = condition(simulator.stretch(1e9, rng, shape, snr), 1e9, model.config)
        bank, score = model.scorer.loudest(frame, 1e9)
        rates = background.rates(bank, score.of("rank"))
        passed.append([rates[name]["per_day"] <= 1 / 7 for name in COMPARED])
    return np.asarray(np.mean(passed, axis=0))


def main() -> None:
    """Usage: python -m benchmarks.unseen_glitches [DIR], for a finished campaign."""
    folder = Path(sys.argv[1]) if sys.argv[1:] else trained("demo", until="reduce").folder
    model, background = open_model(folder), Background.of_campaign(folder)
    if not background:
        raise SystemExit(f"{folder} is not a finished campaign with noise draws")
    simulator = Simulator(model.psd, (20, 2000), 12)
    print("The fraction of simulated glitches that pass at one false alarm a week")
    rows = [[kind, *passing(model, background, simulator, kind, 300).round(3)] for kind in KINDS]
    print_table([["", *COMPARED], *rows])


if __name__ == "__main__":
    main()
