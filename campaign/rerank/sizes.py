"""The disk that a reranking's jobs ask for."""

from functools import cache

from campaign.io.fetching.volumes import size_mb
from campaign.io.strain.archive import StrainFile
from campaign.workflow.graph import Graph
from campaign.workflow.resources import BASE_DISK_MB


def disk_mb(graph: Graph) -> dict[str, int]:
    """A copy is about twice its file, and the shards that it gathers are as large again."""
    size = cache(size_mb)
    needed = {"rerank": 0.0, "copy": 0.0}
    for task in list(graph.tasks.values())[1:]:
        files = sum(size(StrainFile(*file)) for file in task.external)
        needed[task.kind] = max(needed[task.kind], files * (3 if task.kind == "copy" else 1))
    # A job file's shards also hold the triggers of all other files at those times.
    needed["copy"] += needed["rerank"]
    return {kind: BASE_DISK_MB + int(2 * megabytes) for kind, megabytes in needed.items()}
