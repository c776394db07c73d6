"""A planned study as a task sees it: the graph, the config and the plan's tables."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property

import h5py
import numpy as np

from campaign.config.schema import Config
from campaign.errors import CampaignError
from campaign.io import migrations
from campaign.workflow.graph import Graph
from campaign.workflow.kinds import STUDY
from campaign.workflow.plans import Planned


class PlannedCampaign(Planned):
    def __init__(self, graph: Graph, plan: h5py.File) -> None:
        super().__init__(graph, plan)
        self.config = Config.model_validate(migrations.study_config(graph.config))
        self.config.conditioning.choose_numerics()

    @cached_property
    def psd(self) -> np.ndarray:
        """Return the reference noise curve."""
        return self.plan["psd"][()]

    @cached_property
    def shell_rows(self) -> np.ndarray:
        """Return the volume between the injections' distances."""
        return self.plan["shell"][()]

    @property
    def training_shards(self) -> list[int]:
        """Return the shards that hold a candidate for training."""
        rows = np.flatnonzero(self.plan["glitches"].fields("candidate")[()])
        return sorted(set((self.plan["bounds"][()].searchsorted(rows, "right") - 1).tolist()))

    def glitches(self, shard: int) -> tuple[int, np.ndarray]:
        """Return the index of the shard's first glitch, and its glitches."""
        first, last = self.plan["bounds"][shard : shard + 2]
        return int(first), self.plan["glitches"][first:last]

    def site_events(self, table: str, shard: int | None = None) -> np.ndarray:
        """Return the rows of a table of quiet times or injections: one shard's, or all."""
        rows = self.plan[f"hosted/{table}/rows"]
        if shard is None:
            return rows[()]
        first, last = self.plan[f"hosted/{table}/bounds"][shard : shard + 2]
        return rows[first:last]


@contextmanager
def open_planned(graph: Graph) -> Iterator[PlannedCampaign]:
    if graph.kind != STUDY:
        raise CampaignError(f"{graph.folder} holds {graph.kind.description}, and no study")
    with graph.read("plan") as plan:
        yield PlannedCampaign(graph, plan)
