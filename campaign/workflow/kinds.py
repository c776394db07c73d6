"""The kinds of task and of campaign, and all that the workflow and the executors know of each."""

import importlib
from collections.abc import Mapping
from types import ModuleType
from typing import NamedTuple

from campaign.errors import CampaignError


class Kind(NamedTuple):
    """A kind of task.

    Attributes
    ----------
    outputs : relative to the campaign folder. The first bears the seal.
    urgency : of the tasks that could start, the lowest goes first.
    reads_strain : it opens the strain or a search's triggers, and may need a network or a token.
    numerous : there is one for each shard, so ``condor.max_jobs`` limits them.
    gathers : a kind of which it may need every task.
    gathers_all : it always needs every one of them.
    follows : `run --until` does it with this other kind, and cannot stop at it.
    accepts_partial : it checks its own inputs, and can go on without some.
    """

    outputs: tuple[str, ...]
    urgency: int
    reads_strain: bool = False
    numerous: bool = False
    gathers: str | None = None
    gathers_all: bool = False
    follows: str | None = None
    accepts_partial: bool = False


# In the order that `run --until` follows. The basis holds up every shard, so it and what it waits
# for are more urgent than the banks.
KINDS = {
    "plan": Kind(("plan.h5",), 0),
    "stage": Kind(("staged/{id}.h5",), 1, reads_strain=True, numerous=True),
    "basis": Kind(("basis.h5",), 2),
    "bank": Kind(("banks/{name}.hdf",), 3),
    "model": Kind(("model.h5",), 4, follows="bank"),
    "shard": Kind(("shards/{id}.h5",), 4, numerous=True),
    "reduce": Kind(
        ("results.h5", "summary.json"), 5, gathers="shard", gathers_all=True, accepts_partial=True
    ),
    "report": Kind(("report.html", "figures", "tables"), 6, accepts_partial=True),
    "rerank": Kind(("shards/{id}.h5",), 4, reads_strain=True, numerous=True, follows="shard"),
    "copy": Kind(
        ("copies/{name}.h5", "triggers/{name}"),
        5,
        reads_strain=True,
        numerous=True,
        gathers="rerank",
        follows="reduce",
    ),
    "scan": Kind(("shards/{id}.h5",), 4, reads_strain=True, numerous=True, follows="shard"),
    "floor": Kind(("floor.h5",), 4, follows="reduce"),
    "merge": Kind(
        ("results.h5", "summary.json", "candidates.csv", "transients.csv", "spans.csv", "model.h5"),
        5,
        gathers="scan",
        gathers_all=True,
        follows="reduce",
        accepts_partial=True,
    ),
    "search": Kind(("evidence/{id}.h5",), 4, reads_strain=True, numerous=True, follows="shard"),
    "slide": Kind(("shards/{id}.h5",), 5, numerous=True, follows="shard"),
    "combine": Kind(
        ("results.h5", "summary.json", "candidates.csv", "transients.csv", "spans.csv"),
        5,
        gathers="slide",
        gathers_all=True,
        follows="reduce",
        accepts_partial=True,
    ),
    "publish": Kind(
        ("report.html", "figures", "events"), 6, follows="report", accepts_partial=True
    ),
    "draw": Kind(("report.html", "figures"), 6, follows="report", accepts_partial=True),
}


class CampaignKind(NamedTuple):
    """A kind of campaign. Its code is the package of the same name, such as ``campaign.scan``.

    Attributes
    ----------
    description : what its folder holds, for messages.
    schema, planner, planned : as ``module:name``, its config's class and those of ``plans``.
    tasks : the kinds of task that it can have.
    folders : those that it writes into.
    final : the kinds of task whose outputs are its results.
    product : what to call those results, and where they lie in its folder.
    """

    name: str
    description: str
    schema: str
    planner: str
    planned: str
    tasks: tuple[str, ...]
    folders: tuple[str, ...]
    final: tuple[str, ...]
    product: tuple[str, str]

    def module(self, name: str) -> ModuleType:
        """Import one of its modules. A job thus loads the libraries of its own task alone."""
        return importlib.import_module(f"campaign.{self.name}.{name}")

    @property
    def summarising(self) -> tuple[str, str]:
        """Return the tasks that `reduce` and `report` stand for."""
        if not all(KINDS[kind].accepts_partial for kind in self.final):
            raise CampaignError(f"{self.description} has nothing to reduce or to report")
        reduce, report = self.final
        return reduce, report


STUDY = CampaignKind(
    name="study",
    description="a study",
    schema="campaign.config.schema:Config",
    planner="campaign.study.plan.planner:Plan",
    planned="campaign.study.planned:PlannedCampaign",
    tasks=("plan", "stage", "basis", "bank", "model", "shard", "reduce", "report"),
    folders=("staged", "banks", "shards", "logs", "figures", "tables"),
    final=("reduce", "report"),
    product=("Report", "report.html"),
)
RERANK = CampaignKind(
    name="rerank",
    description="the reranking of a search",
    schema="campaign.rerank.config:RerankConfig",
    planner="campaign.rerank.plan:RerankPlan",
    planned="campaign.rerank.planned:PlannedRerank",
    tasks=("plan", "rerank", "copy"),
    folders=("shards", "copies", "triggers", "logs"),
    final=("copy",),
    product=("Copies", "triggers"),
)
SCAN = CampaignKind(
    name="scan",
    description="a scan",
    schema="campaign.scan.config:ScanConfig",
    planner="campaign.scan.plan:ScanPlan",
    planned="campaign.scan.planned:PlannedScan",
    tasks=("plan", "scan", "floor", "merge", "draw"),
    folders=("shards", "logs", "figures"),
    final=("merge", "draw"),
    product=("Report", "report.html"),
)
NETWORK = CampaignKind(
    name="network",
    description="a scan of two detectors",
    schema="campaign.network.config:NetworkConfig",
    planner="campaign.network.plan:NetworkPlan",
    planned="campaign.network.planned:PlannedNetwork",
    tasks=("plan", "search", "slide", "combine", "publish"),
    folders=("evidence", "shards", "logs", "figures", "events"),
    final=("combine", "publish"),
    product=("Report", "report.html"),
)


def campaign_kind(config: Mapping[str, object]) -> CampaignKind:
    """Return the kind that a config's sections name. A config that names none is a study's."""
    kind = next((kind for kind in (RERANK, SCAN) if kind.name in config), STUDY)
    is_network = isinstance(ifo := config.get("ifo"), list | tuple) and len(ifo) > 1
    return NETWORK if kind == SCAN and is_network else kind


def kinds_until(last: str) -> list[str]:
    order = list(KINDS).index
    return [name for name, kind in KINDS.items() if order(kind.follows or name) <= order(last)]
