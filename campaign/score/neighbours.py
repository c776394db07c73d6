"""The loud transients beside a trigger, each with the time and SNR of its best sine-Gaussian."""

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from campaign.dsp import bursts
from campaign.dsp.conditioning import Conditioner
from campaign.dsp.search import Trigger
from campaign.dsp.segment import AnalysisSegment
from campaign.errors import UnusableData
from campaign.numerics.grid import RATE, ramp
from campaign.odds.surroundings import NeighbourPrior

# An SNR, and the seconds beyond which a neighbour matters only if it is louder in proportion.
_LOUD, _NEAR = 8, 1
_BEFORE, _AFTER = 4, 2  # the seconds around a trigger in which they are sought
_LENGTHS = (16, 64, 256)  # of the tiles, in samples
# A transient's echoes, and what a template leaves of a merger, have less of its SNR than this.
_ECHO = 0.15


class Neighbour(NamedTuple):
    time: float
    snr: float


def gated(conditioner: Conditioner, gate: tuple[float, float]) -> Neighbour | None:
    """Return what a gate hides, or None if the strain cannot be whitened around it."""
    with suppress(UnusableData):
        segment = conditioner.at(sum(gate) / 2)
        first, last = map(segment.sample, gate)
        sample, snr = bursts.scan(segment, first, last, _LENGTHS).loudest(first, last)
        return Neighbour(segment.gps(sample), snr)
    return None


def ungated(
    segment: AnalysisSegment, trigger: Trigger, prior: NeighbourPrior
) -> Iterator[Neighbour]:
    """Yield those that no gate hides, loudest first.

    Each must be loud both with the trigger's template and without it. Otherwise it is a merger's
    own inspiral, or the inspiral that a template adds to a glitch.
    """
    merger, apart = trigger.peak_sample(segment), prior.apart * RATE
    first, last = merger - _BEFORE * RATE, merger + _AFTER * RATE
    whole, left = (
        bursts.scan(data, first, last, _LENGTHS) for data in (segment, _without(segment, trigger))
    )
    samples, snrs = whole.samples, np.sqrt(whole.power)
    is_free = (np.abs(samples - merger) > apart) & (samples >= first) & (samples <= last)
    loud = _LOUD * np.maximum(np.abs(samples - merger) / (_NEAR * RATE), 1)
    is_free &= np.minimum(whole.power, left.power) > np.maximum(loud, _ECHO * snrs.max()) ** 2
    while is_free.any():
        best = int(np.argmax(snrs * is_free))
        is_near = np.abs(samples - samples[best]) <= apart
        if snrs[best] == snrs[is_near].max():
            yield Neighbour(segment.gps(int(samples[best])), float(snrs[best]))
        is_free &= ~is_near


def _without(segment: AnalysisSegment, trigger: Trigger) -> AnalysisSegment:
    conjugate, whitened = trigger.template.conjugate, segment.whitened.copy()
    template = (conjugate * ramp(trigger.sample, len(conjugate))).conj() / trigger.sigma
    whitened[: len(template)] -= trigger.z * template * segment.inverse_asd[: len(template)]
    return segment.holding(whitened)
