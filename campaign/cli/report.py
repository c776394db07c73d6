"""Draw report.html, its figures and its tables again, from the results."""

from argparse import ArgumentParser, Namespace

from campaign.cli import arguments
from campaign.workflow.graph import Graph
from campaign.workflow.tasks import perform


def add_arguments(parser: ArgumentParser) -> None:
    arguments.add_folder(parser)


def run(options: Namespace) -> int:
    from campaign.workflow import parallel

    parallel.allow_cores(parallel.available_cores())
    graph = Graph.load(options.folder)
    perform(graph, graph.task(graph.kind.summarising[1]))
    print(options.folder / "report.html")
    return 0
