"""Sample how often Gaussian noise would reach each rank of a scan's model."""

import numpy as np

from campaign.numerics.grid import RATE
from campaign.scan.planned import PlannedScan, noise_draws
from campaign.scan.triggers import TriggerFinder
from campaign.study.noise_floor import DRAWS_PER_PSD, NoiseSampler
from campaign.times import SECONDS_PER_DAY
from campaign.workflow import seals
from campaign.workflow.graph import Task

_ANY_TIME = 1_000_000_000.25


def run(planned: PlannedScan, task: Task) -> None:
    """Each bank has its own draws, and their rates add up."""
    model, draws = planned.model, noise_draws(planned.config, planned.segments)
    sampler, groups = NoiseSampler(model), -(-draws // DRAWS_PER_PSD)
    windows_a_day = SECONDS_PER_DAY / (model.windows.before + model.windows.after)
    rows, finder = [], TriggerFinder(model, planned.config.scan)
    for group in range(groups):
        for draw in sampler.draws(group, _ANY_TIME, RATE):
            score = model.scorer.score(draw.segment, _ANY_TIME, [draw.bank])[draw.bank]
            per_day = draw.weight * windows_a_day / (groups * DRAWS_PER_PSD)
            _, margin = finder.search(draw.segment, _ANY_TIME, draw.bank)
            rows.append((per_day, margin, *score.of("rank").values()))
    columns = ("per_day", "margin", *(f"rank_{name}" for name in model.scorer.statistics))
    with seals.write_hdf5(planned.graph.paths(task)[0], task.fingerprint) as file:
        file["draws"] = np.array(rows, [(name, float) for name in columns])
