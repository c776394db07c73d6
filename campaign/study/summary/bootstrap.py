"""Bootstrap replicates whose memory does not grow with the sample.

Up to MOST_EXACT events, each is resampled and counted on its own. Beyond that, events are resampled
in groups, which is as valid, and a ranking is counted at every event only near its two ends. In
between, replicates are interpolated. The sample's own values stay exact throughout.
"""

from typing import NamedTuple

import numpy as np

from campaign.numerics.arrays import Array
from campaign.study.summary.roc import Ranked, resample

MOST_EXACT = 8192  # the paper's study stays below it
_GROUPS = 1024  # they put an interval's width off by about 2%, as 1,000 replicates do
_EXACT_END, _KNOT_STEP = 200, 1.02
_REPLICATES_AT_ONCE = 128


class Draws(NamedTuple):
    """How often each replicate drew each group, (1 + replicates, groups); each event's group."""

    counts: Array
    groups: Array

    @classmethod
    def make(cls, events: int, replicates: int, rng: np.random.Generator) -> "Draws":
        groups = events if events <= MOST_EXACT else _GROUPS
        return cls(resample(groups, replicates, rng), np.arange(events) % max(groups, 1))

    @classmethod
    def joined(cls, parts: list["Draws"], rows: list[Array]) -> "Draws":
        """Return one sample from some resampled apart. ``rows`` are their places in it."""
        groups, first = np.empty(sum(map(len, rows)), int), 0
        for part, places in zip(parts, rows, strict=True):
            groups[places] = first + part.groups
            first += part.counts.shape[1]
        return cls(np.hstack([part.counts for part in parts]), groups)

    def of(self, rows: Array) -> "Draws":
        return Draws(self.counts, self.groups[rows])

    def sums(self, values: Array | None = None) -> Array:
        """Return the values' sum in each replicate or, with no values, the number of events."""
        by_group = np.bincount(self.groups, values, self.counts.shape[1])
        return np.einsum("ij,j->i", self.counts, by_group)

    def ranked(self, ranks: Array, values: Array | None = None) -> Ranked:
        """Return the events in order of rank. ``values`` are what each counts for."""
        if len(ranks) > MOST_EXACT:
            return _Interpolated(ranks, self, np.ones(len(ranks)) if values is None else values)
        return Ranked(ranks, self.counts, self.groups, values)


class _Interpolated(Ranked):
    """A long ranking, whose replicates are counted only at the knots."""

    def __init__(self, ranks: Array, draws: Draws, values: Array) -> None:
        from scipy.sparse import csr_array

        order = np.argsort(-ranks, kind="stable")
        self.ranks, values = ranks[order], values[order]
        self.levels = np.r_[0, values.cumsum(dtype=float)]
        self.knots = _knots(len(ranks))
        # Single precision is twice as quick, and serves between two knots.
        entries = values.astype(np.float32), draws.groups[order], self.knots.copy()
        by_group = csr_array(entries, (len(self.knots) - 1, draws.counts.shape[1]))
        by_group.sum_duplicates()
        self.counts = np.zeros((len(draws.counts), len(self.knots)))
        for first in range(0, len(draws.counts), _REPLICATES_AT_ONCE):
            some = slice(first, first + _REPLICATES_AT_ONCE)
            between = by_group @ draws.counts[some].T.astype(np.float32, order="C")
            self.counts[some, 1:] = between.T.cumsum(axis=1, dtype=float)
        self.counts[0] = self.levels[self.knots]
        self.total = self.counts[:, -1]

    def at(self, positions: Array) -> Array:
        positions = np.atleast_2d(positions)
        return self.at_level(
            self.levels[positions], self.knots.searchsorted(positions, "right") - 1
        )

    def thresholds(self, louder: Array) -> Array:
        cells = np.array([row[1:].searchsorted(louder, "right") for row in self.counts])
        cell = np.minimum(cells, len(self.knots) - 2)
        before, after = (np.take_along_axis(self.counts, cell + i, axis=1) for i in (0, 1))
        first, end = self.knots[cell], self.knots[cell + 1]
        slope = (self.levels[end] - self.levels[first]) / np.where(
            after > before, after - before, 1
        )
        levels = self.levels[first] + (louder - before) * slope
        places = (self.levels.searchsorted(levels, "right") - 1).clip(first, end - 1)
        return np.where(cells > cell, -np.inf, self.ranks[places])


def _knots(events: int) -> Array:
    """Return levels that crowd at both ends, near which a count's scatter changes fastest."""
    half = events // 2
    steps = int(np.log(half / _EXACT_END) / np.log(_KNOT_STEP))
    from_an_end = np.r_[np.arange(_EXACT_END), np.geomspace(_EXACT_END, half, steps).astype(int)]
    return np.union1d(from_an_end, events - from_an_end)
