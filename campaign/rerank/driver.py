"""A reranking: it tests a search's triggers with a study's model, and writes copies of them."""

from functools import cache
from pathlib import Path

from campaign.io.fetching.volumes import size_mb
from campaign.io.strain.archive import StrainFile
from campaign.rerank.config import RerankConfig
from campaign.rerank.plan import RerankPlan
from campaign.workflow.graph import ExternalFile, Graph, Task
from campaign.workflow.resources import BASE_DISK_MB


def plan(config: RerankConfig, folder: Path, earlier: Graph | None) -> RerankPlan:
    return RerankPlan(config, folder)


def salvage(planner: RerankPlan, pending: list[Task], earlier: Graph | None) -> None:
    """Do nothing: a reranking keeps no strain, so no task can use what an earlier plan left."""


def disk_mb(graph: Graph) -> dict[str, int]:
    """A copy is about twice its file, and the shards that it gathers are as large again."""
    size = cache(_size_mb)
    needed = {"rerank": 0.0, "copy": 0.0}
    for task in list(graph.tasks.values())[1:]:
        files = sum(size(tuple(file)) for file in task.external)
        needed[task.kind] = max(needed[task.kind], files * (3 if task.kind == "copy" else 1))
    # A job file's shards also hold the triggers of all other files at those times.
    needed["copy"] += needed["rerank"]
    return {kind: BASE_DISK_MB + int(2 * megabytes) for kind, megabytes in needed.items()}


def _size_mb(file: ExternalFile) -> float:
    return size_mb(StrainFile(*file))
