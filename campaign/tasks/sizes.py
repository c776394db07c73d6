"""What tasks cost, for requests and estimates. The figures follow docs/performance.md."""

from functools import cache
from pathlib import Path

from campaign.config.condor import Condor
from campaign.config.schema import Config
from campaign.workflow.graph import ExternalFile, Graph
from campaign.workflow.planned import open_planned

STAGED_MB_PER_GLITCH = 0.66
RANGE_MB_PER_GLITCH = 1.4
GWOSC_FILE_MB = 130
KB_PER_ROW = 0.3
PICTURES_MB_PER_SHARD = 0.15

SECONDS_PER_GLITCH = 0.022
SECONDS_PER_INJECTION = 0.006
SECONDS_PER_SITE = 0.025
SECONDS_PER_SAFETY_INJECTION = 0.02
SECONDS_TO_STAGE_A_GLITCH = 0.03
SECONDS_TO_START_A_SHARD = 3
FIXED_SECONDS = 90

_BASE_DISK_MB = 200
_MEMORY_FACTORS = {"reduce": 2, "rerank": 2}


def results_mb(config: Config, glitches: int, shards: int) -> float:
    """The size of all shards together; results.h5 is about as large."""
    rows = (glitches + config.quiet_times + config.injections.per_bin + config.noise_draws) * len(
        config.banks.mass_bins
    )
    rows += config.safety.per_population * len(config.safety.populations)
    return rows * KB_PER_ROW / 1000 + shards * PICTURES_MB_PER_SHARD


def cpu_seconds(config: Config, glitches: int, shards: int) -> float:
    """On one core of the machine that docs/performance.md names, for banks of the default size."""
    banks = len(config.banks.mass_bins)
    return (
        FIXED_SECONDS
        + shards * SECONDS_TO_START_A_SHARD
        + glitches * (SECONDS_PER_GLITCH + SECONDS_TO_STAGE_A_GLITCH * (not config.simulated))
        + config.quiet_times * SECONDS_PER_SITE
        + (config.injections.per_bin + config.noise_draws) * banks * SECONDS_PER_INJECTION
        + config.safety.per_population
        * len(config.safety.populations)
        * SECONDS_PER_SAFETY_INJECTION
    )


def memory_mb(settings: Condor, kind: str) -> int:
    return settings.request_memory_mb * _MEMORY_FACTORS.get(kind, 1)


def disk_mb(graph: Graph) -> dict[str, int]:
    """Twice the size of the largest task's files, for each kind."""
    if graph.reranks:
        return _disk_mb_of_reranking(graph)
    with open_planned(graph) as planned:
        config, bounds = planned.config, planned.plan["bounds"][()]
        plan_mb = (graph.folder / "plan.h5").stat().st_size / 1e6
    per_glitch = 0 if config.simulated else STAGED_MB_PER_GLITCH
    staged = (bounds[1:] - bounds[:-1]) * per_glitch
    outside = max(sum(map(_size_mb, task.external)) for task in graph.of_kind("stage"))
    results = results_mb(config, int(bounds[-1]), len(staged))
    needed = {
        "stage": 2 * staged.max() + outside + GWOSC_FILE_MB * (config.strain.source == "gwosc"),
        "basis": sum(staged[int(graph.tasks[name].name)] for name in graph.tasks["basis"].needs),
        "bank": 0,
        "model": 0,
        "shard": staged.max() + results / len(staged),
        "reduce": 2 * results,
        "report": results,
    }
    return {kind: _BASE_DISK_MB + int(2 * (plan_mb + size)) for kind, size in needed.items()}


def _disk_mb_of_reranking(graph: Graph) -> dict[str, int]:
    """A copy is about twice its file, and the shards that it gathers are as large again."""
    size = cache(_size_mb)
    needed = {"rerank": 0.0, "copy": 0.0}
    for task in list(graph.tasks.values())[1:]:
        files = sum(size(tuple(file)) for file in task.external)
        needed[task.kind] = max(needed[task.kind], files * (3 if task.kind == "copy" else 1))
    # A job file's shards also hold the triggers of all other files at those times.
    needed["copy"] += needed["rerank"]
    return {kind: _BASE_DISK_MB + int(2 * megabytes) for kind, megabytes in needed.items()}


def _size_mb(file: ExternalFile) -> float:
    start, end, location = file
    # Frames in the data federation hold 16 kHz strain in double precision, and more.
    return float((end - start) * 0.4 if "://" in location else Path(location).stat().st_size / 1e6)
