"""Run a task with the module that is named after its kind, in its campaign's ``tasks`` folder."""

from campaign.workflow.graph import Graph, Task
from campaign.workflow.kinds import KINDS
from campaign.workflow.state import require_done


def perform(graph: Graph, task: Task, *, partial: bool = False) -> None:
    """Check the task's inputs and run it. Raises on failure."""
    module = graph.kind.module(f"tasks.{task.kind}")
    with graph.kind.module("planned").open_planned(graph) as planned:
        if KINDS[task.kind].accepts_partial:
            module.run(planned, task, partial=partial)
        else:
            require_done(graph, map(graph.task, task.needs))
            module.run(planned, task)
