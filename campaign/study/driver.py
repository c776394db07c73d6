"""A study: it learns a model from glitches, and measures every statistic on injections."""

from pathlib import Path

from campaign.config.condor import Condor
from campaign.config.schema import Config
from campaign.io.fetching.volumes import size_mb
from campaign.io.strain.archive import StrainFile
from campaign.progress import say
from campaign.study.plan.carry_over import carry_over, staged_times
from campaign.study.plan.planner import Plan
from campaign.study.planned import open_planned
from campaign.study.sizes import GWOSC_FILE_MB, STAGED_MB_PER_GLITCH, results_mb
from campaign.study.sources import strain_source
from campaign.study.summary.live_time import live_time_warnings
from campaign.workflow.graph import Graph, Task
from campaign.workflow.resources import BASE_DISK_MB

_STRAIN_MARGIN = 1.25


def plan(config: Config, folder: Path, earlier: Graph | None) -> Plan:
    planner = Plan(config, folder, dict(earlier.facts["answers"]) if earlier else {})
    config.conditioning.choose_numerics()
    for warning in live_time_warnings(config, planner.layout.glitches["gps"]):
        say(f"warning: {warning}")
    return planner


def salvage(planner: Plan, pending: list[Task], earlier: Graph | None) -> None:
    """Stage from the earlier plan's files, before the new plan hides what they hold."""
    unstaged = [task for task in pending if task.kind == "stage"]
    if not (unstaged and strain_source(planner.config).is_far):
        return
    if count := carry_over(planner, unstaged, staged_times(earlier) if earlier else {}):
        say(f"The strain of {count} glitches is here already, and will not be fetched again.")


def disk_mb(graph: Graph) -> dict[str, int]:
    """Return, for each kind, the size of its largest task's files, with room to spare."""
    with open_planned(graph) as planned:
        config, bounds = planned.config, planned.plan["bounds"][()]
        plan_mb = (graph.folder / "plan.h5").stat().st_size / 1e6
    per_glitch = 0 if config.simulated else STAGED_MB_PER_GLITCH
    staged = (bounds[1:] - bounds[:-1]) * per_glitch
    outside = max(_strain_in_scratch_mb(task, config.condor) for task in graph.of_kind("stage"))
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
    disk["stage"] += int(_STRAIN_MARGIN * outside)
    return disk


def _strain_in_scratch_mb(task: Task, settings: Condor) -> float:
    """What HTCondor brings is there all at once. Of downloads, at most two are open."""
    files = [StrainFile(*row) for row in task.external]
    brought = [f for f in files if f.remote or settings.copies(f.location, is_strain=True)]
    downloads = sorted(size_mb(file) for file in brought if file.on_http)
    return sum(downloads[-2:]) + sum(size_mb(file) for file in brought if not file.on_http)
