"""A planned scan of two detectors, as its tasks see it."""

import json

import h5py
import numpy as np
from igwn_segments import segmentlist

from campaign.network.config import NetworkConfig
from campaign.network.pairs import Pairing
from campaign.network.signals import Signals
from campaign.numerics.arrays import Array
from campaign.scan.planned import Origin, PlannedSearch, ShardTime
from campaign.workflow.graph import Graph, Task


class PlannedNetwork(PlannedSearch):
    def __init__(self, graph: Graph, plan: h5py.File) -> None:
        super().__init__(graph, plan)
        self.config = NetworkConfig.model_validate(graph.config)
        self.ifos = self.config.ifos
        self.unranked: list[str] = json.loads(plan["scan/unranked"][()])

    @property
    def templates(self) -> Array:
        """Return the parameters of all the banks' templates, as the candidates number them."""
        return np.concatenate(list(self.model.templates.values()))

    @property
    def population(self) -> dict[str, object] | None:
        """Return all that the injections' sources depend on, or None if there are none."""
        asked, banks = self.config.scan.injections, self.model.config.banks
        if not asked.an_hour:
            return None
        own = banks.model_dump(mode="json", include={"mass_bins", "spins"})
        return asked.model_dump(mode="json", exclude={"an_hour"}) | {"banks": own}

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
