"""Simulated strain: coloured Gaussian noise, with one glitch in the middle of each stretch."""

from collections.abc import Sequence

import numpy as np
from scipy import fft

from campaign import numerics
from campaign.config.schema import Config
from campaign.config.section import for_class
from campaign.dsp.segment import STRAIN_SCALE
from campaign.dsp.stretch import HALF_SPAN, Stretch, span_around
from campaign.io import limits
from campaign.io.catalog import Catalogue
from campaign.names import statistic_name
from campaign.numerics import transforms
from campaign.numerics.arrays import Array, rise
from campaign.numerics.grid import FREQUENCIES, RATE
from campaign.seeds import generator
from campaign.simulation import glitch_model

_O3A = (1238166018, 1253977218)
_SPACING = 2 * HALF_SPAN + 2


def simulated_catalogue(config: Config) -> Catalogue:
    """Return glitches at made-up times across O3a: those to train on, and those to score."""
    simulation = config.simulation
    training = 0 if config.basis.path else config.basis.training_size
    counts = {
        label: training + for_class(simulation.counts, label, simulation.per_class)
        for label in config.catalog.classes
    }
    limits.SIMULATED_EVENTS.check("the study", sum(counts.values()))
    labels, ids = [], []
    for label, count in counts.items():
        labels += [label] * count
        ids += [f"simulated-{statistic_name(label)}-{number}" for number in range(count)]
    rng = generator(config.seed, "glitch times")
    slots = max((_O3A[1] - _O3A[0]) // _SPACING, len(ids))
    times = _O3A[0] + _SPACING * rng.choice(slots, len(ids), replace=False) + rng.random(len(ids))
    return Catalogue(
        times.round(4),
        np.full(len(ids), config.ifo, object),
        np.array(labels, object),
        np.ones(len(ids)),
        np.array(ids, object),
    )


def high_passed_asd(psd: Array, frequencies: Array, high_pass: float) -> Array:
    """Return the scaled strain's ASD at these frequencies, as it is once it has been prepared."""
    return _asd(psd, frequencies) * _fade(frequencies, high_pass)


def _asd(psd: Array, frequencies: Array) -> Array:
    return np.sqrt(np.interp(frequencies, FREQUENCIES, psd)) * STRAIN_SCALE


def _fade(frequencies: Array, high_pass: float) -> Array:
    return rise(frequencies, 0.75 * high_pass, 1.25 * high_pass).astype(np.float32)


class Simulator:
    """Draws Gaussian noise of one PSD, with or without a transient.

    ``psd`` is one-sided (1/Hz), in steps of DELTA_F. A transient's SNR is within ``band``, in Hz.
    """

    def __init__(self, psd: Array, band: tuple[float, float], high_pass: float) -> None:
        self.length = 2 * HALF_SPAN * RATE
        self.frequencies = fft.rfftfreq(self.length, 1 / RATE).clip(1e-3)
        self.asd = asd = _asd(psd, self.frequencies)
        self.log_frequencies = np.log(self.frequencies).astype(np.float32)
        self.fade = _fade(self.frequencies, high_pass)
        self.sigma = (asd * self.fade * np.sqrt(HALF_SPAN / 2)).astype(np.float32)
        in_band = (self.frequencies >= band[0]) & (self.frequencies < band[1])
        self.inverse_variance = in_band * 2 / HALF_SPAN / asd**2

    def stretch(
        self, gps: float, rng: np.random.Generator, transient: Array | None = None, snr: float = 0
    ) -> Stretch:
        """Return noise around ``gps``, plus a transient at that time with the optimal SNR ``snr``.

        ``transient`` is a Fourier transform on ``frequencies``, of any scale, centred on time zero.
        """
        if transient is not None:  # the squares of real strain underflow in single precision
            transient = transient / np.abs(transient).max()
        return self._draw(gps, rng, transient, snr, span_around(gps)[0])

    def alone(self, transient: Array, snr: float, offset: float) -> Array:
        """Return the samples of a transient with no noise, ``offset`` seconds into a stretch."""
        silence = np.zeros(len(self.sigma), np.complex64)
        return self._samples(silence, transient / np.abs(transient).max(), snr, offset)

    def _draw(
        self, gps: float, rng: np.random.Generator, transient: Array | None, snr: float, start: int
    ) -> Stretch:
        strain = rng.standard_normal(2 * len(self.sigma), np.float32).view(np.complex64)
        strain *= self.sigma
        return Stretch(start, RATE, self._samples(strain, transient, snr, gps - start))

    def _samples(self, strain: Array, transient: Array | None, snr: float, offset: float) -> Array:
        if transient is not None:
            transient = np.ascontiguousarray(transient, np.complex64)
            turns = offset / (2 * HALF_SPAN)
            numerics.add_transient(strain, transient, self.inverse_variance, self.fade, snr, turns)
        return transforms.real_backward(strain, 1 / self.length) * np.float32(RATE / STRAIN_SCALE)

    def glitch(self, gps: float, rng: np.random.Generator, parameters: Sequence[float]) -> Stretch:
        """Return noise and one glitch, which has these values of ``glitch_model.PARAMETERS``."""
        snr, f0, gamma, phase, offset = map(float, parameters)
        shape = glitch_model.shape(self.log_frequencies, f0, gamma, phase)
        return self._draw(gps + offset, rng, shape, snr, span_around(gps)[0])
