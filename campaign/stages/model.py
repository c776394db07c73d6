"""Assemble the scorer from a campaign's basis, banks and config."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from campaign.config import Config
from campaign.discriminators.frame import BINS, DURATION, Array, Frame, power_of_two
from campaign.discriminators.odds import OddsPrior
from campaign.discriminators.optimized import OptimizedSineGaussian, TileSpace
from campaign.discriminators.scorer import Scorer, Settings
from campaign.discriminators.search import Bank
from campaign.discriminators.subspace import SubspaceSet
from campaign.sources import waveforms
from campaign.sources.bank_files import read_bank
from campaign.stages.basis_file import Basis, read_basis
from campaign.stages.job import Frozen


@dataclass(frozen=True)
class Model:
    config: Config
    basis: Basis
    templates: dict[str, Array]
    scorer: Scorer


_loaded: dict[str, Model] = {}


def load_model(frozen: Frozen) -> Model:
    """The last model is kept, so that a worker builds it once for all its shards."""
    graph, config = frozen.graph, frozen.config
    key = graph.tasks["plan"].fingerprint
    if key not in _loaded:
        templates = {}
        for name in config.banks.names:
            with frozen.read(f"bank-{name}"):
                templates[name] = read_bank(graph.paths(graph.tasks[f"bank-{name}"])[0])
        basis = load_basis(frozen)
        scorer = build_scorer(config, basis, templates, frozen.plan["psd"][()])
        _loaded.clear()
        _loaded[key] = Model(config, basis, templates, scorer)
    return _loaded[key]


def load_basis(frozen: Frozen) -> Basis:
    task = frozen.graph.tasks["basis"]
    return read_basis(frozen.graph.paths(task)[0], task.fingerprint)


def reference_weight(psd: Array, f_low: float) -> Array:
    return Frame.from_spectrum(0, np.zeros(BINS), psd, (f_low, 2000), 2048).weight


def overlap_duration(config: Config) -> int:
    """Long enough for a template, the farthest vector and the whitening filter's ring."""
    span = config.conditioning.template_span
    return min(DURATION, power_of_two(max(span + 1.5, 2 * config.windows.after + 1.5)))


def template_source(templates: Array, config: Config) -> Callable[[int], Array]:
    generate = partial(
        waveforms.template_spectrum,
        approximant=config.banks.approximant,
        f_low=config.conditioning.f_low,
    )
    return lambda index: generate(templates[index])


def build_scorer(config: Config, basis: Basis, templates: dict[str, Array], psd: Array) -> Scorer:
    statistics, windows, f_low = config.statistics, config.windows, config.conditioning.f_low
    weight = reference_weight(psd, f_low)
    banks = {
        name: Bank(
            template_source(rows, config),
            waveforms.durations(rows, f_low),
            weight,
            windows.before + windows.after,
        )
        for name, rows in templates.items()
    }
    tiles = statistics.optimized_sg
    space = TileSpace(
        tiles.frequencies,
        tiles.qualities,
        tiles.overlap,
        tiles.power_kept if tiles.variant == "largest_three" else None,
    )
    duration = overlap_duration(config)
    subspaces = [learnt.subspace for learnt in (*basis.classes, basis.generic, basis.odds)]
    return Scorer(
        banks,
        SubspaceSet(subspaces, basis.rate, duration),
        basis.prototypes,
        OptimizedSineGaussian(space, weight, duration, (-windows.before, windows.after)),
        Settings(
            windows.before,
            windows.after,
            statistics.power_bins,
            np.array(statistics.sg_offsets),
            statistics.sg_quality,
            OddsPrior(statistics.odds.glitch_penalty, statistics.odds.burst_penalty),
        ),
    )
