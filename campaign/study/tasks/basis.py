"""Learn each class's vectors from its earliest clean glitches, and the bases built on them.

A glitch that is passed over for training is scored like any other.
"""

from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from campaign.config.schema import Config
from campaign.dsp import bursts
from campaign.dsp.conditioning import condition
from campaign.dsp.stretch import Stretch
from campaign.errors import CampaignError, UnusableData
from campaign.model import learning
from campaign.model.basis import (
    Basis,
    BasisFacts,
    Captured,
    Learnt,
    PassedOver,
    filter_rate,
    write_basis,
)
from campaign.model.few_glitches import added_to, own_share
from campaign.model.glitch_space import denoised_rows, learn_prior
from campaign.numerics.arrays import Array
from campaign.numerics.grid import RATE
from campaign.odds.hypotheses.glitches import GlitchPrior
from campaign.seeds import generator
from campaign.shipped_files import SHIPPED_MODEL
from campaign.study.loading import read_basis_file, staged_stretches
from campaign.study.planned import PlannedCampaign
from campaign.workflow.graph import Task

_CATALOGUE_ERROR = 0.06
_OWN_EXTENT = 0.3
_NEIGHBOURHOOD = 1.5
# Whitening by an estimated PSD gives a loud glitch echoes of up to this relative SNR.
_ECHO = 0.12
_SHORT_WINDOWS = (16, 64, 256)


class Clean(NamedTuple):
    gps: float
    cutout: learning.Cutout


def run(planned: PlannedCampaign, task: Task) -> None:
    config = planned.config
    if task.external:
        path = planned.graph.located(task.external[0][2])
        basis = read_basis_file(Path(path)).for_classes(config.catalog.classes, path)
    else:
        basis = learn(config, *clean_candidates(planned))
    with planned.write(task) as file:
        write_basis(file, basis)


def _glitch_prior(config: Config, clean: list[list[Clean]], rows: Array) -> GlitchPrior:
    """Return the odds' prior. ``rows`` are the aligned training glitches, with their noise."""
    size = config.basis.training_size
    classes = [[glitch.cutout for glitch in glitches[:size]] for glitches in clean]
    windows = [config.basis.half_window_for(label) for label in config.catalog.classes]
    if config.statistics.odds.denoise:
        rows = denoised_rows(classes, windows)
    every_cutout = [cutout for cutouts in classes for cutout in cutouts]
    rate, rng = filter_rate(config.basis.f_high), generator(config.seed, "glitch prior")
    if (share := own_share(config)) < 1:
        shipped = read_basis_file(SHIPPED_MODEL).glitch_prior
        return added_to(shipped, share, rows, every_cutout, rate, rng)
    vectors = learning.decompose(rows, config.statistics.odds.vectors).vectors
    return learn_prior(vectors, every_cutout, rate, rng)


def clean_candidates(planned: PlannedCampaign) -> tuple[list[list[Clean]], list[PassedOver]]:
    config = planned.config
    clean: list[list[Clean]] = [[] for _ in config.catalog.classes]
    passed_over = []
    for shard in planned.training_shards:
        glitches = planned.glitches(shard)[1]
        rows = np.flatnonzero(glitches["candidate"])
        for glitch, stretch in zip(
            glitches[rows], staged_stretches(planned, shard, rows), strict=True
        ):
            try:
                clean[glitch["class"]].append(
                    Clean(glitch["gps"], _cutout(glitch, stretch, config, planned.psd))
                )
            except UnusableData as reason:
                passed_over.append((glitch["id"].decode(), int(glitch["class"]), str(reason)))
    for number, (label, found) in enumerate(zip(config.catalog.classes, clean, strict=True)):
        if len(found) < config.basis.training_size:
            reasons = Counter(reason for _, kind, reason in passed_over if kind == number)
            raise CampaignError(
                f"only {len(found)} of the earliest {label} glitches are clean; "
                f"basis.training_size is {config.basis.training_size}. "
                f"Passed over: {dict(reasons)}. Raise basis.pool_factor to look further."
            )
    return clean, passed_over


def _cutout(glitch: np.void, stretch: Stretch, config: Config, psd: Array) -> learning.Cutout:
    if glitch["crowded"]:
        raise UnusableData("a second transient in the catalogue")
    segment = condition(stretch, glitch["gps"], config, reference=psd)
    sample = segment.sample(glitch["gps"])
    reach = round(_NEIGHBOURHOOD * RATE)
    found = bursts.scan(segment, sample - reach, sample + reach, _SHORT_WINDOWS)
    peak, snr = found.loudest(sample - _CATALOGUE_ERROR * RATE, sample + _CATALOGUE_ERROR * RATE)
    own = max(_OWN_EXTENT, config.basis.half_window_for(config.catalog.classes[glitch["class"]]))
    second = max(
        found.loudest(0, peak - own * RATE)[1], found.loudest(peak + own * RATE, np.inf)[1]
    )
    if second > config.basis.second_transient_snr + _ECHO * snr:
        raise UnusableData("a second transient in the strain")
    return learning.Cutout.from_segment(segment, peak, config.basis.f_high)


def learn(config: Config, clean: list[list[Clean]], passed_over: list[PassedOver]) -> Basis:
    size, keep = config.basis.training_size, config.basis.fraction or config.basis.vectors
    windows = [config.basis.half_window_for(label) for label in config.catalog.classes]
    classes, rows = [], []
    for name, glitches, window in zip(config.class_names, clean, windows, strict=True):
        learnt, aligned = _learn_class(name, glitches[:size], window, keep)
        captured = _captured(learnt.vectors, window, glitches[:size], glitches[size:])
        classes.append(replace(learnt, captured=captured))
        rows.append(aligned)
    generic = learning.decompose(learning.stack([learnt.vectors for learnt in classes]), keep)
    training = [glitch for glitches in clean for glitch in glitches[:size]]
    held_out = [glitch for glitches in clean for glitch in glitches[size:]]
    captured = _captured(generic.vectors, max(windows), training, held_out)
    odds = learning.decompose(learning.stack(rows), config.statistics.odds.vectors)
    chosen, _ = config.robustness_case
    robustness = []
    for number in range(config.robustness.bases):
        draws = generator(config.seed, "robustness", number).integers(len(clean[chosen]), size=size)
        drawn = [clean[chosen][index] for index in draws]
        robustness.append(_learn_class(str(number), drawn, windows[chosen], keep)[0])
    facts: BasisFacts = {
        "ifo": config.ifo,
        "simulated": config.simulated,
        "f_high": config.basis.f_high,
        "training_gps": sorted(glitch.gps for glitch in training),
        "passed_over": passed_over,
    }
    if config.strain.source == "waveforms":
        facts["noise_free"] = True
    return Basis(
        classes,
        Learnt("generic", generic.vectors, generic.singular_values, captured=captured),
        Learnt("odds", odds.vectors, odds.singular_values),
        robustness,
        facts,
        _glitch_prior(config, clean, learning.stack(rows)),
    )


def _learn_class(
    name: str, glitches: list[Clean], window: float, keep: int | float
) -> tuple[Learnt, Array]:
    rows = learning.aligned_rows([glitch.cutout for glitch in glitches], window)
    found = learning.decompose(rows, keep)
    times = np.array([glitch.gps for glitch in glitches])
    return Learnt(name, found.vectors, found.singular_values, times), rows


def _captured(
    vectors: Array, window: float, training: list[Clean], held_out: list[Clean]
) -> Captured:
    return {
        name: learning.captured(
            [glitch.cutout for glitch in glitches], vectors, window, trained_on=name == "training"
        )
        for name, glitches in (("training", training), ("held_out", held_out))
        if glitches
    }
