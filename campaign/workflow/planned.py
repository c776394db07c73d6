"""A task's view of the frozen campaign."""

import os
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from campaign.config.schema import Config
from campaign.filtering.frame import Array
from campaign.workflow import seals
from campaign.workflow.fingerprints import fingerprint
from campaign.workflow.graph import Graph, Task

# Set by the job wrapper when HTCondor has copied outside files into the job's folder.
TRANSFERRED = "SVDCHISQ_TRANSFERRED"


@dataclass(frozen=True)
class Frozen:
    """``plan`` is the open plan.h5."""

    graph: Graph
    config: Config
    plan: Any

    def read(self, task: str) -> AbstractContextManager[Any]:
        """Open a task's output, if it was made from this plan."""
        found = self.graph.tasks[task]
        return seals.read_hdf5(self.graph.paths(found)[0], found.fingerprint)

    def write(self, task: Task, mark: str | None = None) -> AbstractContextManager[Any]:
        main, *companions = self.graph.paths(task)
        return seals.write_hdf5(main, mark or task.fingerprint, companions)

    def glitches(self, shard: int) -> tuple[int, Array]:
        """The index of the shard's first glitch, and its glitches."""
        first, last = self.plan["bounds"][shard : shard + 2]
        return int(first), self.plan["glitches"][first:last]

    def hosted(self, table: str, shard: int) -> Array:
        first, last = self.plan[f"hosted/{table}/bounds"][shard : shard + 2]
        return self.plan[f"hosted/{table}/rows"][first:last]

    def located(self, location: str) -> str:
        """Where an outside file is for this job."""
        if os.environ.get(TRANSFERRED):
            for copy in (transfer_name(location), location.rpartition("/")[2]):
                if (self.graph.folder / copy).is_file():
                    return str(self.graph.folder / copy)
        return location


@contextmanager
def open_frozen(graph: Graph) -> Iterator[Frozen]:
    with seals.read_hdf5(graph.folder / "plan.h5", graph.tasks["plan"].fingerprint) as plan:
        yield Frozen(graph, Config.model_validate(graph.config), plan)


def transfer_name(location: str) -> str:
    """A name for an outside file that no submit file can misread."""
    suffix = Path(location).suffix
    return f"condor/inputs/{fingerprint(location)}{suffix if suffix[1:].isalnum() else ''}"
