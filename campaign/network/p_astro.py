"""Give a scan's candidates their probability of being mergers."""

from collections.abc import Mapping

import numpy as np

from campaign.network.densities import FalseAlarmSample, MergerDensity
from campaign.network.mixture import fit_mixture
from campaign.numerics.arrays import Array
from campaign.report.schema import Interval


def weigh(
    candidates: Array,
    mergers: MergerDensity,
    false_alarms: Mapping[str, FalseAlarmSample],
    thresholds: Mapping[str, float],
) -> float:
    """Fill in ``density_ratio`` for rows of CANDIDATE, and return the exposure that they are from.

    The mappings are by kind of time. The candidates are all that exceed their kind's threshold.
    """
    exposure = 0.0
    for kind, sample in false_alarms.items():
        own = candidates["ifos"] == kind.encode()
        if sample.times:
            ranks = candidates["rank_odds"][own]
            candidates["density_ratio"][own] = mergers.density(kind, ranks) / sample.density(ranks)
            exposure += mergers.above(kind, thresholds[kind])
    return exposure


def p_astro(density_ratios: Array, exposure: float) -> tuple[Array, Interval]:
    """Return each candidate's p_astro, and the count of mergers, for one scan or for several."""
    return fit_mixture(density_ratios / (exposure or np.inf))
