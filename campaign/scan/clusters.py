"""Thin a scan's triggers to one for each event, and keep the best without holding them all."""

import numpy as np

from campaign.numerics.arrays import Array

CLUSTER_SECONDS = 1.0


def is_peak(times: Array, ranks: Array) -> Array:
    """Return which triggers outrank all others within CLUSTER_SECONDS; of equals, the first does.

    ``times`` are in order. The rule looks no farther, so a shard needs only its neighbours' ends.

    >>> is_peak(np.array([0, 0.6, 1.2, 5]), np.array([6, 7, 7, 5])).tolist()
    [False, True, False, True]
    """
    peak = np.ones(len(times), bool)
    for gap in range(1, len(times)):
        if not (close := times[gap:] - times[:-gap] <= CLUSTER_SECONDS).any():
            break
        later_wins = ranks[gap:] > ranks[:-gap]
        peak[:-gap] &= ~(close & later_wins)
        peak[gap:] &= ~(close & ~later_wins)
    return peak


class Best:
    """The ``most`` rows that are highest in one column, best first, of all that were offered."""

    def __init__(self, column: str, most: int) -> None:
        self.column, self.most = column, most
        self.rows: Array = np.zeros(0)
        self.offered = 0

    def offer(self, rows: Array) -> None:
        pooled = np.concatenate([self.rows, rows]) if len(self.rows) else rows
        self.rows = pooled[np.argsort(-pooled[self.column], kind="stable")[: self.most]]
        self.offered += len(rows)
