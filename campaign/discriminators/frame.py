"""One event's whitened data, on the frequency grid that every statistic shares.

Whitened spectra are scaled so that the inner product is a plain sum over positive frequencies:
the complex SNR of a unit vector ``h`` is ``vdot(h, whitened)``, and its square averages 2 in noise.
"""

from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft

Array = NDArray[Any]

DURATION = 16
RATE = 4096  # trigger times lie on this grid, whatever the data's own rate
SAMPLES = DURATION * RATE
BINS = SAMPLES // 2
DELTA_F = 1 / DURATION
STRAIN_SCALE = 2.0**70  # keeps squared strain inside single precision
FREQUENCIES = np.arange(BINS) * DELTA_F

_ROW = 128
_CIRCLE = np.exp(2j * np.pi * np.arange(SAMPLES) / SAMPLES).astype(np.complex64)
_COUNT = np.arange(BINS)


@dataclass(frozen=True)
class Frame:
    """Sixteen seconds of whitened strain.

    Attributes
    ----------
    start : GPS time of sample 0.
    whitened : complex64, (BINS,), zero outside the band.
    weight : float32, (BINS,). Multiplies scaled strain spectra to whiten them.
    band : first bin and one past the last.
    nyquist : of the data as recorded, in Hz.
    """

    start: float
    whitened: Array
    weight: Array
    band: tuple[int, int]
    nyquist: float
    _series: dict[tuple[bool, int], Array] = field(default_factory=dict, init=False, repr=False)

    @classmethod
    def from_spectrum(
        cls, start: float, strain: Array, psd: Array, band_hz: tuple[float, float], nyquist: float
    ) -> "Frame":
        """Whiten ``strain`` (1/Hz) with the one-sided ``psd`` (1/Hz); both step by DELTA_F."""
        low, high = (int(edge * DURATION) for edge in band_hz)
        weight = np.zeros(BINS, np.float32)
        scaled_psd = (psd[low:high] * STRAIN_SCALE**2).astype(np.float32)
        weight[low:high] = np.sqrt(np.float32(4 * DELTA_F) / scaled_psd)
        whitened = np.zeros(BINS, np.complex64)
        np.multiply(strain[low:high], STRAIN_SCALE, out=whitened[low:high], casting="same_kind")
        whitened *= weight
        return cls(start, whitened, weight, (low, high), nyquist)

    @cached_property
    def overwhitened(self) -> Array:
        return self.whitened * self.weight

    @cached_property
    def weight_squared(self) -> Array:
        return self.weight * self.weight

    def sample(self, gps: float) -> int:
        return round((gps - self.start) * RATE)

    def gps(self, sample: float) -> float:
        return self.start + sample / RATE

    def whiten(self, strain: Array, gps: float) -> Array:
        """Whiten a strain spectrum (1/Hz, BINS long) and move its time origin to ``gps``."""
        delay = np.exp(-2j * np.pi * FREQUENCIES * (gps - self.start))
        return (strain * STRAIN_SCALE * delay * self.weight).astype(np.complex64)

    def plus(self, whitened: Array) -> "Frame":
        return replace(self, whitened=self.whitened + whitened)

    def series(self, rate: int, *, overwhitened: bool = False) -> Array:
        """The complex time series of the frequencies below ``rate``, sampled at ``rate``."""
        key = (overwhitened, rate)
        if key not in self._series:
            spectrum = self.overwhitened if overwhitened else self.whitened
            self._series[key] = fft.ifft(spectrum[: rate * DURATION], norm="forward")
        return self._series[key]

    def excerpt(self, first: int, duration: int, rate: int, *, overwhitened: bool = False) -> Array:
        """The spectrum of ``duration`` seconds from sample ``first``, a multiple of RATE/rate.

        A filter that fits inside the excerpt gives the same output on this coarser grid as on the
        whole frame. That is where most of the speed comes from.
        """
        series = self.series(rate, overwhitened=overwhitened)
        begin = first * rate // RATE
        piece = series[max(begin, 0) : begin + duration * rate]
        if len(piece) < duration * rate:
            piece = series.take(np.arange(begin, begin + duration * rate), mode="wrap")
        return fft.fft(piece, norm="forward")


def ramp(sample: int, count: int, duration: int = DURATION) -> Array:
    """exp(2πi f t) for t = sample / RATE, on ``count`` frequencies spaced by 1 / duration."""
    step = sample * (DURATION // duration)
    rows = _CIRCLE[(_COUNT[: -(-count // _ROW)] * (step * _ROW)) & (SAMPLES - 1)]
    columns = _CIRCLE[(_COUNT[:_ROW] * step) & (SAMPLES - 1)]
    return (rows[:, None] * columns).ravel()[:count]


def sum_at(spectrum: Array, samples: Array) -> Array:
    """The inverse transform of ``spectrum`` at a few samples; its length is a multiple of 128."""
    table = spectrum.reshape(-1, _ROW)
    columns = _CIRCLE[(_COUNT[:_ROW, None] * samples) & (SAMPLES - 1)]
    rows = _CIRCLE[(_COUNT[: len(table), None] * (samples * _ROW)) & (SAMPLES - 1)]
    return np.add.reduce((table @ columns) * rows)


def squared(values: Array) -> Array:
    return values.real * values.real + values.imag * values.imag


def power_of_two(at_least: float) -> int:
    return 1 << max(0, int(np.ceil(np.log2(at_least))))


def rise(x: Array, start: float, end: float) -> Array:
    """A smooth step from 0 at ``start`` to 1 at ``end``; it falls if ``end`` comes first."""
    return np.sin(np.pi / 2 * np.clip((x - start) / (end - start), 0, 1)) ** 2


@cache
def hann(length: int) -> Array:
    return np.sin(np.pi * np.arange(length) / length) ** 2
