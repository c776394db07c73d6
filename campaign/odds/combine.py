"""Sum the hypotheses into the odds of a signal. Every command's odds are decided here."""

import math
from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from campaign.numerics.log_sums import log_total
from campaign.odds.fit import Each
from campaign.odds.hypothesis import Hypothesis, Rates, View

TRANSIENTS = ("glitch", "burst", "impostor")


class Odds(NamedTuple):
    """The logarithms of the odds, and of each kind's likelihood ratio and probability."""

    log_odds: Each
    ratios: dict[str, Each]


def combine(hypotheses: Sequence[Hypothesis], view: View) -> Odds:
    """Return the odds S / (N + p_G G + p_B B + p_I I), over the hypotheses that are given.

    S and N are the weighted sums of the signals' and the noise's likelihood ratios. For each kind
    of transient, the ratio is the mean of its hypotheses' by their rates, and p is their total
    rate times the window's length.
    """
    terms: dict[str, list[Each]] = {}
    for one in hypotheses:
        if rate := one.rate(view.rates):
            if one.name not in view.ratios:
                view.ratios[one.name] = one.log_ratio(view)
            terms.setdefault(one.kind, []).append(view.ratios[one.name] + math.log(rate))
    ratios = {kind: _log_total(logs) for kind, logs in terms.items()}
    ratios["signal"] = ratios["signal"] + view.log_weight
    against = [ratios["noise"]] if "noise" in ratios else []
    for kind, rate in _total_rates(hypotheses, view.rates).items():
        ratios[kind] = ratios[kind] - math.log(rate)
        against.append(ratios[kind] + _log_prior(kind, rate, view.rates))
    return Odds(ratios["signal"] - _log_total(against), ratios)


def log_priors(hypotheses: Sequence[Hypothesis], rates: Rates) -> dict[str, float]:
    """Return ln of the probability that a window holds each kind of transient."""
    totals = _total_rates(hypotheses, rates)
    return {kind: _log_prior(kind, rate, rates) for kind, rate in totals.items()}


def _total_rates(hypotheses: Sequence[Hypothesis], rates: Rates) -> dict[str, float]:
    totals: dict[str, float] = {}
    for one in hypotheses:
        if one.kind in TRANSIENTS and (rate := one.rate(rates)):
            totals[one.kind] = totals.get(one.kind, 0) + rate
    return totals


def _log_prior(kind: str, rate: float, rates: Rates) -> float:
    usual = math.log(rate) + rates.log_days[kind]
    return max(usual, math.log(rates.repeats)) if rates.repeats and kind != "impostor" else usual


def rank(log_odds: float) -> float:
    """Return √(2 ln odds), which is negative where the odds are against a signal."""
    if not math.isfinite(log_odds):
        raise FloatingPointError("cannot rank a trigger whose evidence is not finite")
    return math.copysign(math.sqrt(abs(2 * log_odds)), log_odds)


def _log_total(logs: list[Each]) -> Each:
    if len(logs) == 1:
        return logs[0]
    return log_total(*logs) if isinstance(logs[0], float) else reduce(np.logaddexp, logs)
