"""What a config would do and cost, without running it."""

from dataclasses import dataclass

import numpy as np

from campaign.config.inputs import GLITCH_SETS
from campaign.config.schema import Config
from campaign.dsp.conditioning import core
from campaign.dsp.stretch import span_around
from campaign.io.fetching import volumes
from campaign.io.strain import archive, formats
from campaign.numerics.arrays import Array
from campaign.study import sizes
from campaign.study.plan.inputs import Inputs, read_inputs
from campaign.study.plan.layout import glitch_table, shard_bounds
from campaign.study.sources import strain_source
from campaign.study.summary.live_time import live_time_warnings, with_possible_live_time
from campaign.workflow.resources import submit_host_warnings


@dataclass(frozen=True)
class Forecast:
    """``classes`` maps each label to its glitches, and those that files cover."""

    inputs: Inputs
    classes: dict[str, tuple[int, int]]
    files: int
    shards: int
    traffic: volumes.Traffic
    disk_mb: float
    cpu_seconds: float
    problems: list[str]
    warnings: list[str]


def forecast(config: Config) -> Forecast:
    inputs = read_inputs(config, {})
    glitches = glitch_table(config, inputs)
    times = glitches["gps"]
    config = with_possible_live_time(config, times)
    files = strain_source(config).files_to_read(times, inputs.files)
    index = archive.FileIndex(files)
    needed = {file for gps in times for file in index.overlapping(*span_around(gps))}
    covered = np.array([config.simulated or _covered(index, core(gps, config)) for gps in times])
    classes = {
        label: (int(np.sum(members)), int(covered[members].sum()))
        for number, label in enumerate(config.catalog.classes)
        for members in [glitches["class"] == number]
    }
    shards = len(shard_bounds(config, times, inputs.files)) - 1
    staged = 0 if config.simulated else covered.sum() * sizes.STAGED_MB_PER_GLITCH
    asked = formats.beyond_default(config.strain.require_flags)
    request = formats.Request(config.ifo, config.strain.channel, must_hold=asked)
    is_strain = config.strain.source not in GLITCH_SETS
    faults, unread = archive.faults(needed if is_strain else (), request)
    warnings = live_time_warnings(config, times) + submit_host_warnings(needed, config.condor)
    if unread:
        warnings.append(f"{unread} strain files were checked for truncation only, to save time")
    return Forecast(
        inputs,
        classes,
        len(needed),
        shards,
        volumes.traffic(needed, int(covered.sum())),
        staged + 2 * sizes.results_mb(config, len(times), shards),
        sizes.cpu_seconds(config, len(times), shards),
        [*faults, *_problems(config, classes, covered)],
        warnings,
    )


def _covered(index: archive.FileIndex, span: tuple[float, float]) -> bool:
    reached = span[0]
    for file in index.overlapping(*span):
        if file.start <= reached:
            reached = max(reached, file.end)
    return reached >= span[1]


def _problems(config: Config, classes: dict[str, tuple[int, int]], covered: Array) -> list[str]:
    training = 0 if config.basis.path else config.basis.training_size
    problems = [
        f"{label} has {with_strain} glitches with strain; training alone takes {training}"
        for label, (_, with_strain) in classes.items()
        if with_strain <= training
    ]
    if 1 - covered.mean() > config.summary.max_skipped_fraction:
        problems.append(
            f"{1 - covered.mean():.0%} of the glitches have no strain, more than "
            "summary.max_skipped_fraction allows"
        )
    return problems
