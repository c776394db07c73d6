"""A campaign that reranks a search, as its tasks see it."""

import json
from dataclasses import dataclass
from pathlib import Path

from campaign.apply.rerank.status import Tally
from campaign.config.rerank import Rerank, RerankConfig
from campaign.model.model import Model
from campaign.model.model_file import read_model
from campaign.workflow import seals
from campaign.workflow.graph import Graph


@dataclass(frozen=True)
class PlannedRerank:
    graph: Graph
    settings: Rerank
    model: Model
    ifo: str
    shard_seconds: int
    trigger_files: frozenset[str]

    @classmethod
    def of(cls, graph: Graph) -> "PlannedRerank":
        settings = RerankConfig.model_validate(graph.config).rerank
        with seals.read_hdf5(graph.folder / "plan.h5", graph.tasks["plan"].fingerprint) as plan:
            files = frozenset(json.loads(plan["trigger_files"][()]))
            seconds = int(plan.attrs["shard_seconds"])
            return cls(graph, settings, read_model(plan), plan.attrs["ifo"], seconds, files)

    def path(self, location: str) -> Path:
        return Path(self.graph.located(location))


def overall_tally(graph: Graph) -> Tally:
    """Of a finished campaign."""
    tally = Tally()
    for task in graph.of_kind("copy"):
        with seals.read_hdf5(graph.paths(task)[0], task.fingerprint) as file:
            tally.counts.update(dict(file["counts"][()].tolist()))
    return tally
