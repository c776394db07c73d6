"""A plan of any kind of campaign: as it is made, and as its tasks see it."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any, TypeVar

import h5py

from campaign.workflow import seals
from campaign.workflow.graph import Graph, Task

T = TypeVar("T")
_kept: dict[str, dict[str, Any]] = {}


class Planner(ABC):
    """A plan that is not written yet. It is made from a config, a folder and ``Facts.answers``."""

    graph: Graph

    @abstractmethod
    def store(self, file: h5py.File) -> None:
        """Put into plan.h5 what the tasks need, so that jobs read no other campaign's folder."""

    def salvage(self, pending: list[Task], earlier: Graph | None) -> None:  # noqa: B027
        """Keep whatever the pending tasks can use of an earlier plan's files."""


class Planned:
    """A written plan. ``plan`` is the open plan.h5."""

    def __init__(self, graph: Graph, plan: h5py.File) -> None:
        self.graph, self.plan = graph, plan

    def read(self, task: str) -> AbstractContextManager[h5py.File]:
        return self.graph.read(task)

    def write(self, task: Task, mark: str | None = None) -> AbstractContextManager[h5py.File]:
        main, *companions = self.graph.paths(task)
        return seals.write_hdf5(main, mark or task.fingerprint, companions)

    def keep(self, name: str, load: Callable[[], T]) -> T:
        """Return what ``load`` gives. A worker thus builds the model once for all its shards."""
        key = self.graph.tasks["plan"].fingerprint
        if key not in _kept:
            _kept.clear()
            _kept[key] = {}
        if name not in _kept[key]:
            _kept[key][name] = load()
        return _kept[key][name]
