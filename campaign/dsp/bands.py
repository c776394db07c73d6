"""Find the frequencies that strain really holds, from its PSD.

A filter takes the signal away with the noise. Whitening would then weight those frequencies most,
as if the detector were best there. They show as noise below what any detector of its level has.
"""

from functools import cache
from math import ceil, floor, log2
from typing import NamedTuple

import numpy as np

from campaign.dsp.segment import STRAIN_SCALE
from campaign.errors import UnusableData
from campaign.numerics.arrays import Array, block_sums, runs
from campaign.numerics.grid import BINS, DURATION

_HERTZ = np.arange(BINS // DURATION) + 0.5
# Advanced LIGO's design, over its best level. No detector yet has had a wider trough.
_WIDEST_TROUGH = 1 + (40 / _HERTZ) ** 4.7 + (_HERTZ / 1000) ** 2
_TROUGH = np.unique(np.geomspace(60, 300, 48).astype(int))
_FILTERED, _RECOVERED, _SWAMPED = 1 / 8, 1 / 2, 1e4  # in power, over the lowest that is expected
_QUIETEST = 1e-3  # in power, over the reference curve
# GWOSC's own resampling cuts in above this, where no template or vector has power.
_HIGHEST_JUDGED = 1600
_MIN_KEPT, _TYPICAL_END = 0.3, 300  # of the SNR² of an inspiral that ends at this frequency
_FEWEST_OCTAVES = 1.6  # in fewer, a merger looks like a burst, and the odds veto it
_EDGES_AN_OCTAVE = 16  # few different bands, since vectors are made anew for each
_MUTING = 1e6


class Band(NamedTuple):
    """In Hz. ``notches`` lie inside it and hold nothing."""

    low: float
    high: float
    notches: tuple[tuple[int, int], ...] = ()

    @property
    def bins(self) -> tuple[int, int]:
        return int(self.low * DURATION), int(self.high * DURATION)

    def __str__(self) -> str:
        gaps = ", ".join(f"{low}-{high}" for low, high in self.notches)
        return f"{self.low:g}-{self.high:g} Hz" + (f", without {gaps} Hz" if gaps else "")


class _Expectation(NamedTuple):
    """By hertz: a reference curve, and the lowest noise relative to its trough; and that trough."""

    curve: Array
    lower_bound: Array
    level: float


_last: list[tuple[Array | None, _Expectation]] = []


def by_hertz(psd: Array) -> Array:
    return block_sums(psd[: len(psd) // DURATION * DURATION], DURATION).astype(float) / DURATION


def trough_level(power: Array) -> float:
    """Return the typical PSD where detectors are best, among values that no filter has lowered."""
    values = np.sort(power[_TROUGH])
    passed = values[values >= values[len(values) * 7 // 8] / 30]
    return float(passed[len(passed) // 2])


def held_band(power: Array, wanted: Band, lowest: float, reference: Array | None) -> Band:
    """Return the part of ``wanted``, from ``lowest`` up, that the data holds.

    ``power`` is the scaled strain's PSD, by hertz. If the ``reference`` curve has a wider
    trough than any real detector, the data may have it too.

    Raises
    ------
    UnusableData
        If too little is left.
    """
    expected, lower_bound, usual_level = _expectation(reference)
    lower_bound = lower_bound[: len(power)]
    level = trough_level(power / lower_bound)
    if reference is not None and not level > _QUIETEST * usual_level:
        raise UnusableData("the strain is far quieter at 60-300 Hz than the noise curve allows")
    ratio = np.convolve(power / (level * lower_bound), np.full(3, 1 / 3), "same")
    first, last = floor(wanted.low), min(floor(wanted.high), _HIGHEST_JUDGED)
    lost = np.zeros(len(power), bool)
    lost[first : ceil(lowest) if lowest > wanted.low else first] = True
    inside = ratio[first:last]
    if not (lost.any() or inside.min() < _FILTERED or inside[0] > _SWAMPED):
        return wanted
    for start, end in runs(inside < _RECOVERED):
        lost[first + start : first + end] |= inside[start:end].min() < _FILTERED
    lost[first : first + int(np.argmax(inside < _SWAMPED))] = True
    band = _band_without(lost[:last], wanted)
    if band.low >= band.high:
        raise UnusableData("too narrow a band: no part of the spectrum is like a detector's noise")
    shares = _inspiral_power()[first:_TYPICAL_END] / expected[first:_TYPICAL_END]
    kept = shares[~_outside(band)[first:_TYPICAL_END]].sum() / shares.sum()
    octaves = log2(band.high / band.low) - sum(log2(high / low) for low, high in band.notches)
    if not (kept > _MIN_KEPT and octaves > _FEWEST_OCTAVES):
        raise UnusableData(f"too narrow a band: the strain holds only {band}"[:96])
    return band


def _expectation(reference: Array | None) -> _Expectation:
    """Return what a reference curve predicts. It is kept, since a campaign has only one."""
    if not (_last and _last[0][0] is reference):
        expected = _WIDEST_TROUGH if reference is None else by_hertz(reference) * STRAIN_SCALE**2
        lower_bound = np.minimum(_WIDEST_TROUGH, expected / trough_level(expected / _WIDEST_TROUGH))
        _last[:] = [(reference, _Expectation(expected, lower_bound, trough_level(expected)))]
    return _last[0][1]


def muted(psd: Array, band: Band) -> Array:
    """Return the PSD, raised so far outside the band that nothing there counts.

    It stays finite, so that a template or a tile that lies wholly outside still has a norm.
    """
    outside = np.repeat(_outside(band), DURATION)[: len(psd)]
    level = trough_level(by_hertz(psd))
    return np.where(outside, _MUTING * np.maximum(psd.astype(float), level), psd)


def _band_without(lost: Array, wanted: Band) -> Band:
    """Return the band less any stop band, of which even what leaks between zeros is no part."""
    first = floor(wanted.low)
    held = [(first + start, first + end) for start, end in runs(~lost[first:])]
    held = held or [(first, first)]
    # An outer piece counts only if it spans more octaves than the gap that parts it from the rest.
    while len(held) > 1 and held[0][1] / held[0][0] < held[1][0] / held[0][1]:
        del held[0]
    while len(held) > 1 and held[-1][1] / held[-1][0] < held[-1][0] / held[-2][1]:
        del held[-1]
    low, high = held[0][0], held[-1][1]
    notches = tuple((low + start, low + end) for start, end in runs(lost[low:high]))

    def edge(frequency: int, rounding: np.ufunc) -> int:
        return round(2 ** (rounding(log2(frequency) * _EDGES_AN_OCTAVE) / _EDGES_AN_OCTAVE))

    return Band(
        edge(low, np.ceil) if low > first else wanted.low,
        edge(high, np.floor) if high < len(lost) else wanted.high,
        notches,
    )


def _outside(band: Band) -> Array:
    outside = (floor(band.low) > _HERTZ) | (ceil(band.high) < _HERTZ)
    for low, high in band.notches:
        outside[low:high] = True
    return outside


@cache
def _inspiral_power() -> Array:
    return _HERTZ ** (-7 / 3)
