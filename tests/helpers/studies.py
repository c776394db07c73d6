"""Read a finished study from Python."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from campaign.study.planned import open_planned
from campaign.study.summary.study import Study
from campaign.study.tasks.reduce import study_of
from campaign.workflow.graph import Graph


@contextmanager
def finished_study(folder: Path) -> Iterator[Study]:
    """Open the merged tables of a campaign that has been reduced."""
    with open_planned(Graph.load(folder)) as planned, planned.read("reduce") as results:
        yield study_of(planned, results)
