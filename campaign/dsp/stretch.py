"""A stretch of strain, with what is wrong in it and why."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import floor, inf
from typing import NamedTuple

from campaign.numerics.arrays import Array

HALF_SPAN = 20
# A transient this near a glitch can fall in its stretch, or in the clearance around it.
TRANSIENT_REACH = HALF_SPAN + 2
NO_DATA = "no strain: a gap or a segment's edge"
GATED = "zeroed or gated strain"
NOT_OBSERVING = "failed data quality (DATA): the detector is not observing"
Segments = Sequence[tuple[float, float]]  # of GPS time, sorted and disjoint


class VetoSegment(NamedTuple):
    start: float
    end: float
    reason: str


@dataclass(frozen=True)
class Stretch:
    """Evenly sampled strain from the GPS time ``start``. Samples inside a veto mean nothing."""

    start: float
    rate: int
    samples: Array
    vetoes: tuple[VetoSegment, ...] = ()

    @property
    def end(self) -> float:
        return self.start + len(self.samples) / self.rate

    def index(self, gps: float) -> int:
        return round((gps - self.start) * self.rate)

    def around(self, gps: float) -> "Stretch":
        """Return the part in ``span_around(gps)``, which shares its samples with the whole."""
        start, end = span_around(gps)
        first, last = (min(max(self.index(time), 0), len(self.samples)) for time in (start, end))
        vetoes = tuple(veto for veto in self.vetoes if veto.end > start and veto.start < end)
        return Stretch(self.start + first / self.rate, self.rate, self.samples[first:last], vetoes)

    def beyond(self, first: float, last: float) -> list[VetoSegment]:
        """Return veto segments for all time that lies outside the samples, or outside a span."""
        before = VetoSegment(-inf, max(first, self.start), NO_DATA)
        return [before, VetoSegment(min(last, self.end), inf, NO_DATA)]

    def outside(self, segments: Segments, reason: str = NO_DATA) -> list[VetoSegment]:
        """Return veto segments for the parts of the stretch that lie in none of some segments."""
        inside = [(start, end) for start, end in segments if start < self.end and end > self.start]
        edges = [self.start, *(edge for segment in inside for edge in segment), self.end]
        gaps = zip(edges[::2], edges[1::2], strict=True)
        return [VetoSegment(start, end, reason) for start, end in gaps if start < end]

    def vetoed(self, vetoes: Sequence[VetoSegment]) -> "Stretch":
        return replace(self, vetoes=(*self.vetoes, *vetoes))

    @property
    def all_vetoes(self) -> list[VetoSegment]:
        """Return its own veto segments, and all time beyond its ends."""
        return [*self.vetoes, *self.beyond(self.start, self.end)]


def span_around(gps: float) -> tuple[int, int]:
    """Return the GPS span that an event, its PSD and the injections beside it can draw on."""
    return floor(gps) - HALF_SPAN, floor(gps) + HALF_SPAN
