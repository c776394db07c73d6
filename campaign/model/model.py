"""A campaign's basis, banks and priors as one object, which can score events."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from campaign.chisq.candidate import Candidate
from campaign.chisq.scorer import Scorer, Windows
from campaign.chisq.svd import VectorFilter
from campaign.config.schema import Config
from campaign.dsp.search import Bank
from campaign.dsp.segment import silent_segment
from campaign.dsp.subspace import SubspaceSet
from campaign.model.basis import Basis
from campaign.model.own_statistics import OwnCode, load_statistics
from campaign.model.statistics import built_in
from campaign.numerics.arrays import Array
from campaign.odds.constants import USUAL, OddsConstants
from campaign.odds.hypotheses.templates import SignalPrior
from campaign.signals import waveforms
from campaign.signals.power_bins import power_bins

_HEAVY_EDGE = 0.85  # of the largest chirp mass


@dataclass(frozen=True)
class Model:
    """
    Attributes
    ----------
    templates, signal_priors : for each bank, its rows and the signals that the odds expect there.
    psd : the reference noise curve.
    log_glitches_a_day : of the catalogue, for the odds.
    own_code : the user's statistics. It is not run until ``scorer`` is first used.
    constants : all else that the odds assume.
    borrowed : for a bank that came from another model, the approximant that it was placed with.
    """

    config: Config
    basis: Basis
    templates: dict[str, Array]
    signal_priors: dict[str, SignalPrior]
    psd: Array
    log_glitches_a_day: float
    own_code: Sequence[OwnCode] = ()
    constants: OddsConstants = USUAL
    borrowed: dict[str, str] = field(default_factory=dict)

    @property
    def windows(self) -> Windows:
        return Windows(self.config.windows.before, self.config.windows.after)

    def at_heavy_edge(self, bank: str, index: int) -> bool:
        """Return whether a source heavier than all the banks could have rung this template."""
        heaviest = max(waveforms.chirp_masses(rows).max() for rows in self.templates.values())
        return bool(waveforms.chirp_masses(self.templates[bank])[index] >= _HEAVY_EDGE * heaviest)

    def power_bins(self, candidate: Candidate) -> int:
        setting = self.config.statistics.power_bins
        if isinstance(setting, int):
            return setting
        return candidate.once(power_bins, power_bins, setting, candidate.parameters)

    @cached_property
    def vectors(self) -> VectorFilter:
        basis = self.basis
        subspaces = [learnt.subspace for learnt in basis.tested]
        tested = tuple(learnt.name for learnt in basis.tested)
        return VectorFilter(SubspaceSet(subspaces, basis.rate), tested)

    @cached_property
    def resampled(self) -> SubspaceSet | None:
        """Return the robustness study's bases, if there are any."""
        subspaces = [learnt.subspace for learnt in self.basis.robustness]
        return SubspaceSet(subspaces, self.basis.rate) if subspaces else None

    @cached_property
    def inverse_asd(self) -> Array:
        """Return the filter that whitens by the reference noise curve."""
        return silent_segment(self.psd, self.config.conditioning.f_low).inverse_asd

    @cached_property
    def banks(self) -> dict[str, Bank]:
        window = self.windows.before + self.windows.after
        return {
            name: build_bank(rows, self.config, self.inverse_asd, window, self.borrowed.get(name))
            for name, rows in self.templates.items()
        }

    @cached_property
    def scorer(self) -> Scorer:
        statistics = [entry.build(self) for entry in built_in(self.config)]
        return Scorer(self.banks, [*statistics, *load_statistics(self.own_code)], self.windows)


def build_bank(
    templates: Array, config: Config, inverse_asd: Array, window: float, made_as: str | None = None
) -> Bank:
    """Return a bank of the config's approximant, unless it is ``made_as`` another."""
    approximant, settings = made_as or config.banks.approximant, config.conditioning
    starts = waveforms.start_frequencies(templates, settings.f_low, settings.template_span)

    def waveform(index: int, seconds: int, top: int) -> Array:
        return waveforms.thinned_strain(templates[index], approximant, starts[index], seconds, top)

    durations = waveforms.durations(templates, starts)
    order = np.argsort(-waveforms.chirp_masses(templates), kind="stable")
    return Bank(templates, waveform, durations, order, inverse_asd, window)
