"""Add numbers that are held as logarithms. SciPy's logsumexp spends 100 µs on its checks."""

import math

import numpy as np

from campaign.numerics.arrays import Array

NEGLIGIBLE = -40  # nats; exp() of far less is a subnormal number, which is slow


def log_sum(logs: Array) -> float:
    """Return ln Σ exp(logs), over a whole array."""
    largest = float(logs.max())
    return largest + math.log(float(np.exp(np.maximum(logs - largest, NEGLIGIBLE)).sum()))


def log_sums(logs: Array) -> Array:
    """Return ln Σ exp(logs) for each column."""
    largest = logs.max(axis=0)
    return largest + np.log(np.exp(np.maximum(logs - largest, NEGLIGIBLE)).sum(axis=0))


def log_total(*logs: float) -> float:
    """Return ln Σ exp(logs), for a few plain numbers."""
    if (largest := max(logs)) == -math.inf:
        return largest
    return largest + math.log(sum([math.exp(value - largest) for value in logs]))
