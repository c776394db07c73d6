"""Noise never repeats a value. Strain that does has been zeroed, frozen or clipped."""

from collections.abc import Iterator

import numpy as np

from campaign.dsp.stretch import GATED, Stretch
from campaign.numerics.arrays import Array, runs

CLIPPED = "clipped strain: many samples lie at its largest or smallest value"
FROZEN = "frozen strain: one value repeats"
SHORTEST_GATE = 8  # repeats of a sample
_BETWEEN_CLIPS = 2  # seconds; less strain than this between two clipped samples is of no use


def repeated_values(raw: Stretch) -> Iterator[tuple[int, int, str]]:
    """Yield the spans of samples in which a value repeats, with the reason."""
    samples = raw.samples
    if not (repeats := samples[1:] == samples[:-1]).any():
        return
    is_clipped = _at_a_rail(samples, repeats)
    if len(places := np.flatnonzero(is_clipped)):
        for group in np.split(
            places, np.flatnonzero(np.diff(places) > _BETWEEN_CLIPS * raw.rate) + 1
        ):
            yield int(group[0]), int(group[-1]) + 1, CLIPPED
    for first, last in runs(repeats & ~is_clipped[1:]):
        if last - first >= SHORTEST_GATE:
            yield first, last + 1, FROZEN if samples[first] else GATED


def _at_a_rail(samples: Array, repeats: Array) -> Array:
    """Mark the samples at the largest or the smallest value, if more lie there than by rounding."""
    is_clipped, finite = np.zeros(len(samples), bool), samples[np.isfinite(samples)]
    for rail in (finite.min(), finite.max()) if len(finite) and np.ptp(finite) else ():
        at_rail = samples == rail
        if rail and at_rail.sum() > SHORTEST_GATE and (at_rail[1:] & repeats).any():
            is_clipped |= at_rail
    return is_clipped
