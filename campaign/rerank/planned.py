"""A campaign that reranks a search, as its tasks see it."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from campaign.model.model import Model
from campaign.model.model_file import read_model
from campaign.rerank.config import Rerank, RerankConfig
from campaign.rerank.locks import Segments
from campaign.rerank.status import Tally
from campaign.workflow import seals
from campaign.workflow.graph import Graph


@dataclass(frozen=True)
class PlannedRerank:
    """What the plan fixed for all tasks.

    Attributes
    ----------
    searched : the segments of all the trigger files together, if each file names its own.
    made_as : the waveform model for each approximant that the search asked for.
    injection_frames : for each such file, whether the strain is read from it too.
    """

    graph: Graph
    settings: Rerank
    model: Model
    ifo: str
    shard_seconds: int
    trigger_files: frozenset[str]
    searched: Segments | None
    made_as: dict[str, str]
    injection_frames: dict[str, bool]

    def path(self, location: str) -> Path:
        return Path(self.graph.located(location))


@contextmanager
def open_planned(graph: Graph) -> Iterator[PlannedRerank]:
    settings = RerankConfig.model_validate(graph.config).rerank
    with seals.read_hdf5(graph.folder / "plan.h5", graph.tasks["plan"].fingerprint) as plan:
        files = frozenset(json.loads(plan["trigger_files"][()]))
        model, ifo, seconds = read_model(plan), plan.attrs["ifo"], int(plan.attrs["shard_seconds"])
        search = json.loads(plan["search"][()])
    model.config.conditioning.choose_numerics()
    yield PlannedRerank(graph, settings, model, ifo, seconds, files, **search)


def overall_tally(graph: Graph) -> Tally:
    """Return how many triggers of a finished campaign have each status."""
    tally = Tally()
    for task in graph.of_kind("copy"):
        with seals.read_hdf5(graph.paths(task)[0], task.fingerprint) as file:
            tally.counts.update(dict(file["counts"][()].tolist()))
    return tally
