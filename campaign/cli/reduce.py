"""Merge the shards into results and a report."""

from argparse import ArgumentParser, Namespace

from campaign.cli import arguments
from campaign.cli.conclusions import conclude
from campaign.workflow.graph import Graph
from campaign.workflow.tasks import perform


def add_arguments(parser: ArgumentParser) -> None:
    arguments.add_folder(parser)
    arguments.add_partial(parser)
    arguments.add_all_tables(parser)


def run(options: Namespace) -> int:
    from campaign.workflow import parallel

    parallel.allow_cores(parallel.available_cores())
    graph = Graph.load(options.folder)
    for name in graph.kind.summarising:
        perform(graph, graph.task(name), partial=options.partial)
    conclude(graph, graph.folder, all_tables=options.all_tables)
    return 0
