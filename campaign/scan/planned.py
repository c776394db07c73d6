"""A planned scan as its tasks see it."""

import json
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import h5py
import numpy as np
from igwn_segments import segment, segmentlist

from campaign.chisq.statistic import Declaration
from campaign.config.schema import Config
from campaign.dsp.block import BLOCK_SECONDS
from campaign.io.segments import within
from campaign.io.strain.archive import StrainFile
from campaign.model.declarations import declarations
from campaign.model.model import Model
from campaign.model.model_file import read_model
from campaign.model.own_statistics import read_own_code
from campaign.numerics.arrays import Array
from campaign.scan.config import Scan, ScanConfig
from campaign.signals.shell import Shell
from campaign.workflow.graph import ExternalFile, Graph, Task
from campaign.workflow.plans import Planned

_NOISE_DRAWS, _SECONDS_A_DRAW = (400, 4000), 10


class ShardTime(NamedTuple):
    """The time that a shard scans in one detector, and all the time that its results depend on."""

    own: segmentlist
    nearby: segmentlist

    @classmethod
    def of(cls, segments: segmentlist, settings: Scan, start: int) -> "ShardTime":
        end = start + shard_seconds(settings)
        # A block's PSD is taken from its margins too.
        nearby = within(segments, start - BLOCK_SECONDS, end + BLOCK_SECONDS)
        return cls(within(segments, start, end), nearby)


class Origin(NamedTuple):
    """What a shard needs to read or to simulate one detector's strain.

    Attributes
    ----------
    conditioned : the model's config.
    files : of strain or, in a simulation, of snippets.
    psd : the noise curve of a simulation.
    folder : the campaign's.
    """

    conditioned: Config
    files: list[StrainFile]
    psd: Array
    folder: Path


class PlannedSearch(Planned):
    """What the plans of one detector and of a network both hold."""

    def __init__(self, graph: Graph, plan: h5py.File) -> None:
        super().__init__(graph, plan)
        self.model: Model = self.keep(
            "model", lambda: replace(read_model(plan), own_code=read_own_code(plan))
        )

    def _segments(self, group: str) -> segmentlist:
        return segmentlist(map(segment, self.plan[f"{group}/segments"][()].tolist()))

    def _origin(self, group: str, external: Iterable[ExternalFile]) -> Origin:
        files = [StrainFile(start, end, self.graph.located(at)) for start, end, at in external]
        return Origin(self.model.config, files, self.plan[f"{group}/psd"][()], self.graph.folder)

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


class PlannedScan(PlannedSearch):
    def __init__(self, graph: Graph, plan: h5py.File) -> None:
        super().__init__(graph, plan)
        self.config = ScanConfig.model_validate(graph.config)

    @property
    def statistics(self) -> list[Declaration]:
        return declarations(self.model.config, self.graph.facts.get("own_statistics", []))

    @cached_property
    def segments(self) -> segmentlist:
        """Return all the time that is to be scanned."""
        return self._segments("scan")

    def shard_time(self, task: Task) -> ShardTime:
        return ShardTime.of(self.segments, self.config.scan, int(task.name))

    def origin(self, task: Task) -> Origin:
        return self._origin("scan", task.external)


def shard_seconds(settings: Scan) -> int:
    """Return ``scan.shard_seconds``, raised to a whole number of blocks."""
    return -(-settings.shard_seconds // BLOCK_SECONDS) * BLOCK_SECONDS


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
