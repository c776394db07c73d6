"""The odds without each of their terms in turn, as statistics of one's own: see ``odds_terms``.

The environment variable ODDS_TERMS_MODEL names the model whose odds are varied.
"""

import math
import os
from collections.abc import Callable
from copy import copy
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import ClassVar

from campaign import Candidate, Statistic
from campaign.odds.combine import rank
from campaign.odds.constants import USUAL, OddsConstants
from campaign.odds.window import WindowOdds, WindowView
from campaign.study.loading import open_model
from tests.helpers.odds import changed, without

# A window with a fainter trigger and less evidence reaches no threshold in any variant.
_LEAST_SNR, _LEAST_EVIDENCE = 5.3, 1


def no_short_signals(view: WindowView) -> None:
    view.templates -= math.log(view.odds.signals[view.candidate.bank].templates_share)
    view.ratios = {"short_signal": -math.inf}


def no_loud_discount(view: WindowView) -> None:
    view.rates = view.rates._replace(log_days=view.odds.rates.log_days)


def no_mismatch_allowance(view: WindowView) -> None:
    view.ratios["template_signal"] = view.templates


def no_excess_power(view: WindowView) -> None:
    view.tests = view.tests[:2]


def no_power_chisq(view: WindowView) -> None:
    view.tests = [view.tests[0], *view.tests[2:]]


# Each has other hypotheses, or an edit of the view that the whole odds have.
SAME_VIEW: dict[str, OddsConstants | Callable[[WindowView], None]] = {
    "short_signals": no_short_signals,
    "least_match": changed("short_signal.least_match", 0),
    "loud_discount": no_loud_discount,
    "allowance": no_mismatch_allowance,
    "glitch_prior": without("glitch"),
    "glitch_mismatch": changed("glitch.mismatch", 0),
    "sinusoids": without("sinusoid"),
    "unmodelled": without("unmodelled"),
    "wake": changed("unmodelled.in_wake", 0),
    "per_pulse": changed("unmodelled.per_pulse", 0),
    "impostors": without("template_impostor"),
    "family_test": without("family_impostor"),
    "excess_power": no_excess_power,
    "power_chisq": no_power_chisq,
}
# Each has to look at the trigger's surroundings again.
OTHER_VIEW: dict[str, OddsConstants] = {
    "neighbours": changed("neighbours.most", 0),
    "drift": changed("drift.steady", math.inf),
    "dimming": changed("window.loudest_snr", math.inf),
    "model_error": changed("model_error", 0),
    "scattering": changed("bursts.scattering.share", 0),
}
TERMS = [*SAME_VIEW, *OTHER_VIEW]


@cache
def odds_with(term: str | None) -> WindowOdds:
    """Return the whole odds, or those without a term. They share their filters."""
    if not term:
        whole = open_model(Path(os.environ["ODDS_TERMS_MODEL"])).scorer.statistics["odds"]
        assert isinstance(whole, WindowOdds)
        return whole
    whole, constants = odds_with(None), (SAME_VIEW | OTHER_VIEW)[term]
    odds = replace(whole, constants=USUAL if callable(constants) else constants)
    odds.glitch_space, odds.signal_spaces = whole.glitch_space, whole.signal_spaces
    return odds


def judged_view(candidate: Candidate) -> WindowView:
    odds = odds_with(None)
    odds.judge(view := odds.view(candidate))
    return view


class Variant(Statistic):
    term: ClassVar[str]

    def evaluate(self, candidate: Candidate) -> dict[str, float]:
        if candidate.snr < _LEAST_SNR and candidate.value("odds", "log_signal") < _LEAST_EVIDENCE:
            return {"rank": candidate.value("odds", "rank")}
        odds, whole = odds_with(self.term), candidate.once(judged_view, judged_view, candidate)
        if self.term in OTHER_VIEW:
            view = odds.view(candidate)
            if self.term != "model_error" and (view.merger, view.snr) == (whole.merger, whole.snr):
                view.ratios |= self._costly(whole)
        else:
            view = copy(whole)
            view.ratios = self._costly(whole)
            if callable(edit := SAME_VIEW[self.term]):
                edit(view)
        return {"rank": rank(odds.judge(view).log_odds)}

    def _costly(self, whole: WindowView) -> dict[str, float]:
        """Return the ratios that are slow to find, and that no variant changes."""
        return {name: ratio for name, ratio in whole.ratios.items() if name == "unmodelled"}


for _term in TERMS:
    _fields = {"name": f"no_{_term}", "term": _term, "__module__": __name__}
    globals()[f"no_{_term}_statistic"] = type(_term, (Variant,), _fields)
