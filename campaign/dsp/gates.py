"""Gates as a search states them: a span of strain that is zero, with a taper on each side.

We taper only where the strain ends. A gate amid good strain is inpainted, with its tapers.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from campaign.dsp.stretch import VetoSegment
from campaign.numerics.arrays import Array, rise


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
