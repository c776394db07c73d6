"""Gates, and the loud transients that need one. Whitening would spread those over seconds.

A search states a gate as a span of strain that is zero, with a taper on each side.
We taper only where the strain ends. A gate amid good strain is inpainted, with its tapers.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from campaign.dsp.block import Block
from campaign.dsp.segment import STEPS_A_SECOND, AnalysisSegment
from campaign.dsp.stretch import Stretch, VetoSegment
from campaign.numerics.arrays import Array, block_sums, rise, squared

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
_ECHOING = 300  # an SNR


class Gate(NamedTuple):
    """Zero between two GPS times, and tapered over so many seconds beyond them."""

    start: float
    end: float
    taper: float

    @classmethod
    def around(cls, time: float, width: float, taper: float) -> "Gate":
        """Return a gate as PyCBC states it: zero within ``width`` seconds of ``time``."""
        return cls(time - width, time + width, taper)

    @property
    def touched(self) -> VetoSegment:
        """Return the span of the samples that it changes."""
        return VetoSegment(self.start - self.taper, self.end + self.taper, "gated")

    def apply(self, samples: Array, origin: float, rate: int) -> None:
        """Gate, in place, samples that begin at the GPS time ``origin``."""
        times = self.start - self.taper, self.start, self.end, self.end + self.taper
        fall, first, last, risen = (
            round(min(max((time - origin) * rate, 0), len(samples))) for time in times
        )
        edge = _rising_edge(max(self.taper * rate, 1))
        samples[first:last] = 0
        samples[fall:first] *= edge[first - fall : 0 : -1]
        samples[last:risen] *= edge[: risen - last]


@lru_cache(32)
def _rising_edge(length: float) -> Array:
    return rise(np.arange(int(length) + 3), 0, length).astype(np.float32)


def gated_spans(gates: list[Gate], stretch: Stretch) -> list[VetoSegment]:
    """Return what the gates touch in a stretch. The jobs of a split bank all name the same ones."""
    touched = sorted({gate.touched for gate in gates})
    return [span for span in touched if span.start < stretch.end and span.end > stretch.start]


def loudest_neighbour(segment: AnalysisSegment, own: tuple[float, float]) -> Gate | None:
    """Return the gate for the loudest transient that can go without touching the span ``own``."""
    power, noise = segment.power_in_steps
    excess = np.convolve(power - noise, np.ones(_WINDOW), "same")
    if excess.max() < _LOUD**2:
        return None
    times = segment.start + np.arange(len(excess)) / STEPS_A_SECOND
    inside = (times > own[0] - _ROOM[0]) & (times < own[1] + _ROOM[0])
    loud = _LOUD * np.maximum(np.abs(times - (own[0] + own[1]) / 2) / _NEAR, 1)
    threshold = np.maximum(loud**2, _OF_THE_EVENT * excess[inside].max())
    beside = np.where(inside | (excess < threshold), 0, excess)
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


def ungated_transients(block: Block) -> list[float]:
    """Return the GPS times of what is so loud that its echoes reach triggers seconds away."""
    step = block.rate // 8
    power = block_sums(squared(block.series), step)
    peaks = np.flatnonzero((power > _ECHOING**2) & (power == ndimage.maximum_filter1d(power, 5)))
    return [block.start + (peak + 0.5) * step / block.rate for peak in peaks.tolist()]
