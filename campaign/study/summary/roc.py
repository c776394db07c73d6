"""ROC curves and found counts, for a sample and its bootstrap replicates at once.

Weights are (1 + replicates, events): row 0 is the sample itself, and every other row counts how
often a replicate drew each event. Using the same weights for every statistic pairs them.
A signal is found only if it outranks the threshold: a tie goes to the glitch.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import SupportsFloat

import numpy as np

from campaign import numerics
from campaign.numerics.arrays import Array
from campaign.report.schema import Band, Interval

LEVEL = 0.9
_NORMAL_QUANTILE = 1.645


def resample(events: int, replicates: int, rng: np.random.Generator) -> Array:
    weights = np.ones((1 + replicates, events), np.uint8)
    for row in weights[1:] if events else ():
        row[:] = np.bincount(rng.integers(events, size=events), minlength=events)
    return weights


class Ranked:
    """Events sorted by one statistic, with each replicate's count of them from the top.

    ``counts`` are given at the positions ``knots``, which here are all of them. ``levels`` are the
    sample's own counts, at every position.

    Each event has its own column of ``weights``, or the one that ``groups`` names. It counts for
    that times its entry in ``values``.
    """

    def __init__(
        self, ranks: Array, weights: Array, groups: Array | None = None, values: Array | None = None
    ) -> None:
        order = np.argsort(-ranks, kind="stable")
        self.ranks = ranks[order]
        self.counts = numerics.running_counts(
            weights,
            order if groups is None else groups[order],
            np.ones(len(ranks)) if values is None else values[order].astype(float),
        )
        self.total = self.counts[:, -1]
        self.knots, self.levels = np.arange(len(ranks) + 1), self.counts[0]

    def position(self, thresholds: Array, *, ties: bool = False) -> Array:
        return np.searchsorted(-self.ranks, -thresholds, "right" if ties else "left")

    def above(self, thresholds: Array) -> Array:
        """Return how many outrank each threshold, given for all replicates or for each."""
        return self.at(self.position(thresholds))

    def at(self, positions: Array) -> Array:
        """Return the counts of so many of the loudest events."""
        return np.take_along_axis(self.counts, np.atleast_2d(positions), axis=1)

    def at_level(self, levels: Array, cells: Array) -> Array:
        """Return the counts where the sample's own are ``levels``, after the knots ``cells``."""
        cells = np.minimum(cells, len(self.knots) - 2)
        before, after = (np.take_along_axis(self.counts, cells + i, axis=1) for i in (0, 1))
        low, high = self.counts[0, cells], self.counts[0, cells + 1]
        return before + (levels - low) * ((after - before) / np.where(high > low, high - low, 1))

    def thresholds(self, louder: Array) -> Array:
        """Return each replicate's lowest thresholds that at most ``louder`` events outrank."""
        ranks = np.append(self.ranks, -np.inf)
        louder = louder.astype(float)
        return ranks[np.array([row[1:].searchsorted(louder, "right") for row in self.counts])]


def lowest_passing(
    candidates: Array, shape: tuple[int, int], passes: Callable[[Array], Array]
) -> Array:
    """Return each replicate's lowest rising candidate that passes, or the last, by bisection.

    ``passes`` takes an array of that ``shape``, of places among the candidates.
    """
    low, high = np.zeros(shape, int), np.full(shape, len(candidates) - 1)
    while (low < high).any():
        middle = (low + high) // 2
        is_enough = passes(middle) | (low == high)
        low, high = np.where(is_enough, low, middle + 1), np.where(is_enough, middle, high)
    return candidates[high]


def allowed(false_alarm: Array, glitches: int) -> Array:
    """Return how many glitches may pass. At 0, the sample cannot resolve the probability."""
    return np.floor(false_alarm * glitches + 1e-9).astype(int)


def detection_probability(signals: Ranked, glitches: Ranked, louder: Array) -> Array:
    return signals.above(glitches.thresholds(louder)) / np.maximum(signals.total, 1)[:, None]


def area(signals: Ranked, glitches: Ranked) -> Array:
    """Return the probability that a signal outranks a glitch, with ties counted as half."""
    ends = [signals.position(glitches.ranks, ties=ties) for ties in (False, True)]
    if all(len(one.knots) == len(one.levels) for one in (signals, glitches)):
        twice, has_ties = signals.counts.take(ends[0], axis=1), (ends[0] != ends[1]).any()
        twice += signals.counts.take(ends[1], axis=1) if has_ties else twice
    else:
        # Glitches between two knots are taken together, at their mean place among the signals.
        own = sum(signals.levels[positions] for positions in ends) / 2 * np.diff(glitches.levels)
        levels = np.add.reduceat(own, glitches.knots[:-1])[None] / np.diff(glitches.counts[0])
        twice = 2 * signals.at_level(levels, signals.counts[0].searchsorted(levels, "right") - 1)
    pairs = np.einsum("ij,ij->i", twice, np.diff(glitches.counts), dtype=float) / 2
    return pairs / np.maximum(signals.total.astype(float) * glitches.total, 1)


@dataclass(frozen=True)
class Estimate:
    value: Array
    low: Array
    high: Array

    @classmethod
    def of(cls, replicated: Array, trials: int = 0) -> "Estimate":
        """Return the percentile interval. A fraction of ``trials`` gets at least its binomial one:
        when every signal is found, every replicate agrees, and that is no certainty.
        """
        tails = [(1 - LEVEL) / 2, (1 + LEVEL) / 2]
        low, high = np.quantile(replicated[1:], tails, axis=0)
        value = replicated[0]
        floor = ceiling = value
        if trials:
            excess = np.maximum(value - 1, 0)  # a relative volume can exceed 1
            floor, ceiling = (end + excess for end in wilson(np.minimum(value, 1), trials))
        return cls(value, np.minimum(low, floor), np.maximum(high, ceiling))

    def as_interval(self) -> Interval:
        return {"value": rounded(self.value), "low": rounded(self.low), "high": rounded(self.high)}

    def as_band(self, scale: float = 1) -> Band:
        value, low, high = (all_rounded(v * scale) for v in (self.value, self.low, self.high))
        return {"value": value, "low": low, "high": high}


def fraction(hits: Array) -> Interval:
    """Return a fraction of one or more trials, with its binomial interval."""
    return Estimate(hits.mean(), *wilson(hits.mean(), len(hits))).as_interval()


def wilson(found: Array, trials: int) -> tuple[Array, Array]:
    square = _NORMAL_QUANTILE**2 / trials
    half = np.sqrt(square * found * (1 - found) + square**2 / 4)
    low, high = ((found + square / 2 + sign * half) / (1 + square) for sign in (-1, 1))
    return np.clip(low, 0, found), np.clip(high, found, 1)


def rounded(value: SupportsFloat) -> float:
    """Return a plain number with seven significant digits, for JSON."""
    return float(f"{float(value):.7g}")


def all_rounded(values: Iterable[SupportsFloat]) -> list[float]:
    return [rounded(value) for value in values]


def louder_grid(most: int, points: int = 40) -> Array:
    """Return whole numbers from 1 to ``most``, evenly spread in their logarithm."""
    return (
        np.unique(np.geomspace(1, most, points).round().astype(int))
        if most > 0
        else np.zeros(0, int)
    )
