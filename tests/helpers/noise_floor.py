"""Compare the sampled noise floor with a brute-force count."""

import numpy as np

from campaign.numerics.arrays import Array


def sampled_over_counted(draws: Array, statistic: str, counted: Array, counts: Array) -> Array:
    """The ratio of the two rates, at the ranks that so many of the counted windows exceed."""
    thresholds = np.sort(counted)[::-1][counts]
    above = draws[f"rank_{statistic}"] > thresholds[:, None]
    return above @ draws["weight"] / len(draws) / (counts / len(counted))
