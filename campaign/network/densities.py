"""How mergers and false alarms are spread over the odds, from which p_astro follows.

Densities are in x = ln O, which is about SNR² / 2 − c. Sources fill a volume, so of the mergers
above x = 0, the fraction S = (1 + x / c)^(−3/2) lie above x. Injections correct this law.
"""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from campaign.numerics.arrays import Array
from campaign.odds.combine import log_odds_of

# This is c. Any from 10 to 25 gives the same density to 20%, at the ranks that are in doubt.
_TRIALS_NATS = 18
_BINS, _SMOOTHING = 64, 6  # of S
_LAW_WEIGHT = 10  # the law counts as so many injections, within the reach of the smoothing
_KNOTS_A_DECADE = 2  # of the false alarms' count
_STEEPEST = 2  # calibrated odds make false alarms rarer by a factor of about e for each nat


class FalseAlarmSample(NamedTuple):
    """Falling ranks with their weights, from a background ``times`` as long as the search."""

    ranks: Array
    weights: Array
    times: float

    def density(self, ranks: Array) -> Array:
        """Return the false alarms for each nat that the search should have at some ranks.

        One more than were seen is spread as mergers are, since a glitch may have any loudness.
        """
        known, wanted = log_odds_of(self.ranks), log_odds_of(ranks)
        loudest = known.max(initial=0)
        knots, logs = _log_densities(known, self.weights.cumsum())
        beyond = wanted - wanted.clip(knots[0], knots[-1])
        unseen = _law_density(wanted) / _law_above(loudest)
        return np.asarray((np.exp(np.interp(wanted, knots, logs) - beyond) + unseen) / self.times)


class MergerDensity:
    """Where mergers rank, in each kind of time, such as "H1L1" or "L1".

    ``exposures`` are each kind's volume and time. ``injections`` are rows of INJECTION in any
    parts. They move mergers between kinds and ranks, and leave the total as it is.
    """

    def __init__(self, exposures: Mapping[str, float], injections: Iterable[Array]) -> None:
        self.exposures = exposures
        found, squares = {kind: np.zeros(_BINS) for kind in exposures}, 0.0
        for rows in injections:
            for kind, weights in found.items():
                own = rows[(rows["ifos"] == kind.encode()) & (rows["rank_odds"] > 0)]
                above, weight = (
                    _law_above(log_odds_of(own["rank_odds"])),
                    own["weight"].astype(float),
                )
                weights += np.histogram(above, _BINS, (0, 1), weights=weight)[0]
                squares += weight @ weight
        total = sum(weights.sum() for weights in found.values())
        to_counts = total / squares if squares else 0  # gives the effective number of injections
        self._corrections = {}
        for kind, weights in found.items():
            by_law = total * exposures[kind] / (sum(exposures.values()) or 1) / _BINS
            seen, expected = (_within_reach(to_counts * n) for n in (weights, by_law))
            self._corrections[kind] = (seen + _LAW_WEIGHT) / (expected + _LAW_WEIGHT)

    def density(self, kind: str, ranks: Array) -> Array:
        """Return the exposure for each nat at some ranks."""
        log_odds = log_odds_of(ranks)
        middles = (np.arange(_BINS) + 0.5) / _BINS
        correction = np.interp(_law_above(log_odds), middles, self._corrections[kind])
        return np.asarray(self.exposures[kind] * _law_density(log_odds) * correction)

    def above(self, kind: str, rank: float) -> float:
        """Return the exposure above a rank."""
        totals = np.append(0, self._corrections[kind].cumsum()) / _BINS
        fraction = _law_above(log_odds_of(np.array(rank)))
        return self.exposures[kind] * float(np.interp(fraction * _BINS, range(_BINS + 1), totals))


def _law_above(log_odds: Array) -> Array:
    return np.asarray((1 + log_odds / _TRIALS_NATS) ** -1.5)


def _law_density(log_odds: Array) -> Array:
    return 1.5 * _law_above(log_odds) / (_TRIALS_NATS + log_odds)


def _within_reach(counts: Array | float) -> Array:
    """Return the sum around each bin, under a Gaussian of height 1."""
    smoothed = ndimage.gaussian_filter1d(counts * np.ones(_BINS), _SMOOTHING, mode="constant")
    return np.asarray(smoothed * _SMOOTHING * np.sqrt(2 * np.pi))


def _log_densities(log_odds: Array, counts: Array) -> tuple[Array, Array]:
    """Return rising x, and ln of the density there, given the count that reaches each falling x."""
    total = counts[log_odds > -1].max(initial=0)
    if total < 10 ** (1 / _KNOTS_A_DECADE):
        return np.array([log_odds.max(initial=0)]), np.zeros(1)
    logs = np.linspace(np.log(total), 0, int(_KNOTS_A_DECADE * np.log10(total)) + 1)
    knots = np.interp(np.exp(logs), counts, log_odds)
    fall = logs[0] - logs[1]
    slopes = fall / np.maximum(np.diff(knots), fall / _STEEPEST)
    return (knots[1:] + knots[:-1]) / 2, logs[1:] + fall / 2 + np.log(slopes)
