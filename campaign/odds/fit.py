"""What a χ² says about how much of a transient its template missed.

A mismatch ε is the power that the template leaves in a test's directions, over the template's own
SNR². Spread evenly among them, it raises their variance from 1 to 1 + ε SNR² / dof.
"""

from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np

from campaign import numerics
from campaign.dsp.search import Trigger
from campaign.dsp.segment import AnalysisSegment
from campaign.numerics.arrays import Array
from campaign.numerics.grid import DURATION, RATE

BOX_RATE = 1024

# One trigger's number, or an array with one for each of several triggers.
Each = Any
# Each is the second around a trigger, between two frequencies in Hz.
Boxes = tuple[tuple[int, int], ...]


class Mismatch(NamedTuple):
    """A prior on the power that a template leaves, over its SNR²: values and probabilities."""

    values: tuple[float, ...]
    probabilities: tuple[float, ...]


class Test(NamedTuple):
    """A χ², not reduced, and its degrees of freedom."""

    chisq: Each
    dof: Each


def mismatch_evidence(prior: Mismatch, tests: list[Test], snr: Each) -> Array:
    """Return each χ²'s log likelihood ratio, against that of a template that fits exactly."""
    return numerics.mismatch_evidence(*_as_arrays(prior), tests, snr)


@cache
def _as_arrays(prior: Mismatch) -> tuple[Array, Array]:
    return np.array(prior.values, float), np.array(prior.probabilities, float)


def excess_power(segment: AnalysisSegment, trigger: Trigger, boxes: Boxes) -> list[Test]:
    """Return a χ² for each box of time and frequency: Σ |d − z h|² over the box.

    It holds what is left of the whitened data d once the template h is taken out, such as the rest
    of a whistle. Each hertz of a box gives two degrees of freedom.
    """
    series, template = segment.series(BOX_RATE), trigger.whitened_template(segment, BOX_RATE)
    middle, scale = trigger.sample * BOX_RATE // RATE, BOX_RATE**2 * DURATION
    below = numerics.residual_power(series, middle - BOX_RATE // 2, BOX_RATE, template, trigger.z)
    # A gate holds no noise, so it is given the noise's mean.
    time, gated = segment.gps(trigger.sample), 0.0
    for start, end in segment.gates:
        gated += max(min(end, time + 0.5) - max(start, time - 0.5), 0)
    tests = []
    for first, last in _boxes_within(boxes, segment.band):
        power, dof = (below.item(last) - below.item(first)) / scale, 2 * (last - first)
        tests.append(Test(power + gated * dof, dof))
    return tests


@lru_cache(64)
def _boxes_within(boxes: Boxes, band: tuple[int, int]) -> list[tuple[int, int]]:
    """Return what a segment's band leaves of each box, in Hz."""
    low, high = band[0] // DURATION, band[1] // DURATION
    clipped = [(max(first, low), min(last, high)) for first, last in boxes]
    return [(first, last) for first, last in clipped if first < last]
