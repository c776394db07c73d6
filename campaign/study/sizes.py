"""What a study's tasks cost, for requests and estimates. The figures follow docs/performance.md."""

from campaign.config.condor import Condor
from campaign.config.schema import Config
from campaign.io.fetching.volumes import size_mb
from campaign.io.strain.archive import StrainFile
from campaign.study.planned import open_planned
from campaign.study.sources import strain_source
from campaign.workflow.graph import Graph, Task
from campaign.workflow.resources import BASE_DISK_MB

STAGED_MB_PER_GLITCH = 0.66
GWOSC_FILE_MB = 130
KB_PER_ROW = 0.3
WINDOWS_PER_GLITCH, WINDOWS_PER_INJECTION = 6, 3
PICTURES_MB_PER_SHARD = 0.15
_STRAIN_MARGIN = 1.25

SECONDS_PER_GLITCH = 0.036  # in all its windows
SECONDS_PER_INJECTION = 0.008
SECONDS_PER_SITE = 0.012
SECONDS_PER_SAFETY_INJECTION = 0.016
SECONDS_TO_STAGE_A_GLITCH = 0.03
SECONDS_TO_START_A_SHARD = 1.5
FIXED_SECONDS = 35

_SECONDS_PER_SHARD = 100
_FETCHED_PER_SHARD = 100  # glitches; a server takes a second or so for each


def results_mb(config: Config, glitches: int, shards: int) -> float:
    """Return the size of all shards together; results.h5 is about as large."""
    rows = WINDOWS_PER_GLITCH * (glitches + config.unlisted_glitches)
    rows += WINDOWS_PER_INJECTION * config.injections.per_bin
    rows = (rows + config.quiet_times + config.noise_draws) * len(config.banks.mass_bins)
    rows += config.safety.per_population * len(config.safety.populations)
    return rows * KB_PER_ROW / 1000 + shards * PICTURES_MB_PER_SHARD


def disk_mb(graph: Graph) -> dict[str, int]:
    """Return, for each kind, the size of its largest task's files, with room to spare."""
    with open_planned(graph) as planned:
        config, bounds = planned.config, planned.plan["bounds"][()]
        plan_mb = (graph.folder / "plan.h5").stat().st_size / 1e6
    per_glitch = 0 if config.simulated else STAGED_MB_PER_GLITCH
    staged = (bounds[1:] - bounds[:-1]) * per_glitch
    results = results_mb(config, int(bounds[-1]), len(staged))
    needed = {
        "stage": 2 * staged.max() + GWOSC_FILE_MB * (config.strain.source == "gwosc"),
        "basis": sum(staged[int(graph.tasks[name].name)] for name in graph.tasks["basis"].needs),
        "bank": 0,
        "model": 0,
        "shard": staged.max() + results / len(staged),
        "reduce": 2 * results,
        "report": results,
    }
    disk = {kind: BASE_DISK_MB + int(2 * (plan_mb + size)) for kind, size in needed.items()}
    outside = [_strain_in_scratch_mb(task, config.condor) for task in graph.of_kind("stage")]
    disk["stage"] += int(_STRAIN_MARGIN * max(outside, default=0))
    return {kind: size for kind, size in disk.items() if graph.of_kind(kind)}


def _strain_in_scratch_mb(task: Task, settings: Condor) -> float:
    """What HTCondor brings is there all at once. Of downloads, at most two are open."""
    files = [StrainFile(*row) for row in task.external]
    brought = [f for f in files if f.remote or settings.copies(f.location, is_strain=True)]
    downloads = sorted(size_mb(file) for file in brought if file.on_http)
    return sum(downloads[-2:]) + sum(size_mb(file) for file in brought if not file.on_http)


def usual_shards(config: Config, glitches: int) -> int:
    """Return how many shards make jobs of minutes, which are worth their wait in a queue."""
    shards = int(_scoring_seconds(config, glitches) // _SECONDS_PER_SHARD)
    if strain_source(config).is_remote:
        shards = max(shards, glitches // _FETCHED_PER_SHARD)
    return max(shards, 1)


def cpu_seconds(config: Config, glitches: int, shards: int) -> float:
    """Return the cost for banks of the default size, on the machine of docs/performance.md."""
    staging = glitches * SECONDS_TO_STAGE_A_GLITCH * (not config.simulated)
    starting = FIXED_SECONDS + shards * SECONDS_TO_START_A_SHARD
    return starting + staging + _scoring_seconds(config, glitches)


def _scoring_seconds(config: Config, glitches: int) -> float:
    banks, safety = len(config.banks.mass_bins), config.safety
    return (
        (glitches + config.unlisted_glitches) * SECONDS_PER_GLITCH
        + config.quiet_times * SECONDS_PER_SITE
        + (config.injections.per_bin + config.noise_draws) * banks * SECONDS_PER_INJECTION
        + safety.per_population * len(safety.populations) * SECONDS_PER_SAFETY_INJECTION
    )
