"""A signal that a template fits, but for a small mismatch."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from campaign import numerics
from campaign.dsp.search import BankSnr, Trigger
from campaign.numerics.amplitude import log_ratio
from campaign.numerics.arrays import Array
from campaign.odds.fit import Each, mismatch_evidence
from campaign.odds.hypotheses.short_signals import ShortSignals
from campaign.odds.hypothesis import Hypothesis, View

NARROW_PEAK = 8  # the SNR from which a peak can be narrower than a millisecond


@dataclass(frozen=True)
class TemplateSignal(Hypothesis):
    """What a signal may leave along the glitch prior's vectors counts for it.

    Otherwise a loud signal would lose to a glitch, merely because that model is more flexible.
    """

    name, kind = "template_signal", "signal"

    def log_ratio(self, view: View) -> Each:
        (allowance,) = mismatch_evidence(view.constants.signal_mismatch, [view.residual], view.snr)
        return view.templates + allowance


class SignalPrior(NamedTuple):
    """The signals that one bank expects. Its ``templates`` have probabilities that add up to 1."""

    templates: Array
    short: ShortSignals | None = None

    @property
    def templates_share(self) -> float:
        return 1 - float(self.short.weights.sum()) if self.short else 1


def template_evidence(found: BankSnr, trigger: Trigger, prior: Array) -> float:
    """Return the log likelihood ratio of a signal that some template fits exactly, to noise.

    It is ln Σᵢ priorᵢ ⟨Λ(ρᵢ(t))⟩ₜ, for the SNRs ρᵢ(t) of the templates i over the window's times.
    ``numerics.amplitude`` defines Λ.
    """
    averaged = numerics.template_evidence(found.blocks, found.peaks, prior)
    if trigger.snr < NARROW_PEAK:
        return averaged
    # The peak can fall between the search's times. The trigger's own sample is a lower bound.
    return max(
        averaged, log_ratio(trigger.snr) + math.log(prior.item(trigger.index) / found.samples)
    )
