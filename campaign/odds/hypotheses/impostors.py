"""Impostors: transients that look like a signal, but leave more power than a signal would."""

import math
from dataclasses import dataclass

import numpy as np

from campaign.odds.fit import Each, Mismatch, mismatch_evidence
from campaign.odds.hypotheses.short_signals import ShortSignal
from campaign.odds.hypotheses.templates import TemplateSignal
from campaign.odds.hypothesis import Excerpt, Hypothesis, Rates, View


@dataclass(frozen=True)
class _Impostor(Hypothesis):
    a_day: float

    kind = "impostor"

    def rate(self, rates: Rates) -> float:
        return self.a_day


@dataclass(frozen=True)
class TemplateImpostor(_Impostor):
    """Anything that rings a template but fails one of the view's χ² tests. Any test is as likely.

    ``mismatch`` is the power that it leaves, which is more than any signal does.
    """

    a_day: float = 0.05
    mismatch: Mismatch = Mismatch((0.6, 2, 6, 20, 60, 200), (1 / 6,) * 6)

    name = "template_impostor"

    def log_ratio(self, view: View) -> Each:
        snr, tests = view.snr, view.tests
        as_signal = mismatch_evidence(view.constants.signal_mismatch, tests, snr)
        as_impostor = mismatch_evidence(self.mismatch, tests, snr)
        misfit = np.logaddexp.reduce(as_impostor - as_signal) - math.log(len(tests))
        return view.ratios[TemplateSignal.name] + misfit


@dataclass(frozen=True)
class FamilyImpostor(_Impostor):
    """Anything that is like a short signal, but has power in directions that its family lacks.

    The templates' tests cannot judge a short signal, since what a template leaves may be the very
    modes that a family holds.

    Attributes
    ----------
    a_day : a family is more flexible than a template, and so has more impostors.
    of_signals, of_impostors : the share of the power that lies in those directions.
    """

    a_day: float = 0.1
    of_signals: Mismatch = Mismatch((0.003, 0.01, 0.03, 0.1), (0.35, 0.35, 0.22, 0.08))
    of_impostors: Mismatch = Mismatch((0.06, 0.2, 0.6, 2, 6, 20), (1 / 6,) * 6)

    name, is_costly = "family_impostor", True

    def log_ratio(self, view: View) -> Each:
        return view.ratios[ShortSignal.name] + view.each(self._misfit)

    def _misfit(self, excerpt: Excerpt, _: float) -> float:
        return excerpt.short.misfit(self.of_signals, self.of_impostors) if excerpt.short else 0.0
