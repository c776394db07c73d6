"""Merge the shards into results and a report."""

from argparse import ArgumentParser, Namespace

from campaign.cli import arguments
from campaign.cli.printing import print_results
from campaign.workflow.graph import Graph


def add_arguments(parser: ArgumentParser) -> None:
    arguments.add_folder(parser)
    arguments.add_partial(parser)


def run(options: Namespace) -> int:
    reduce_and_report(Graph.load(options.folder), partial=options.partial)
    return 0


def reduce_and_report(graph: Graph, *, partial: bool) -> None:
    from campaign.workflow.runner import execute

    for name in ("reduce", "report"):
        execute(graph, graph.tasks[name], partial=partial)
    print_results(graph.folder)
