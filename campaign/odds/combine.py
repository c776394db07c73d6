"""Sum the hypotheses into the odds of a signal. Every command's odds are decided here."""

import math
from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from campaign.numerics.arrays import Array
from campaign.numerics.log_sums import log_total
from campaign.odds.fit import Each
from campaign.odds.hypothesis import Hypothesis, Rates, View


class Odds(NamedTuple):
    """The logarithms of the odds, and of each kind's likelihood ratio against Gaussian noise.

    ``transients`` holds ln p_G G and its like, by kind.
    """

    log_odds: Each
    ratios: dict[str, Each]
    transients: dict[str, Each]


def combine(hypotheses: Sequence[Hypothesis], view: View) -> Odds:
    """Return the odds S / (N + p_G G + p_B B + p_I I), over the hypotheses that are given.

    Each letter is the mean of one kind's likelihood ratios, weighted by their rates; S and N are
    sums. Each p is that kind's total rate times the window's length.
    """
    terms: dict[str, list[Each]] = {}
    totals: dict[str, float] = {}
    for one in hypotheses:
        if one.name not in view.ratios:
            view.ratios[one.name] = one.log_ratio(view)
        rate = one.rate(view.rates)
        terms.setdefault(one.kind, []).append(view.ratios[one.name] + math.log(rate))
        totals[one.kind] = totals.get(one.kind, 0) + rate
    sums = {kind: _log_total(logs) for kind, logs in terms.items()}
    signal = sums.pop("signal")
    against = {kind: log + view.rates.log_days.get(kind, 0) for kind, log in sums.items()}
    means = {kind: log - math.log(totals[kind]) for kind, log in sums.items()}
    transients = {kind: log for kind, log in against.items() if kind != "noise"}
    log_odds = signal - _log_total(list(against.values()))
    return Odds(log_odds, {"signal": signal, **means}, transients)


def log_prior(kind: str, hypotheses: Sequence[Hypothesis], rates: Rates) -> float:
    """Return ln of the probability that a window holds a transient of one kind."""
    total = sum(one.rate(rates) for one in hypotheses if one.kind == kind)
    return math.log(total) + rates.log_days[kind]


def rank(log_odds: float) -> float:
    """Return √(2 ln odds), which is negative where the odds are against a signal."""
    if not math.isfinite(log_odds):
        raise FloatingPointError("cannot rank a trigger whose evidence is not finite")
    return math.copysign(math.sqrt(abs(2 * log_odds)), log_odds)


def log_odds_of(ranks: Array | float) -> Array:
    """Return ln of the odds that have such ranks."""
    return np.asarray(ranks * np.abs(ranks, dtype=float) / 2)


def _log_total(logs: list[Each]) -> Each:
    if len(logs) == 1:
        return logs[0]
    return log_total(*logs) if isinstance(logs[0], float) else reduce(np.logaddexp, logs)
