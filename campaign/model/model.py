"""Assemble the scorer from a campaign's basis, banks and config."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from campaign.config.schema import Config
from campaign.discriminators.odds import OddsModel
from campaign.discriminators.optimized import OptimizedSineGaussian, TileSpace
from campaign.discriminators.scorer import Scorer, Settings
from campaign.filtering.frame import BINS, DURATION, STRAIN_SCALE, Array, Frame, power_of_two
from campaign.filtering.search import Bank
from campaign.filtering.subspace import SubspaceSet
from campaign.model.basis import Basis
from campaign.sources import waveforms


@dataclass(frozen=True)
class Model:
    config: Config
    basis: Basis
    templates: dict[str, Array]
    scorer: Scorer


def silent_frame(psd: Array, f_low: float) -> Frame:
    return Frame.from_spectrum(0, np.zeros(BINS), psd * STRAIN_SCALE**2, (f_low, 2000), 2048)


def template_duration(config: Config) -> int:
    """Long enough for a template and the farthest sine-Gaussian tile."""
    span = config.conditioning.template_span
    return min(DURATION, power_of_two(max(span + 1.5, 2 * config.windows.after + 1.5)))


def template_source(templates: Array, config: Config) -> Callable[[int], Array]:
    generate = partial(
        waveforms.template_spectrum,
        approximant=config.banks.approximant,
        f_low=config.conditioning.f_low,
    )
    return lambda index: generate(templates[index])


def build_bank(templates: Array, config: Config, weight: Array, window: float) -> Bank:
    durations = waveforms.durations(templates, config.conditioning.f_low)
    return Bank(template_source(templates, config), durations, weight, window)


def build_scorer(
    config: Config, basis: Basis, templates: dict[str, Array], priors: dict[str, Array], psd: Array
) -> Scorer:
    statistics, windows = config.statistics, config.windows
    weight = silent_frame(psd, config.conditioning.f_low).weight
    span = windows.before + windows.after
    banks = {name: build_bank(rows, config, weight, span) for name, rows in templates.items()}
    tiles = statistics.optimized_sg
    space = TileSpace(
        tiles.frequencies,
        tiles.qualities,
        tiles.overlap,
        tiles.power_kept if tiles.variant == "largest_three" else None,
    )
    duration = template_duration(config)
    subspaces = [learnt.subspace for learnt in (*basis.classes, basis.generic, basis.odds)]
    return Scorer(
        banks,
        SubspaceSet(subspaces, basis.rate),
        OddsModel(
            priors, basis.prototypes, statistics.odds.glitch_penalty, statistics.odds.burst_penalty
        ),
        OptimizedSineGaussian(space, weight, duration, (-windows.before, windows.after)),
        Settings(
            windows.before,
            windows.after,
            statistics.power_bins,
            tuple(statistics.sg_offsets),
            statistics.sg_quality,
        ),
    )
