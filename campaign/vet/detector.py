"""One detector's data around a candidate, and the way from a whitened glitch back to strain."""

from dataclasses import replace
from functools import cached_property
from math import floor

import numpy as np
from scipy import fft, ndimage

from campaign.dsp.conditioning import Conditioner
from campaign.dsp.segment import STRAIN_SCALE, AnalysisSegment
from campaign.dsp.stretch import Stretch
from campaign.io.strain.preparation import prepare
from campaign.io.strain.units import DYN_RANGE_FAC, is_scaled
from campaign.model.model import Model
from campaign.numerics.arrays import Array, rise, squared
from campaign.numerics.grid import BINS, DURATION, FREQUENCIES

RATE = 1024  # Hz. Signals and glitches are fitted below it, as complex series at this rate.
FITTED = DURATION * RATE  # frequencies
_ANALYSED = 64  # seconds on each side
_AFTER = 1.5  # seconds after the candidate in which glitches are fitted
_LINE_WIDTH = 6 * DURATION + 1  # frequencies
_ROLL_OFF = 0.6, 0.93  # of the band's edges, where a glitch's model begins and starts to end
_MARGIN, _TAPER = 0.25, 0.25  # seconds, for its ringing once it is coloured


class Detector:
    """``raw`` is the strain as it was recorded.

    Attributes
    ----------
    stretch : the part of it that is analysed, high-passed.
    gated : the segment that `score` analyses.
    region : the GPS span in which glitches are sought. None of it is gated in ``segment``.
    data : the segment's whitened transform, below RATE.

    Raises
    ------
    UnusableData
        If `score` would refuse this time.
    """

    def __init__(self, model: Model, ifo: str, raw: Stretch, gps: float) -> None:
        self.ifo, self.raw, self.gps, self.stretch = ifo, raw, gps, analysed(model, raw, gps)
        conditioner = Conditioner(self.stretch, model.config, reference=model.psd)
        self.segment = self.gated = conditioner.at(gps)
        first, last = (self.segment.start + edge for edge in self.segment.untapered)
        span = model.config.conditioning.template_span
        self.region = max(gps - span, first), min(gps + _AFTER, last)
        if any(
            start < self.region[1] and end > self.region[0] for start, end in self.segment.gates
        ):
            self.segment = conditioner.ungated(gps)
        self.data = self.segment.whitened[:FITTED]

    def searchable(self, span: tuple[float, float]) -> tuple[float, float]:
        """Return the part of a span that no taper or gate parts from the region."""
        first, last = (self.segment.start + edge for edge in self.segment.untapered)
        first = max([first, *(end for _, end in self.segment.gates if end <= self.region[0])])
        last = min([last, *(start for start, _ in self.segment.gates if start >= self.region[1])])
        return max(span[0], first), min(span[1], last)

    def samples(self, span: tuple[float, float]) -> tuple[int, int]:
        """Return where a GPS span begins and ends in the complex series."""
        first, last = (round((edge - self.segment.start) * RATE) for edge in span)
        return first, last

    def power_in(self, whitened: Array, span: tuple[float, float]) -> float:
        """Return the SNR² that a whitened transform has within a GPS span."""
        return float(squared(fft.ifft(whitened, norm="ortho")[slice(*self.samples(span))]).sum())

    def holding(self, data: Array) -> AnalysisSegment:
        return self.segment.holding(np.pad(data, (0, BINS - FITTED)))

    @cached_property
    def response(self) -> Array:
        """Return what a glitch's shape is multiplied by in the whitened data.

        A real glitch has no spectral lines, so whitening notches it there.
        """
        return np.asarray(self._colour * self.segment.inverse_asd[:FITTED], np.float32)

    @cached_property
    def _colour(self) -> Array:
        """Return the ASD without its lines, which rolls off at the band's edges."""
        segment, hertz = self.segment, FREQUENCIES[:FITTED]
        low, high = (min(edge, FITTED) / DURATION for edge in segment.band)
        known = (hertz >= low) & (hertz < high)
        for start, end in segment.notches:
            known &= (hertz < start) | (hertz > end)
        logs = np.interp(hertz, hertz[known], -np.log(segment.inverse_asd[:FITTED][known]))
        logs = ndimage.median_filter(logs, _LINE_WIDTH, mode="nearest")
        logs = ndimage.gaussian_filter1d(logs, DURATION, mode="nearest")
        below, above = _ROLL_OFF
        return np.exp(logs) * rise(hertz, below * low, low) * (1 - rise(hertz, above * high, high))

    def without(self, glitches: list[tuple[Array, tuple[float, float]]]) -> Stretch:
        """Return the raw strain less some shapes. Each changes only the samples near its span."""
        raw, first = self.raw, self.raw.index(self.segment.start)
        samples, count = raw.samples.astype(float), DURATION * raw.rate
        scale = raw.rate / STRAIN_SCALE * (DYN_RANGE_FAC if is_scaled(raw.samples) else 1)
        times = self.segment.start + np.arange(count) / raw.rate
        for shape, span in glitches:
            start, end = touched(span)
            window = rise(times, start, start + _TAPER) * (1 - rise(times, end - _TAPER, end))
            inside = np.flatnonzero(window)
            inside = inside[(first + inside >= 0) & (first + inside < len(samples))]
            glitch = scale * window * fft.irfft(shape * self._colour, count)
            samples[first + inside] -= glitch[inside]
        return replace(raw, samples=samples)


def touched(span: tuple[float, float]) -> tuple[float, float]:
    """Return the GPS span that subtracting a glitch changes."""
    return span[0] - _MARGIN - _TAPER, span[1] + _MARGIN + _TAPER


def analysed(model: Model, raw: Stretch, gps: float) -> Stretch:
    first, last = (max(raw.index(floor(gps) + reach), 0) for reach in (-_ANALYSED, _ANALYSED))
    near = replace(raw, start=raw.start + first / raw.rate, samples=raw.samples[first:last])
    return prepare(near, model.config.strain.high_pass)
