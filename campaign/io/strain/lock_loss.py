"""Find where strain is not a locked detector's: frames go on after a lock loss, or hold holes."""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from campaign.dsp.stretch import GATED, Stretch
from campaign.io.strain.spectrogram import WINDOW_SECONDS, short_transforms
from campaign.io.strain.units import DYN_RANGE_FAC
from campaign.numerics.arrays import Array, runs

OUT_OF_LOCK = "out of lock: the noise is far louder than in the strain beside it"
_STEPS_A_SECOND = 8
_LOUDER, _QUIETER = 4, 16  # in power, than the most that the quietest span in lock reaches
_SCATTER = 2  # in power; noise alone stays within this of its median
_SHORTEST_LOCK = 4  # seconds; no event can be scored in less
_LONGEST_GLITCH = 3  # seconds
_SMOOTHED_STEPS = 5
# The ASD of LIGO and Virgo in lock has lain between these, as a geometric mean over the band.
_LOCKED_ASD = (2e-24, 1e-22)
_LARGEST_UNSCALED_ASD = 1e-10


def unlocked_spans(raw: Stretch, is_broken: Array) -> Iterator[tuple[int, int, str]]:
    """Yield the spans of samples whose noise is far from the rest of the stretch's, with a reason.

    The noise must change across the whole band, which scattered light does not do. And that must
    last longer than a glitch. ``is_broken`` marks the NaNs and zeroed samples.
    """
    if raw.end - raw.start < 2 * _SHORTEST_LOCK:
        return
    # Steps lie on a grid of GPS time, so that it does not matter where the stretch was cut.
    first = np.ceil((raw.start + WINDOW_SECONDS / 2) * _STEPS_A_SECOND)
    last = np.floor((raw.end - WINDOW_SECONDS / 2) * _STEPS_A_SECOND)
    centres = np.arange(first, last + 1) / _STEPS_A_SECOND
    levels = _log_levels(raw, centres, is_broken)
    in_lock = _levels_in_lock(levels)
    highest = in_lock.max()
    # Where glitches come every second, the noise between them is no gate.
    highest_noise = min(highest, np.median(in_lock) + np.log(_SCATTER))
    has_no_strain = np.pad(np.isnan(levels), 1, constant_values=True)
    for is_off, reason in (
        (levels > highest + np.log(_LOUDER), OUT_OF_LOCK),
        (levels < highest_noise - np.log(_QUIETER), GATED),
    ):
        for begin, end in runs(_without_lulls(is_off)):
            is_first, is_last = has_no_strain[begin], has_no_strain[end + 1]
            # A file may end just after the lock does. A quiet end is only a taper.
            is_cut_short = reason == OUT_OF_LOCK and (is_first or is_last)
            if is_cut_short or end - begin > _LONGEST_GLITCH * _STEPS_A_SECOND:
                # It reaches to the middle of the usual window beside it, or to the missing strain.
                start = centres[begin] - (1 + 2 * is_first) / _STEPS_A_SECOND
                stop = centres[end - 1] + (1 + 2 * is_last) / _STEPS_A_SECOND
                yield max(raw.index(start), 0), min(raw.index(stop), len(raw.samples)), reason


def _log_levels(raw: Stretch, centres: Array, is_broken: Array) -> Array:
    """Return ln of the PSD around each time, averaged over the band, or NaN where it is broken."""
    with np.errstate(divide="ignore", invalid="ignore"):
        # The log of a periodogram lies below that of its mean by Euler's constant.
        levels = 2 * np.log(np.abs(short_transforms(raw, centres))).mean(axis=1) + np.euler_gamma
    for first, last in runs(is_broken):
        start, end = raw.start + first / raw.rate, raw.start + last / raw.rate
        touched = centres.searchsorted([start - WINDOW_SECONDS / 2, end + WINDOW_SECONDS / 2])
        levels[slice(*touched)] = np.nan
    return np.where(np.isfinite(levels), levels, np.nan)


def _levels_in_lock(levels: Array) -> Array:
    """Return the levels in the quietest few seconds, or NaN if none are whole.

    An inpainted hole is quieter still. So seconds that could be a real detector's come first.
    """
    spans = sliding_window_view(levels, _SHORTEST_LOCK * _STEPS_A_SECOND)
    if not len(spans := spans[np.isfinite(spans).all(axis=1)]):
        return np.array([np.nan])
    asds = np.exp(np.median(spans, axis=1) / 2)
    asds /= DYN_RANGE_FAC if asds.min() > _LARGEST_UNSCALED_ASD else 1
    plausible = spans[(asds > _LOCKED_ASD[0]) & (asds < _LOCKED_ASD[1])]
    spans = plausible if len(plausible) else spans
    return spans[spans.max(axis=1).argmin()]


def _without_lulls(is_off: Array) -> Array:
    """Return the marked steps, and those in a brief lull between such steps."""
    around = np.convolve(is_off, np.ones(_SMOOTHED_STEPS), "same")
    return is_off | (around > _SMOOTHED_STEPS / 2)
