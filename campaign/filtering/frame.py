"""One event's whitened data, on the frequency grid that every statistic shares.

Whitened spectra are scaled so that the inner product is a plain sum over positive frequencies:
the complex SNR of a unit vector ``h`` is ``vdot(h, whitened)``, and its square averages 2 in noise.
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from campaign import kernels
from campaign.filtering import transforms

Array = NDArray[Any]

DURATION = 16
RATE = 4096  # trigger times lie on this grid, whatever the data's own rate
SAMPLES = DURATION * RATE
BINS = SAMPLES // 2
DELTA_F = 1 / DURATION
SECONDS_PER_DAY = 86400
STRAIN_SCALE = 2.0**70  # keeps squared strain inside single precision
FREQUENCIES = np.arange(BINS) * DELTA_F

ROW = 128
WEIGHT_BIN = 16
_CIRCLE = np.exp(2j * np.pi * np.arange(SAMPLES) / SAMPLES).astype(np.complex64)
_FACTORS = np.concatenate([np.arange(ROW), np.arange(0, BINS, ROW)])


@dataclass(frozen=True)
class Frame:
    """Sixteen seconds of whitened strain.

    Attributes
    ----------
    start : GPS time of sample 0.
    whitened : complex64, (BINS,), zero or negligible outside the band.
    weight : float32, (BINS,). Multiplies scaled strain spectra to whiten them.
    band : first bin and one past the last.
    nyquist : of the data as recorded, in Hz.
    variance : of the whitened noise. It is 1 for a known spectrum; see ``spectrum.calibration``.
    notches : spans of frequency, in Hz, that a filter had emptied.
    gates : spans of GPS time that were zeroed, since they held a loud transient.
    compiled : whether it is filtered by the compiled kernels.
    """

    start: float
    whitened: Array
    weight: Array
    band: tuple[int, int]
    nyquist: float
    variance: float = 1.0
    notches: tuple[tuple[int, int], ...] = ()
    gates: tuple[tuple[float, float], ...] = ()
    compiled: bool = False
    _cache: dict[tuple[int, ...], Array] = field(default_factory=dict, init=False, repr=False)
    _of_weight: dict[Hashable, Array] = field(default_factory=dict, init=False, repr=False)

    @classmethod
    def from_spectrum(
        cls,
        start: float,
        strain: Array,
        psd: Array,
        band_hz: tuple[float, float],
        nyquist: float,
        variance: float = 1.0,
    ) -> "Frame":
        """Whiten ``strain`` (1/Hz) with the one-sided ``psd`` (1/Hz).

        Both step by DELTA_F, and are of strain times STRAIN_SCALE.
        """
        low, high = (int(edge * DURATION) for edge in band_hz)
        weight = _weight(psd, low, high)
        whitened = np.zeros(BINS, np.complex64)
        np.multiply(strain[low:high], weight[low:high], out=whitened[low:high], casting="same_kind")
        return cls(start, whitened, weight, (low, high), nyquist, variance)

    @classmethod
    def from_samples(
        cls,
        start: float,
        samples: Array,
        psd: Array,
        band_hz: tuple[float, float],
        variance: float,
        *,
        compiled: bool,
    ) -> "Frame":
        """The same from DURATION seconds of unscaled strain."""
        rate = len(samples) // DURATION
        if not (compiled and kernels.can_transform(len(samples))):
            strain = transforms.forward(samples, STRAIN_SCALE / rate)
            frame = cls.from_spectrum(start, strain, psd, band_hz, rate / 2, variance)
            return replace(frame, compiled=compiled)
        low, high = (int(edge * DURATION) for edge in band_hz)
        weight, whitened = _weight(psd, low, high), np.empty(BINS, np.complex64)
        kernels.native.whiten(samples, STRAIN_SCALE / rate, weight, whitened)
        return cls(start, whitened, weight, (low, high), rate / 2, variance, compiled=True)

    @cached_property
    def overwhitened(self) -> Array:
        if not self.compiled:
            return self.whitened * self.weight
        kernels.native.weigh(self.whitened, self.weight, product := np.empty(BINS, np.complex64))
        return product

    @cached_property
    def weight_squared(self) -> Array:
        return self.of_weight("squared", lambda: self.weight * self.weight)

    @cached_property
    def binned_weight_squared(self) -> Array:
        return self.of_weight("binned", lambda: block_sums(self.weight_squared, WEIGHT_BIN))

    def of_weight(self, key: Hashable, compute: Callable[[], Array]) -> Array:
        """What depends on the weight and the band alone is kept, for other data in this frame."""
        if key not in self._of_weight:
            self._of_weight[key] = compute()
        return self._of_weight[key]

    def sample(self, gps: float) -> int:
        return round((gps - self.start) * RATE)

    def gps(self, sample: float) -> float:
        return self.start + sample / RATE

    def whiten(self, strain: Array, gps: float) -> Array:
        """Whiten a strain spectrum (1/Hz, up to BINS long) and move its time origin to ``gps``."""
        whitened = np.zeros(BINS, np.complex64)
        held = whitened[: len(strain)]
        np.multiply(strain, STRAIN_SCALE, out=held, casting="same_kind")
        held *= delay(gps - self.start, len(held), DELTA_F)
        held *= self.weight[: len(held)]
        return whitened

    def plus(self, whitened: Array) -> "Frame":
        return self.holding(self.whitened + whitened)

    def holding(self, whitened: Array) -> "Frame":
        """Other data, whitened in the same way."""
        if self.compiled:
            whitened = whitened.astype(np.complex64, copy=False)
        frame = replace(self, whitened=whitened)
        object.__setattr__(frame, "_of_weight", self._of_weight)
        return frame

    def series(self, rate: int, *, overwhitened: bool = False) -> Array:
        """The complex time series of the frequencies below ``rate``, sampled at ``rate``."""
        key = (overwhitened, rate)
        if key not in self._cache:
            spectrum = self.overwhitened if overwhitened else self.whitened
            self._cache[key] = self.backward(
                spectrum[: rate * DURATION], min(rate * DURATION, BINS)
            )
        return self._cache[key]

    def backward(self, spectrum: Array, length: int) -> Array:
        """The inverse transform, with zeros after the spectrum up to ``length``."""
        if self.compiled and kernels.can_transform(length):
            kernels.native.transform(spectrum, 1, 1, series := np.empty(length, np.complex64))
            return series
        return transforms.padded_backward(spectrum, 1, length).copy()

    def peak(self, sizes: Array, row: int, columns: slice) -> tuple[float, int]:
        """The largest of some filter outputs' sizes, and its column."""
        if self.compiled:
            found: tuple[float, int] = kernels.native.peak(sizes, row, columns.start, columns.stop)
            return found
        values = np.atleast_2d(sizes)[row]
        column = columns.start + int(values[columns].argmax())
        return float(values[column]), column

    def excerpt(self, first: int, duration: int, rate: int, *, overwhitened: bool = False) -> Array:
        """The spectrum of ``duration`` seconds from sample ``first``, a multiple of RATE/rate.

        A filter that fits inside the excerpt gives the same output on this coarser grid as on the
        whole frame. That is where most of the speed comes from.
        """
        key = (overwhitened, rate, first, duration)
        if key not in self._cache:
            series = self.series(rate, overwhitened=overwhitened)
            begin, count = first * rate // RATE, duration * rate
            piece = series[max(begin, 0) : begin + count]
            if begin < 0 or len(piece) < count:
                piece = series.take(np.arange(begin, begin + count), mode="wrap")
            if self.compiled and kernels.can_transform(count):
                self._cache[key] = np.empty(count, np.complex64)
                kernels.native.transform(piece, 1 / count, -1, self._cache[key])
            else:
                self._cache[key] = transforms.forward(piece, 1 / count).copy()
        return self._cache[key]


def _weight(psd: Array, low: int, high: int) -> Array:
    weight = np.zeros(BINS, np.float32)
    np.sqrt(4 * DELTA_F / psd[low:high], out=weight[low:high], casting="same_kind")
    return weight


def silent_frame(psd: Array, f_low: float) -> Frame:
    """A frame of zeros, whitened by the one-sided ``psd`` (1/Hz) of unscaled strain."""
    return Frame.from_spectrum(0, np.zeros(BINS), psd * STRAIN_SCALE**2, (f_low, 2000), 2048)


def ramp(sample: int, count: int, duration: int = DURATION) -> Array:
    """exp(2πi f t) for t = sample / RATE, on ``count`` frequencies spaced by 1 / duration."""
    rows = -(-count // ROW)
    turns = _CIRCLE.take(_FACTORS[: ROW + rows] * (sample * DURATION // duration) & SAMPLES - 1)
    return np.dot(turns[ROW:, None], turns[None, :ROW]).ravel()[:count]


def delay(seconds: float, count: int, step: float) -> Array:
    """exp(−2πi f t) for any t, on ``count`` frequencies ``step`` apart."""
    turn = -2j * np.pi * step * seconds
    rows = np.exp(turn * ROW * np.arange(-(-count // ROW))).astype(np.complex64)
    return (rows[:, None] * np.exp(turn * np.arange(ROW)).astype(np.complex64)).ravel()[:count]


def squared(values: Array) -> Array:
    magnitude = np.abs(values)
    magnitude *= magnitude
    return magnitude


def block_sums(values: Array, size: int) -> Array:
    """Sums of ``size`` neighbours; as a matrix product it is several times quicker than sum()."""
    return values.reshape(-1, size) @ _ones(size, values.dtype)


@cache
def _ones(size: int, dtype: np.dtype) -> Array:
    return np.ones(size, dtype)


def windows_of(values: Array, length: int) -> Array:
    """NumPy's sliding_window_view for a contiguous row, without its 20 µs of checks."""
    shape = len(values) - length + 1, length
    return np.ndarray(shape, values.dtype, values, 0, (values.itemsize,) * 2)


def power_of_two(at_least: float) -> int:
    return 1 << max(0, int(np.ceil(np.log2(at_least))))


def rise(x: Array, start: float, end: float) -> Array:
    """A smooth step from 0 at ``start`` to 1 at ``end``; it falls if ``end`` comes first."""
    return np.sin(np.pi / 2 * np.clip((x - start) / (end - start), 0, 1)) ** 2


@cache
def hann(length: int) -> Array:
    return np.sin(np.pi * np.arange(length) / length) ** 2
