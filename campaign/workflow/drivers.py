"""Each kind of campaign has a module ``driver``, with the functions of ``Campaign``.

``prepare`` uses them to bring a folder in line with a config of any kind.
"""

from pathlib import Path
from typing import Any, Protocol, cast

from campaign.workflow.graph import Graph, Task
from campaign.workflow.kinds import CampaignKind


class Planner(Protocol):
    """A campaign's plan, which is not written yet."""

    @property
    def graph(self) -> Graph: ...

    def write(self) -> None: ...


class Campaign(Protocol):
    """What the driver asks of a kind of campaign."""

    def plan(self, config: Any, folder: Path, earlier: Graph | None) -> Planner:
        """Return the plan for a config. ``earlier`` is what the folder holds already."""

    def salvage(self, plan: Any, pending: list[Task], earlier: Graph | None) -> None:
        """Keep whatever the ``pending`` tasks can use of the earlier plan's files."""

    def disk_mb(self, graph: Graph) -> dict[str, int]:
        """Return, for each kind of task, the disk that its largest task needs."""


def code_of(kind: CampaignKind) -> Campaign:
    return cast("Campaign", kind.module("driver"))
