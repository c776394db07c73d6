"""A campaign that reranks a search, as its tasks see it."""

import json
from pathlib import Path

import h5py

from campaign.dsp.stretch import Segments
from campaign.model.model_file import read_model
from campaign.rerank.config import RerankConfig
from campaign.rerank.status import Tally
from campaign.workflow.graph import Graph
from campaign.workflow.plans import Planned


class PlannedRerank(Planned):
    """What the plan fixed for all tasks.

    Attributes
    ----------
    searched : the segments of all the trigger files together, if each file names its own.
    made_as : the waveform model for each approximant that the search asked for.
    injection_frames : for each such file, whether the strain is read from it too.
    """

    def __init__(self, graph: Graph, plan: h5py.File) -> None:
        super().__init__(graph, plan)
        self.settings = RerankConfig.model_validate(graph.config).rerank
        self.model = read_model(plan)
        self.ifo, self.shard_seconds = str(plan.attrs["ifo"]), int(plan.attrs["shard_seconds"])
        self.trigger_files = frozenset(json.loads(plan["trigger_files"][()]))
        search = json.loads(plan["search"][()])
        self.searched: Segments | None = search["searched"]
        self.made_as: dict[str, str] = search["made_as"]
        self.injection_frames: dict[str, bool] = search["injection_frames"]

    def path(self, location: str) -> Path:
        return Path(self.graph.located(location))


def overall_tally(graph: Graph) -> Tally:
    """Return how many triggers of a finished campaign have each status."""
    tally = Tally()
    for task in graph.of_kind("copy"):
        with graph.read(task.id) as file:
            tally.counts.update(dict(file["counts"][()].tolist()))
    return tally
