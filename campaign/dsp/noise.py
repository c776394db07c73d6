"""Measure a stretch's noise: its PSD, and the band in which that can be trusted."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from campaign.config.schema import Config
from campaign.dsp import walls
from campaign.dsp.bands import Band, by_hertz, held_band, muted
from campaign.dsp.psd import calibration, estimate_psd
from campaign.dsp.stretch import Stretch, VetoSegment
from campaign.numerics.arrays import Array

TOO_LITTLE_NOISE = "too little clean strain beside it for a noise spectrum"
NOT_WHITE = "the noise beside it changes too much to be whitened"
# Whitened noise has the variance 1. Beyond this factor from that, no rank means anything.
VARIANCE_TOLERANCE = 3
_USABLE_FRACTION_OF_NYQUIST = 2000 / 2048


class WelchSegments(NamedTuple):
    """The first samples of clean segments of so many ``seconds``, for a PSD."""

    starts: Array
    seconds: int
    smooth: bool


class Noise(NamedTuple):
    """``stretch`` is the one to whiten by ``psd``: it has lost any wall of low-frequency noise."""

    stretch: Stretch
    psd: Array
    variance: float
    band: Band


def clear_of(vetoes: Iterable[VetoSegment], starts: Array, seconds: float) -> Array:
    """Return those GPS times from which so many seconds touch no veto segment."""
    for veto in vetoes:
        starts = starts[(starts + seconds <= veto.start) | (starts >= veto.end)]
    return starts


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
    if walls.leaks(power := by_hertz(psd), segments.seconds):
        stretch, lowest = walls.above_wall(stretch)
        segments = welch_segments_of(stretch)
        power = by_hertz(psd := estimate_psd(stretch.samples, stretch.rate, *segments))
    band = held_band(power, wanted, lowest, reference)
    variance = calibration(len(segments.starts), *segments[1:]).variance
    return Noise(stretch, psd if band == wanted else muted(psd, band), variance, band)
