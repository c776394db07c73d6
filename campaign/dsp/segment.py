"""An analysis segment: one event's whitened strain, on the grid that every statistic shares.

Whitening includes the factor √(4 Δf), so the noise-weighted inner product is a plain sum over
positive frequencies. The complex SNR of a whitened unit vector ``h`` is ``vdot(h, whitened)``, and
its squared modulus averages 2 in Gaussian noise (Allen et al., gr-qc/0509116).
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from campaign import numerics
from campaign.numerics.arrays import Array, block_sums, circular_slice, squared
from campaign.numerics.grid import BINS, DELTA_F, DURATION, RATE, delay

STRAIN_SCALE = 2.0**70  # keeps squared strain inside single precision
PSD_BIN = 16
STEPS_A_SECOND, _POWER_RATE = 32, 1024  # of ``power_in_steps``
T = TypeVar("T")


@dataclass(frozen=True)
class AnalysisSegment:
    """Sixteen seconds of whitened strain.

    Attributes
    ----------
    start : GPS time of sample 0.
    whitened : complex64, (BINS,). Its Fourier transform, zero or negligible outside the band.
    inverse_asd : float32, (BINS,). It whitens the Fourier transform of STRAIN_SCALE × strain.
    band : the first frequency bin that is analysed, and one past the last.
    nyquist : of the data as recorded, in Hz.
    variance : of the whitened noise. It is 1 for a known PSD; see ``psd.calibration``.
    notches : spans of frequency, in Hz, that a filter had emptied.
    gates : spans of GPS time that were inpainted, since they held a loud transient.
    untapered : the seconds from ``start`` between which the data was left as it is, but for gates.
    """

    start: float
    whitened: Array
    inverse_asd: Array
    band: tuple[int, int]
    nyquist: float
    variance: float = 1.0
    notches: tuple[tuple[int, int], ...] = ()
    gates: tuple[tuple[float, float], ...] = ()
    untapered: tuple[float, float] = (0, DURATION)
    _cache: dict[Hashable, Array] = field(default_factory=dict, init=False, repr=False)
    _for_this_psd: dict[Hashable, Any] = field(default_factory=dict, init=False, repr=False)

    @classmethod
    def from_samples(
        cls, start: float, samples: Array, psd: Array, band_hz: tuple[float, float], variance: float
    ) -> "AnalysisSegment":
        """Whiten DURATION seconds of unscaled strain.

        ``psd`` is one-sided (1/Hz), of strain times STRAIN_SCALE, and steps by DELTA_F from 0 Hz.
        """
        rate = len(samples) // DURATION
        low, high = (int(edge * DURATION) for edge in band_hz)
        inverse_asd = _inverse_asd(psd, low, high)
        whitened = numerics.whitened_transform(samples, STRAIN_SCALE / rate, inverse_asd)
        return cls(start, whitened, inverse_asd, (low, high), rate / 2, variance)

    @cached_property
    def overwhitened(self) -> Array:
        """Return the data over the PSD, against which a template needs no whitening."""
        return self.whitened * self.inverse_asd

    @cached_property
    def inverse_psd(self) -> Array:
        return self.once_for_psd("squared", lambda: self.inverse_asd * self.inverse_asd)

    @cached_property
    def binned_inverse_psd(self) -> Array:
        return self.once_for_psd("binned", lambda: block_sums(self.inverse_psd, PSD_BIN))

    def once_for_psd(self, key: Hashable, compute: Callable[[], T]) -> T:
        """Keep what depends on the PSD and the band alone, for other data in this segment."""
        if key not in self._for_this_psd:
            self._for_this_psd[key] = compute()
        return self._for_this_psd[key]

    def once(self, key: Hashable, compute: Callable[[], Array]) -> Array:
        """Keep what depends on this data, for the other banks and windows that are scored in it."""
        if key not in self._cache:
            self._cache[key] = compute()
        return self._cache[key]

    def sample(self, gps: float) -> int:
        return round((gps - self.start) * RATE)

    def gps(self, sample: float) -> float:
        return self.start + sample / RATE

    def whiten(self, strain: Array, gps: float) -> Array:
        """Whiten a waveform's Fourier transform (1/Hz), and move its time zero to ``gps``."""
        whitened = np.zeros(BINS, np.complex64)
        held = whitened[: len(strain)]
        np.multiply(strain, STRAIN_SCALE, out=held, casting="same_kind")
        held *= delay(gps - self.start, len(held), DELTA_F)
        held *= self.inverse_asd[: len(held)]
        return whitened

    def plus(self, whitened: Array) -> "AnalysisSegment":
        return self.holding(self.whitened + whitened)

    def holding(self, whitened: Array, *gates: tuple[float, float]) -> "AnalysisSegment":
        """Return a segment with the same PSD and band, other whitened data, and any more gates."""
        whitened = whitened.astype(np.complex64, copy=False)
        segment = replace(self, whitened=whitened, gates=(*self.gates, *gates))
        object.__setattr__(segment, "_for_this_psd", self._for_this_psd)
        return segment

    def series(self, rate: int, *, overwhitened: bool = False) -> Array:
        """Return the complex time series of the frequencies below ``rate``, at that rate."""
        key = (overwhitened, rate)
        if key not in self._cache:
            values, length = self.overwhitened if overwhitened else self.whitened, rate * DURATION
            self._cache[key] = numerics.inverse_transform(values[:length], min(length, BINS))
        return self._cache[key]

    @cached_property
    def power_in_steps(self) -> tuple[Array, float]:
        """Return the SNR² below 1024 Hz in each step of time, and what noise would give."""
        power = block_sums(squared(self.series(_POWER_RATE)), _POWER_RATE // STEPS_A_SECOND)
        bins = min(self.band[1], _POWER_RATE * DURATION) - self.band[0]
        bins -= sum(high - low for low, high in self.notches if high < _POWER_RATE) * DURATION
        scale = _POWER_RATE * DURATION * self.variance
        return power / scale, 2 * bins / (STEPS_A_SECOND * DURATION)

    def excerpt(self, first: int, duration: int, rate: int, *, overwhitened: bool = False) -> Array:
        """Return the Fourier transform, below ``rate``, of ``duration`` seconds of the data.

        They begin at the sample ``first``, a multiple of RATE / rate. A filter that fits inside the
        excerpt gives the same output as on the whole segment, from far fewer frequencies. That is
        where most of the speed comes from.
        """
        key = (overwhitened, rate, first, duration)
        if key not in self._cache:
            series, count = self.series(rate, overwhitened=overwhitened), duration * rate
            piece = circular_slice(series, first * rate // RATE, count)
            self._cache[key] = numerics.forward_transform(piece, 1 / count)
        return self._cache[key]


def _inverse_asd(psd: Array, low: int, high: int) -> Array:
    inverse_asd = np.zeros(BINS, np.float32)
    np.sqrt(4 * DELTA_F / psd[low:high], out=inverse_asd[low:high], casting="same_kind")
    return inverse_asd


def silent_segment(psd: Array, f_low: float) -> AnalysisSegment:
    """Return a segment of zeros, whitened by the one-sided ``psd`` (1/Hz) of unscaled strain."""
    band = int(f_low * DURATION), 2000 * DURATION
    inverse_asd = _inverse_asd(psd * STRAIN_SCALE**2, *band)
    return AnalysisSegment(0, np.zeros(BINS, np.complex64), inverse_asd, band, RATE // 2)
