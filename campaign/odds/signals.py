"""The evidence for a signal: a bank's likelihood ratio, averaged over templates and times."""

import math
from typing import NamedTuple

from campaign import numerics
from campaign.dsp.search import BankSnr, Trigger
from campaign.numerics.amplitude import log_ratio
from campaign.numerics.arrays import Array
from campaign.odds.short_signals import ShortSignals

_NARROW_PEAK = 8  # the SNR from which a peak can be narrower than a millisecond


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
    if trigger.snr < _NARROW_PEAK:
        return averaged
    # The peak can fall between the search's times. The trigger's own sample is a lower bound.
    return max(
        averaged, log_ratio(trigger.snr) + math.log(prior.item(trigger.index) / found.samples)
    )
