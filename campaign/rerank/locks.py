"""Frames go on after a lock loss. Only the time that a search analysed is known to be in lock."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from campaign.dsp.stretch import NO_DATA, Stretch, VetoSegment

Segments = Sequence[tuple[float, float]]

_OUT_OF_LOCK = 3  # times the usual size of the strain


def unsearched_time(stretch: Stretch, searched: Segments | None) -> list[VetoSegment]:
    """Return the parts of a stretch outside the sorted, disjoint ``searched`` segments, if any."""
    if searched is None:
        return []
    inside = [
        (start, end) for start, end in searched if start < stretch.end and end > stretch.start
    ]
    edges = [stretch.start, *(edge for segment in inside for edge in segment), stretch.end]
    gaps = zip(edges[::2], edges[1::2], strict=True)
    return [VetoSegment(start, end, NO_DATA) for start, end in gaps if start < end]


def without_lost_lock(stretch: Stretch, unsearched: list[VetoSegment]) -> Stretch:
    """Return the stretch with a veto on unsearched strain that is far louder than the searched.

    The rest of it stays, since a long template begins before the search's segment does.
    """
    count = len(stretch.samples) // stretch.rate
    if not (unsearched and count):
        return stretch
    sizes = np.abs(stretch.samples[: count * stretch.rate]).reshape(count, -1).mean(axis=1)
    starts = stretch.start + np.arange(count)
    gaps = [(starts + 1 > gap.start) & (starts < gap.end) for gap in unsearched]
    if not len(usual := sizes[~np.any(gaps, axis=0) & (sizes > 0)]):
        return stretch
    is_loud = sizes > _OUT_OF_LOCK * np.median(usual)
    vetoes = [
        # The part of a second at the stretch's end goes with the second before it.
        VetoSegment(float(loud[0]), min(float(loud[-1]) + 2, gap.end), NO_DATA)
        for gap, within in zip(unsearched, gaps, strict=True)
        if len(loud := starts[within & is_loud])
    ]
    return replace(stretch, vetoes=(*stretch.vetoes, *vetoes))
