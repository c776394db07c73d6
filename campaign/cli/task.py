"""Run one task in the foreground."""

from argparse import ArgumentParser, Namespace
from functools import partial

from campaign.cli import arguments
from campaign.progress import say
from campaign.workflow.graph import Graph
from campaign.workflow.kinds import KINDS
from campaign.workflow.tasks import perform


def add_arguments(parser: ArgumentParser) -> None:
    arguments.add_folder(parser)
    parser.add_argument("task", metavar="ID", help="such as shard-0007, basis or bank-20-30")
    arguments.add_partial(parser)


def run(options: Namespace) -> int:
    from campaign.workflow import runner
    from campaign.workflow.executors.stopping import stop_on_signals

    graph = Graph.load(options.folder)
    task = graph.task(options.task)
    if options.partial and not KINDS[task.kind].accepts_partial:
        say(f"note: --partial has no effect on a {task.kind} task.")
    stop_on_signals()
    if task.kind == "plan":
        from campaign.workflow.prepare import prepare
        from campaign.workflow.yaml_file import validated

        config = validated(graph.config, [], graph.folder, "the plan's config is not valid")
        prepare(config, graph.folder)
        return 0
    failure = runner.attempt(partial(perform, partial=options.partial), graph, task, to_stderr=True)
    return int(failure is not None)
