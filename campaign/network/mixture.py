"""The Poisson mixture of mergers and false alarms (arXiv:1302.5341).

Let Λ be the expected number of mergers, and Λ rᵢ their density over that of false alarms, at the
rank of candidate i. The slides give the false alarms' number. With Jeffreys' prior,

    p(Λ) ∝ exp(−Λ) Π (1 + Λ rᵢ) / √Λ        p_astro = ∫ p(Λ) Λ r / (1 + Λ r) dΛ
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from campaign.numerics.arrays import Array
from campaign.report.schema import Interval

# The prior is flat in √Λ, whose posterior is about ½ wide for any count.
_STEP, _REACH = 0.02, 6
_PASSES = 100


class Mixture(NamedTuple):
    """Each candidate's probability of being a merger, and Λ with its 90% interval."""

    p_astro: Array
    mergers: Interval


def fit_mixture(ratios: Array) -> Mixture:
    """Return the posterior, given r for every candidate above the threshold."""
    ratios, likeliest = ratios.astype(float), float(len(ratios))
    for _ in range(_PASSES):
        likeliest = _chances(ratios, likeliest).sum()
    lowest = max(np.sqrt(likeliest) - _REACH, 0)
    edges = np.arange(lowest, np.sqrt(likeliest) + _REACH, _STEP)
    counts = (edges[1:] - _STEP / 2) ** 2
    posterior = special.softmax([np.log1p(count * ratios).sum() - count for count in counts])
    p_astro = np.zeros(len(ratios))
    for count, weight in zip(counts, posterior, strict=True):
        p_astro += weight * _chances(ratios, count)
    roots = np.interp([0.5, 0.05, 0.95], np.append(0, posterior.cumsum()), edges)
    value, low, high = (roots**2).tolist()
    return Mixture(p_astro.clip(0, 1), {"value": value, "low": low, "high": high})


def _chances(ratios: Array, count: float) -> Array:
    return count * ratios / (1 + count * ratios)
