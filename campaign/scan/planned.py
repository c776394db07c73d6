"""A planned scan as its tasks see it."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property

import h5py
from igwn_segments import segment, segmentlist

from campaign.chisq.statistic import Declaration
from campaign.dsp.block import BLOCK_SECONDS
from campaign.model.declarations import declarations
from campaign.model.model import Model
from campaign.model.model_file import read_model
from campaign.model.own_statistics import OwnCode
from campaign.numerics.arrays import Array
from campaign.scan.config import ScanConfig
from campaign.signals.shell import Shell
from campaign.workflow import seals
from campaign.workflow.graph import Graph, Task

_NOISE_DRAWS, _SECONDS_A_DRAW = (400, 4000), 10
_loaded: dict[str, Model] = {}


@dataclass(frozen=True)
class PlannedScan:
    """``plan`` is the open plan.h5, which holds the model."""

    graph: Graph
    config: ScanConfig
    plan: h5py.File

    @property
    def model(self) -> Model:
        """The last model is kept, so that a worker builds it once for all its shards."""
        key = self.graph.tasks["plan"].fingerprint
        if key not in _loaded:
            own_code = [OwnCode(**code) for code in json.loads(self.plan["own_code"][()])]
            _loaded.clear()
            _loaded[key] = replace(read_model(self.plan), own_code=own_code)
        return _loaded[key]

    @property
    def statistics(self) -> list[Declaration]:
        return declarations(self.model.config, self.graph.facts.get("own_statistics", []))

    @cached_property
    def segments(self) -> segmentlist:
        """All the time that is to be scanned."""
        return segmentlist(map(segment, self.plan["scan/segments"][()].tolist()))

    @property
    def known_mergers(self) -> Array:
        return self.plan["scan/known_mergers"][()]

    @property
    def shell(self) -> Shell:
        return Shell(*self.plan["scan/shell"][()])

    def shard_segments(self, task: Task) -> segmentlist:
        start = int(task.name)
        return self.segments & segmentlist([segment(start, start + shard_seconds(self.config))])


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


@contextmanager
def open_planned(graph: Graph) -> Iterator[PlannedScan]:
    with seals.read_hdf5(graph.folder / "plan.h5", graph.tasks["plan"].fingerprint) as plan:
        planned = PlannedScan(graph, ScanConfig.model_validate(graph.config), plan)
        planned.model.config.conditioning.choose_numerics()
        yield planned
