"""A planned scan as its tasks see it."""

import json
from dataclasses import replace
from functools import cached_property

import h5py
import numpy as np
from igwn_segments import segment, segmentlist

from campaign.chisq.statistic import Declaration
from campaign.dsp.block import BLOCK_SECONDS
from campaign.io.segments import within
from campaign.model.declarations import declarations
from campaign.model.model import Model
from campaign.model.model_file import read_model
from campaign.model.own_statistics import read_own_code
from campaign.numerics.arrays import Array
from campaign.scan.config import ScanConfig
from campaign.signals.shell import Shell
from campaign.workflow.graph import Graph, Task
from campaign.workflow.plans import Planned

_NOISE_DRAWS, _SECONDS_A_DRAW = (400, 4000), 10


class PlannedScan(Planned):
    def __init__(self, graph: Graph, plan: h5py.File) -> None:
        super().__init__(graph, plan)
        self.config = ScanConfig.model_validate(graph.config)
        self.model: Model = self.keep_model(
            lambda: replace(read_model(plan), own_code=read_own_code(plan))
        )

    @property
    def statistics(self) -> list[Declaration]:
        return declarations(self.model.config, self.graph.facts.get("own_statistics", []))

    @cached_property
    def segments(self) -> segmentlist:
        """Return all the time that is to be scanned."""
        return segmentlist(map(segment, self.plan["scan/segments"][()].tolist()))

    @property
    def known_mergers(self) -> Array:
        return self.plan["scan/known_mergers"][()]

    @property
    def known_merger_names(self) -> list[str]:
        """Return a name for each of ``known_mergers``, which is empty if it has none."""
        if "known_merger_names" not in self.plan["scan"]:  # in an earlier release's plan
            return [""] * len(self.known_mergers)
        return list(json.loads(self.plan["scan/known_merger_names"][()]))

    @property
    def possible_mergers(self) -> Array:
        """Return the known mergers and GWOSC's marginal events, which no model may learn from."""
        return np.union1d(self.known_mergers, self.plan["scan"].get("marginal_events", []))

    @property
    def shell(self) -> Shell:
        return Shell(*self.plan["scan/shell"][()])

    def shard_segments(self, task: Task) -> segmentlist:
        start = int(task.name)
        return within(self.segments, start, start + shard_seconds(self.config))


def segments_near(segments: segmentlist, config: ScanConfig, start: int) -> segmentlist:
    """Return all that a shard's results depend on: a block's PSD is taken from its margins too."""
    return within(segments, start - BLOCK_SECONDS, start + shard_seconds(config) + BLOCK_SECONDS)


def shard_seconds(config: ScanConfig) -> int:
    """Return ``scan.shard_seconds``, raised to a whole number of blocks."""
    return -(-config.scan.shard_seconds // BLOCK_SECONDS) * BLOCK_SECONDS


def noise_draws(config: ScanConfig, segments: segmentlist) -> int:
    """Return ``scan.noise_draws``. Unset, a short scan spends little on its Gaussian floor."""
    fewest, most = _NOISE_DRAWS
    return config.scan.noise_draws or min(max(int(abs(segments)) // _SECONDS_A_DRAW, fewest), most)


def blocks_of(segments: segmentlist) -> list[int]:
    """Return the numbers of the blocks that some segments touch, in order."""
    spans = (
        (int(start // BLOCK_SECONDS), int(-(-end // BLOCK_SECONDS))) for start, end in segments
    )
    return sorted({block for first, last in spans for block in range(first, last)})
