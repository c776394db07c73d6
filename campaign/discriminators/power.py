"""The power χ² (Allen, gr-qc/0405045), with PyCBC's bins."""

import numpy as np

from campaign.discriminators.frame import Array, Frame, squared
from campaign.discriminators.search import Trigger


def equal_power_edges(frame: Frame, trigger: Trigger, bins: int) -> Array:
    """The first frequency index of each bin."""
    power = trigger.template.power
    # Double precision: rounding that moves an edge by one index moves χ² by a percent or two.
    cumulative = np.cumsum(power * frame.weight_squared[: len(power)], dtype=float)
    return cumulative.searchsorted(np.arange(bins) * (cumulative[-1] / bins), side="right")


def power_chisq(frame: Frame, trigger: Trigger, edges: Array) -> tuple[float, int]:
    """χ² and its degrees of freedom."""
    parts = np.add.reduceat(trigger.correlation(frame), edges).astype(complex) / trigger.sigma
    parts[:-1][edges[1:] == edges[:-1]] = 0  # reduceat gives an element for an empty bin
    return len(edges) * float(squared(parts - parts.sum() / len(edges)).sum()), 2 * len(edges) - 2
