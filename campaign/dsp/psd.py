"""Measure a stretch's noise: its median-Welch PSD, and the band in which that can be trusted."""

from collections.abc import Callable, Iterable
from functools import cache
from typing import NamedTuple

import numpy as np

from campaign import numerics
from campaign.config.schema import Config
from campaign.dsp import leakage
from campaign.dsp.bands import Band, by_hertz, held_band, muted
from campaign.dsp.crowding import CROWDED, is_crowded
from campaign.dsp.segment import STRAIN_SCALE
from campaign.dsp.stretch import HALF_SPAN, Stretch, VetoSegment
from campaign.errors import UnusableData
from campaign.numerics.arrays import Array, hann, windows_of
from campaign.numerics.grid import DURATION

TOO_LITTLE_NOISE = "too little clean strain beside it for a noise spectrum"
_USABLE_FRACTION_OF_NYQUIST = 2000 / 2048
_ENOUGH_SEGMENTS = 15  # with fewer, the scatter costs more than longer segments gain
_MOST_BESIDE_AN_EVENT = 62  # Welch segments; a block of continuous strain has hundreds
# A block's PSD includes its events. With this many segments they hardly move its median.
_PLENTY, _LONG_SEGMENT = 64, 4


class WelchSegments(NamedTuple):
    """The first samples of clean segments of so many ``seconds``, for a PSD."""

    starts: Array
    seconds: int
    smooth: bool


class Noise(NamedTuple):
    """``stretch`` is the one to whiten by ``psd``: high-passed again, if the PSD leaked."""

    stretch: Stretch
    psd: Array
    variance: float
    band: Band


def widest_band(rate: int, config: Config) -> Band:
    top = rate / 2 * _USABLE_FRACTION_OF_NYQUIST
    return Band(config.conditioning.f_low, min(config.conditioning.f_high, top))


def measure_noise(
    stretch: Stretch,
    welch_segments_of: Callable[[Stretch], WelchSegments],
    config: Config,
    reference: Array | None,
) -> Noise:
    """Return a stretch's PSD and usable band, or raise UnusableData with the reason.

    ``reference`` is the campaign's noise curve.
    """
    wanted, segments = widest_band(stretch.rate, config), welch_segments_of(stretch)
    psd, lowest = estimate_psd(stretch.samples, stretch.rate, *segments), wanted.low
    if leakage.leaks(power := by_hertz(psd), segments.seconds):
        stretch, lowest = leakage.high_passed(stretch)
        segments = welch_segments_of(stretch)
        power = by_hertz(psd := estimate_psd(stretch.samples, stretch.rate, *segments))
    try:
        band = held_band(power, wanted, lowest, reference)
    except UnusableData:
        _require_uncrowded(stretch, segments)
        raise
    if band != wanted:
        _require_uncrowded(stretch, segments)
    variance = calibration(len(segments.starts), *segments[1:]).variance
    return Noise(stretch, psd if band == wanted else muted(psd, band), variance, band)


def _require_uncrowded(stretch: Stretch, segments: WelchSegments) -> None:
    """Raise if glitches, and no filter, are why some of the band seems to be missing."""
    if is_crowded(stretch.samples, stretch.rate, segments.starts, segments.seconds):
        raise UnusableData(CROWDED)


def segments_beside(
    stretch: Stretch, left_out: tuple[float, float], vetoes: list[VetoSegment], config: Config
) -> WelchSegments:
    """Return the clean Welch segments that lie nearest to ``left_out``, on either side."""

    def nearest_starts(seconds: int) -> Array:
        pairs = _outwards(seconds) + np.array([left_out[0] - seconds, left_out[1]])
        starts = _clear_of(vetoes, pairs.ravel(), seconds)[: _most_segments(seconds, config)]
        return np.sort((starts - stretch.start) * stretch.rate).astype(int)

    return _longest_segments(nearest_starts, config)


def least_seconds(config: Config) -> float:
    """Return about how much clean strain a PSD needs."""
    return min(config.conditioning.psd_duration, _ENOUGH_SEGMENTS + 1) / 2


def _most_segments(seconds: int, config: Config) -> int:
    return 2 * config.conditioning.psd_duration // seconds - 2


def _longest_segments(
    starts_of: Callable[[int], Array], config: Config, wanted: int = 0
) -> WelchSegments:
    """Return segments of the configured length or, if too few of those fit, shorter ones.

    Long ones resolve spectral lines, which in O1 strain is worth up to 5% of a light merger's SNR.
    Those above 1 s are used only if there are at least ``wanted``.
    """
    seconds: int = config.conditioning.psd_segment
    while seconds:
        starts = starts_of(seconds)
        least = min(_most_segments(seconds, config) / 2, _ENOUGH_SEGMENTS)
        if len(starts) >= least and (len(starts) >= wanted or seconds == 1):
            return WelchSegments(starts, seconds, config.conditioning.psd_smoothing)
        seconds //= 2
    raise UnusableData(TOO_LITTLE_NOISE)


@cache
def _outwards(seconds: int) -> Array:
    """Return how far each half-overlapping segment lies before and after the nearest, (n, 2)."""
    return np.outer(np.arange(4 * HALF_SPAN // seconds) * seconds / 2, [-1, 1])


def segments_throughout(
    stretch: Stretch, vetoes: list[VetoSegment], config: Config
) -> WelchSegments:
    """Return all the clean Welch segments of a long stretch."""

    def clean_starts(seconds: int) -> Array:
        times = np.arange(stretch.start, stretch.end, seconds / 2)
        clean = _clear_of(vetoes, times, seconds)
        return np.rint((clean - stretch.start) * stretch.rate).astype(int)

    if len(starts := clean_starts(_LONG_SEGMENT)) >= _PLENTY:
        return WelchSegments(starts, _LONG_SEGMENT, smooth=False)
    return _longest_segments(clean_starts, config, wanted=_PLENTY)


def _clear_of(vetoes: Iterable[VetoSegment], starts: Array, seconds: float) -> Array:
    """Return those GPS times from which so many seconds touch no veto segment."""
    for veto in vetoes:
        starts = starts[(starts + seconds <= veto.start) | (starts >= veto.end)]
    return starts


def estimate_psd(samples: Array, rate: int, starts: Array, seconds: int, smooth: bool) -> Array:
    """Return the one-sided PSD (1/Hz) of STRAIN_SCALE × strain, in steps of DELTA_F from 0 Hz.

    It is the median periodogram of Hann-windowed Welch segments, which are ``seconds`` long and
    begin at the samples ``starts``. With ``smooth`` it is also averaged over five frequencies,
    except at lines, since scatter in the estimate costs real SNR.
    """
    power = _periodogram(samples, starts, _window(seconds * rate, STRAIN_SCALE), smooth)
    scale = 2 / rate * calibration(len(starts), seconds, smooth).scale
    return _interpolate(power * scale, DURATION // seconds)


class Calibration(NamedTuple):
    scale: float
    variance: float


def calibration(segments: int, seconds: int, smooth: bool) -> Calibration:
    """Return the factors that make ⟨|z|²⟩ = 2 in data outside the estimate.

    A template weighted by an estimate Ŝ of S has variance ⟨S/Ŝ²⟩ / ⟨1/Ŝ⟩, which holds the median's
    own bias and the inflation from Ŝ's scatter: that is the ``scale`` on Ŝ. A vector that is
    already whitened then has the ``variance`` ⟨S/Ŝ⟩, a little below 1, and is divided by it.
    Overlap and interpolation leave no closed form, so the estimator itself runs on white noise
    from a fixed seed, which gives both to about 0.4%.
    """
    return _calibration(segments, seconds, smooth, numerics.provenance()["numerics"])


@cache
def _calibration(segments: int, seconds: int, smooth: bool, back_end: str) -> Calibration:
    """Each back end rounds in its own way, so one's factors never serve another."""
    length = 2**16 if segments <= _MOST_BESIDE_AN_EVENT else 2**13  # many segments scatter less
    noise = np.random.default_rng(0).standard_normal((segments + 1) * length // 2, np.float32)
    starts = np.arange(segments) * (length // 2)
    power = _periodogram(noise, starts, _window(length, 1.0), smooth)
    inverse = 1 / _interpolate(power[1:-1].astype(float), DURATION // seconds)
    scale = float(np.mean(inverse**2) / np.mean(inverse))
    return Calibration(scale, float(np.mean(inverse)) / scale)


def _periodogram(samples: Array, starts: Array, window: Array, smooth: bool) -> Array:
    power = numerics.median_power(samples, starts, window)
    return numerics.smoothed_power(power) if smooth else power


@cache
def _window(length: int, scale: float) -> Array:
    return (hann(length) * scale / np.linalg.norm(hann(length))).astype(np.float32)


def _interpolate(coarse: Array, factor: int) -> Array:
    return (windows_of(coarse, 2).copy() @ _shares(factor)).ravel()


@cache
def _shares(factor: int) -> Array:
    fraction = np.arange(factor, dtype=np.float32) / factor
    return np.stack([1 - fraction, fraction])
