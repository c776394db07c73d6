"""A scan: it scores all of a detector's strain with a study's model."""

from pathlib import Path

from campaign.io.fetching.volumes import size_mb
from campaign.io.strain.archive import StrainFile
from campaign.model.model import Model
from campaign.progress import say
from campaign.scan import sizes
from campaign.scan.config import ScanConfig
from campaign.scan.plan import ScanInputs, ScanPlan
from campaign.scan.planned import shard_seconds
from campaign.study.loading import open_model
from campaign.study.sizes import GWOSC_FILE_MB
from campaign.workflow import yaml_file
from campaign.workflow.graph import Graph, Task
from campaign.workflow.kinds import kinds_until
from campaign.workflow.prepare import prepare
from campaign.workflow.resources import BASE_DISK_MB
from campaign.workflow.tasks import perform


def plan(config: ScanConfig, folder: Path, earlier: Graph | None) -> ScanPlan:
    inputs = ScanInputs(config, dict(earlier.facts["answers"]) if earlier else {})
    model = _model(Path(config.scan.model), folder)
    return ScanPlan(inputs, model, folder)


def salvage(planner: ScanPlan, pending: list[Task], earlier: Graph | None) -> None:
    """Do nothing: a scan keeps no strain, so no task can use what an earlier plan left."""


def disk_mb(graph: Graph) -> dict[str, int]:
    """Return, for each kind, the size of its largest task's files, with room to spare."""
    config, shards = ScanConfig.model_validate(graph.config), graph.of_kind("scan")
    strain = max(sum(size_mb(StrainFile(*file)) for file in task.external) for task in shards)
    strain += 2 * GWOSC_FILE_MB * (config.strain.source == "gwosc")
    shard = sizes.results_mb(config, shard_seconds(config))
    results = shard * len(shards)
    needed = {"scan": strain + shard, "floor": 0, "merge": 2 * results, "draw": results}
    return {kind: BASE_DISK_MB + int(2 * size) for kind, size in needed.items()}


def names_a_study(model: Path) -> bool:
    """Return whether ``scan.model`` is a study's config, from which the model is still to learn."""
    return model.suffix in (".yaml", ".yml")


def _model(path: Path, folder: Path) -> Model:
    if not names_a_study(path):
        return open_model(path)
    say(f"The model comes from {path.name}, and is learnt in {folder / 'learnt'}.")
    graph, pending = prepare(yaml_file.load(path), folder / "learnt")
    for task in pending:
        if task.kind in kinds_until("bank"):
            perform(graph, task)
    return open_model(graph.folder)
