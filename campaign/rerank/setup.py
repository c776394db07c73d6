"""What reranking prepares once, from a model and a search's bank, for all blocks of strain."""

from collections.abc import Mapping, Sequence

from campaign.dsp.subspace import SubspaceSet
from campaign.io.bank_files import SearchBank
from campaign.model.model import Model
from campaign.model.statistics import transient_rates
from campaign.numerics.grid import RATE
from campaign.odds.block import TriggerOdds
from campaign.rerank.search_templates import SearchTemplates
from campaign.rerank.template_end import TIME_ERROR, Reach

_RINGDOWN = 0.4  # seconds


class RerankSetup:
    """The vectors, templates and priors with which every block is tested.

    Attributes
    ----------
    early, window : how many columns before a trigger its glitch window begins, and its length.
    reach : the seconds around a trigger that the tests read.
    """

    def __init__(
        self,
        model: Model,
        bank: SearchBank,
        approximants: Sequence[str],
        made_as: Mapping[str, str] | None,
    ) -> None:
        self.model, config, basis = model, model.config, model.basis
        self.rate = basis.rate
        self.vectors = SubspaceSet([learnt.subspace for learnt in basis.tested], self.rate)
        fallback, f_low = config.banks.approximant, config.conditioning.f_low
        self.templates = SearchTemplates(bank, approximants, fallback, f_low, self.rate, made_as)
        self.early = round(config.windows.after * self.rate)
        self.window = self.early + round(config.windows.before * self.rate) + 1
        short = [signals.short for signals in model.signal_priors.values() if signals.short]
        rates = transient_rates(config, model.log_glitches_a_day, model.constants)
        self.odds = TriggerOdds(
            basis.glitch_prior, short, rates, model.constants, self.rate, self.early, self.window
        )
        margin = max(self.vectors.margin, self.odds.glitch_space.margin)
        beyond = margin / RATE + TIME_ERROR + 2 / self.rate
        self.reach = Reach(
            config.windows.after + beyond, max(config.windows.before + beyond, _RINGDOWN)
        )
