"""A campaign's basis, banks and priors as one object, which can score events."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

from campaign.config.schema import Config
from campaign.discriminators.scorer import Scorer, Windows
from campaign.discriminators.svd import VectorFilter
from campaign.filtering.frame import Array, silent_frame
from campaign.filtering.search import Bank
from campaign.filtering.subspace import SubspaceSet
from campaign.model.basis import Basis
from campaign.model.own_statistics import OwnCode, load_statistics
from campaign.model.statistics import Parts, built_in
from campaign.sources import waveforms


@dataclass(frozen=True)
class Model:
    """
    Attributes
    ----------
    templates, template_priors : for each bank, its rows and their weights in the odds.
    psd : the reference noise curve.
    own_code : the user's statistics. It is not run until ``scorer`` is first used.
    """

    config: Config
    basis: Basis
    templates: dict[str, Array]
    template_priors: dict[str, Array]
    psd: Array
    own_code: Sequence[OwnCode] = ()

    @property
    def windows(self) -> Windows:
        return Windows(self.config.windows.before, self.config.windows.after)

    @cached_property
    def vectors(self) -> VectorFilter:
        basis = self.basis
        subspaces = [learnt.subspace for learnt in (*basis.tested, basis.odds)]
        tested = tuple(learnt.name for learnt in basis.tested)
        return VectorFilter(SubspaceSet(subspaces, basis.rate), tested)

    @cached_property
    def scorer(self) -> Scorer:
        config = self.config
        weight = silent_frame(self.psd, config.conditioning.f_low).weight
        window = config.windows.before + config.windows.after
        banks = {
            name: build_bank(rows, config, weight, window) for name, rows in self.templates.items()
        }
        parts = Parts(config, self.basis, banks, self.template_priors, weight, self.vectors)
        statistics = [entry.build(parts) for entry in built_in(config)]
        return Scorer(banks, [*statistics, *load_statistics(self.own_code)], self.windows)


def template_source(templates: Array, config: Config) -> Callable[[int], Array]:
    approximant, f_low = config.banks.approximant, config.conditioning.f_low
    return lambda index: waveforms.template_spectrum(templates[index], approximant, f_low)


def build_bank(templates: Array, config: Config, weight: Array, window: float) -> Bank:
    durations = waveforms.durations(templates, config.conditioning.f_low)
    return Bank(templates, template_source(templates, config), durations, weight, window)
