"""A planned campaign as a task sees it: the graph, the config and the plan's tables."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from functools import cached_property

import h5py
import numpy as np

from campaign.config.schema import Config
from campaign.errors import CampaignError
from campaign.io import migrations
from campaign.workflow import seals
from campaign.workflow.graph import Graph, Task
from campaign.workflow.kinds import STUDY


@dataclass(frozen=True)
class PlannedCampaign:
    """``plan`` is the open plan.h5."""

    graph: Graph
    config: Config
    plan: h5py.File

    def read(self, task: str) -> AbstractContextManager[h5py.File]:
        """Open a task's output, if it was made from this plan."""
        found = self.graph.tasks[task]
        return seals.read_hdf5(self.graph.paths(found)[0], found.fingerprint)

    def write(self, task: Task, mark: str | None = None) -> AbstractContextManager[h5py.File]:
        main, *companions = self.graph.paths(task)
        return seals.write_hdf5(main, mark or task.fingerprint, companions)

    @cached_property
    def psd(self) -> np.ndarray:
        """The reference noise curve."""
        return self.plan["psd"][()]

    @cached_property
    def shell_rows(self) -> np.ndarray:
        """The volume between the injections' distances."""
        return self.plan["shell"][()]

    def glitches(self, shard: int) -> tuple[int, np.ndarray]:
        """The index of the shard's first glitch, and its glitches."""
        first, last = self.plan["bounds"][shard : shard + 2]
        return int(first), self.plan["glitches"][first:last]

    def site_events(self, table: str, shard: int | None = None) -> np.ndarray:
        """The rows of a table of quiet times or injections: one shard's, or all."""
        rows = self.plan[f"hosted/{table}/rows"]
        if shard is None:
            return rows[()]
        first, last = self.plan[f"hosted/{table}/bounds"][shard : shard + 2]
        return rows[first:last]


@contextmanager
def open_planned(graph: Graph) -> Iterator[PlannedCampaign]:
    if graph.kind != STUDY:
        raise CampaignError(f"{graph.folder} holds {graph.kind.description}, and no study")
    with seals.read_hdf5(graph.folder / "plan.h5", graph.tasks["plan"].fingerprint) as plan:
        config = Config.model_validate(migrations.study_config(graph.config))
        config.conditioning.choose_numerics()
        yield PlannedCampaign(graph, config, plan)
