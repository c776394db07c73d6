"""The account of a scan's time: each second that was asked for is scanned, or has a reason."""

from itertools import groupby
from math import ceil, floor

import numpy as np
from igwn_segments import segmentlist

from campaign.dsp.stretch import NO_DATA
from campaign.numerics.arrays import Array
from campaign.scan.schema import SCANNED, SPAN

_PARTLY_ASKED = "only a part of this second is in the segments"


class Seconds:
    """The whole GPS seconds of some segments. Until they are claimed, they have no strain."""

    def __init__(self, segments: segmentlist) -> None:
        self.asked = segments
        self._status = {
            second: _PARTLY_ASKED
            for start, end in segments
            for second in range(floor(start), ceil(end))
        }
        for start, end in segments:
            self._status |= dict.fromkeys(range(ceil(start), floor(end)), NO_DATA)

    def claim(self, start: float, end: float) -> list[int]:
        """Count the seconds that lie wholly in a span as scanned, and return them."""
        within = range(ceil(start), floor(end))
        claimed = [second for second in within if self._status.get(second) == NO_DATA]
        self._status |= dict.fromkeys(claimed, SCANNED)
        return claimed

    def skip(self, gps: float, reason: str) -> None:
        """Take the second that holds ``gps`` out of the live time."""
        if self.is_scanned(gps):
            self._status[floor(gps)] = reason

    def is_scanned(self, gps: float) -> bool:
        return self._status.get(floor(gps)) == SCANNED

    def scanned(self, times: Array) -> Array:
        return np.array([self.is_scanned(gps) for gps in times.tolist()], bool)

    def spans(self) -> Array:
        """Return a row of SPAN for each run of seconds with one status."""
        rows = []
        numbered = enumerate(sorted(self._status))
        for (_, status), run in groupby(numbered, lambda at: (at[1] - at[0], self._status[at[1]])):
            seconds = [second for _, second in run]
            rows.append((seconds[0], seconds[-1] + 1, status.encode()))
        return np.array(rows, SPAN)
