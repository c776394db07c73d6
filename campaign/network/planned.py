"""A planned scan of two detectors, as its tasks see it."""

import json

import h5py
from igwn_segments import segmentlist

from campaign.network.config import NetworkConfig
from campaign.network.pairs import Pairing
from campaign.network.signals import Signals
from campaign.scan.planned import Origin, PlannedSearch, ShardTime
from campaign.workflow.graph import Graph, Task


class PlannedNetwork(PlannedSearch):
    def __init__(self, graph: Graph, plan: h5py.File) -> None:
        super().__init__(graph, plan)
        self.config = NetworkConfig.model_validate(graph.config)
        self.ifos = self.config.ifos

    @property
    def pairing(self) -> Pairing:
        """Return the model's signals and the sky's table, which a worker makes once."""
        return self.keep("pairing", lambda: Pairing(Signals(self.model), self.ifos))

    @property
    def coincident_seconds(self) -> float:
        """Return the time that both detectors are expected to have, in the whole scan."""
        return float(self.plan["scan/coincident_seconds"][()])

    def segments(self, ifo: str) -> segmentlist:
        return self._segments(f"scan/{ifo}")

    def shard_time(self, task: Task, ifo: str) -> ShardTime:
        return ShardTime.of(self.segments(ifo), self.config.scan, int(task.name))

    def origin(self, task: Task, ifo: str) -> Origin:
        own = set(map(tuple, json.loads(self.plan[f"scan/{ifo}/files"][()])))
        return self._origin(f"scan/{ifo}", [file for file in task.external if tuple(file) in own])
