"""Find what is loud beside an event. Whitening and the χ² bins would spread it over seconds."""

import numpy as np

from campaign.dsp.gates import Gate
from campaign.dsp.segment import AnalysisSegment
from campaign.numerics.arrays import Array
from campaign.numerics.grid import DURATION

STEPS_A_SECOND = 32
_RATE = 1024
# An SNR within an eighth of a second. Its echoes fade with distance, so beyond these seconds from
# the event it must be louder in proportion.
_LOUD, _NEAR = 30, 2
_WINDOW = 4  # steps
# A transient's own echoes, and a signal's inspiral, have less than this share of its peak's power.
_OF_THE_EVENT = 0.25
_SKIRT, _QUIET = 0.01, 100  # a gate ends at this share of the peak's power, or at this SNR²
# Seconds. The strain holds more of a transient than whitening shows, so a gate is widened by half
# of the room that the event leaves, up to these limits. The other half is kept out of the PSD.
_ROOM = (0.125, 0.5)


def power_in_steps(segment: AnalysisSegment) -> tuple[Array, float]:
    """Return the SNR² below 1024 Hz in each step of the segment, and what noise would give."""
    power = segment.series_power(_RATE, _RATE // STEPS_A_SECOND)
    bins = min(segment.band[1], _RATE * DURATION) - segment.band[0]
    bins -= sum(high - low for low, high in segment.notches if high < _RATE) * DURATION
    scale = _RATE * DURATION * segment.variance
    return power / scale, 2 * bins / (STEPS_A_SECOND * DURATION)


def loudest_neighbour(segment: AnalysisSegment, own: tuple[float, float]) -> Gate | None:
    """Return the gate for the loudest transient that can go without touching the span ``own``."""
    power, noise = power_in_steps(segment)
    excess = np.convolve(power - noise, np.ones(_WINDOW), "same")
    if excess.max() < _LOUD**2:
        return None
    times = segment.start + np.arange(len(excess)) / STEPS_A_SECOND
    inside = (times > own[0] - _ROOM[0]) & (times < own[1] + _ROOM[0])
    loud = _LOUD * np.maximum(np.abs(times - (own[0] + own[1]) / 2) / _NEAR, 1)
    least = np.maximum(loud**2, _OF_THE_EVENT * excess[inside].max())
    beside = np.where(inside | (excess < least), 0, excess)
    while beside[peak := int(beside.argmax())]:
        quiet = np.flatnonzero(excess < max(_SKIRT * excess[peak], _QUIET))
        first = quiet[quiet < peak].max(initial=0)
        last = quiet[quiet > peak].min(initial=len(times) - 1)
        room = max(times[first] - own[1], own[0] - times[last])
        if room >= _ROOM[0]:
            pad = float(min(room, _ROOM[1])) / 2
            return Gate(float(times[first]) - pad, float(times[last]) + pad, pad)
        beside[first : last + 1] = 0  # it is a part of the event
    return None
