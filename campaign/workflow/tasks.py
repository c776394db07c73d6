"""Run a task with the module that is named after its kind, in its campaign's ``tasks`` folder."""

from pkgutil import resolve_name

from campaign.errors import CampaignError
from campaign.workflow.fingerprints import METHOD_VERSION
from campaign.workflow.graph import Graph, Task
from campaign.workflow.kinds import KINDS, kinds_until
from campaign.workflow.state import require_done

# These compute no result, so they can run in a folder that was planned with another method.
_OF_ANY_METHOD = ("stage", "report", "draw", "publish")


def perform(graph: Graph, task: Task, *, partial: bool = False) -> None:
    """Check the task's inputs and run it. Raises on failure."""
    if graph.method_version != METHOD_VERSION and task.kind not in _OF_ANY_METHOD:
        raise CampaignError(
            f"{graph.folder} was planned by a release with another method, whose results must not "
            "be mixed with this one's. Finish it with that release, or give its config.yaml to "
            "'svdchisq run' or 'svdchisq dag' to compute them again."
        )
    module = graph.kind.module(f"tasks.{task.kind}")
    with graph.read("plan") as plan:
        planned = resolve_name(graph.kind.planned)(graph, plan)
        if KINDS[task.kind].accepts_partial:
            module.run(planned, task, partial=partial)
        else:
            require_done(graph, map(graph.task, task.needs))
            module.run(planned, task)


def perform_until(graph: Graph, pending: list[Task], last: str) -> None:
    """Run the pending tasks in this process, up to those of the kind ``last``."""
    for task in pending:
        if task.kind in kinds_until(last):
            perform(graph, task)
