"""Simulated transients of shapes that no catalogue listed, and so no basis was trained on."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import fft

from campaign.dsp.stretch import Stretch
from campaign.numerics.arrays import Array
from campaign.numerics.grid import RATE
from campaign.simulation import glitch_model
from campaign.simulation.simulator import Simulator

SNR_RANGE = (8, 100)
_DEEPEST = 200  # e-folds below an envelope's peak; less would underflow
_PAIRED_CLASSES = ("Blip", "Tomte", "Blip_Low_Frequency")


class UnlistedGlitch(NamedTuple):
    """One transient in simulated noise, with its optimal SNR."""

    stretch: Stretch
    snr: float


def unlisted_glitch(
    shape: str, simulator: Simulator, gps: float, rng: np.random.Generator
) -> UnlistedGlitch:
    """Draw a transient of one of SHAPES at ``gps``, with an SNR that is even in its logarithm."""
    transform, snr = SHAPES[shape](simulator, rng), log_uniform(rng, *SNR_RANGE)
    return UnlistedGlitch(simulator.stretch(gps, rng, transform, snr), snr)


def _sine_gaussian(simulator: Simulator, rng: np.random.Generator) -> Array:
    times, (frequency, tau) = _times(simulator), _resonance(rng)
    return _oscillation(_gaussian(times, tau), frequency * times, rng)


def _ringdown(simulator: Simulator, rng: np.random.Generator) -> Array:
    times, (frequency, tau) = _times(simulator), _resonance(rng)
    envelope = np.exp(-np.minimum(np.abs(times) / tau, _DEEPEST)) * (times >= 0)
    return _oscillation(envelope, frequency * times, rng)


def _whistle(simulator: Simulator, rng: np.random.Generator) -> Array:
    """Return a beat note, whose frequency sweeps down through zero and up again."""
    times, hertz_a_second = _times(simulator), log_uniform(rng, 300, 3000)
    envelope = _gaussian(times, log_uniform(rng, 0.1, 0.5))
    return _oscillation(envelope, hertz_a_second * times**2 / 2, rng)


def _pair(simulator: Simulator, rng: np.random.Generator) -> Array:
    """Return two catalogue-like glitches of similar SNR, 10 to 300 ms apart."""
    model, parts = glitch_model.GlitchModel(), []
    for label in rng.choice(_PAIRED_CLASSES, 2):
        _, f0, gamma, phase, _ = map(float, model.draw(label, rng))
        shape = glitch_model.shape(simulator.log_frequencies, f0, gamma, phase)
        parts.append(shape / np.sqrt(np.abs(shape) ** 2 @ simulator.inverse_variance))
    later = np.exp(-2j * np.pi * simulator.frequencies * log_uniform(rng, 0.01, 0.3))
    return parts[0] + parts[1] * later * log_uniform(rng, 0.5, 2)


def _arch(simulator: Simulator, rng: np.random.Generator) -> Array:
    """Return scattered light, whose frequency follows the speed of a swinging surface."""
    top_frequency, half_period = log_uniform(rng, 22, 50), log_uniform(rng, 1, 4)
    angle = np.pi * (_times(simulator) / half_period + rng.uniform(-0.1, 0.1))
    envelope = np.cos(np.clip(angle, -np.pi / 2, np.pi / 2)) ** 2
    return _oscillation(envelope, top_frequency * half_period / np.pi * np.sin(angle), rng)


def _noise_burst(simulator: Simulator, rng: np.random.Generator) -> Array:
    envelope = _gaussian(_times(simulator), log_uniform(rng, 0.005, 0.2))
    colour = glitch_model.shape(simulator.log_frequencies, log_uniform(rng, 20, 200), 3, 0)
    return fft.rfft(envelope * rng.standard_normal(len(envelope))) * colour


# Each gives the Fourier transform of unwhitened strain, on the simulator's frequencies.
SHAPES: dict[str, Callable[[Simulator, np.random.Generator], Array]] = {
    "sine-Gaussian": _sine_gaussian,
    "ringdown": _ringdown,
    "whistle": _whistle,
    "pair": _pair,
    "arch": _arch,
    "noise burst": _noise_burst,
}


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return float(low * (high / low) ** rng.random())


def _times(simulator: Simulator) -> Array:
    """Return each sample's seconds from the transient; the negative ones come last."""
    return fft.fftfreq(simulator.length, RATE / simulator.length)


def _resonance(rng: np.random.Generator) -> tuple[float, float]:
    """Draw a frequency of 30-400 Hz, and the decay time that gives it a Q of 2-30."""
    frequency = log_uniform(rng, 30, 400)
    return frequency, log_uniform(rng, 2, 30) / (2 * np.pi * frequency)


def _gaussian(times: Array, tau: float) -> Array:
    return np.exp(-np.minimum((times / tau) ** 2, _DEEPEST))


def _oscillation(envelope: Array, cycles: Array, rng: np.random.Generator) -> Array:
    return fft.rfft(envelope * np.cos(2 * np.pi * (cycles + rng.random())))
