"""The kinds of task, and all that the workflow and the executors know of each."""

from typing import NamedTuple


class Kind(NamedTuple):
    """
    Attributes
    ----------
    outputs : relative to the campaign folder. The first bears the seal.
    urgency : of the tasks that could start, the lowest goes first.
    reads_strain : it opens the strain or a search's triggers, and may need a network or a token.
    numerous : there is one for each shard, so ``condor.max_jobs`` limits them.
    gathers : a kind of which it may need every task.
    follows : `run --until` does it with this other kind, and cannot stop at it.
    accepts_partial : it checks its own inputs, and can go on without some.
    reranks : it belongs to a campaign that reranks a search, and not to a study.
    """

    outputs: tuple[str, ...]
    urgency: int
    reads_strain: bool = False
    numerous: bool = False
    gathers: str | None = None
    follows: str | None = None
    accepts_partial: bool = False
    reranks: bool = False


# In the order that `run --until` follows. The basis holds up every shard, so it and what it waits
# for are more urgent than the banks.
KINDS = {
    "plan": Kind(("plan.h5",), 0),
    "stage": Kind(("staged/{id}.h5",), 1, reads_strain=True, numerous=True),
    "basis": Kind(("basis.h5",), 2),
    "bank": Kind(("banks/{name}.hdf",), 3),
    "model": Kind(("model.h5",), 4, follows="bank"),
    "shard": Kind(("shards/{id}.h5",), 4, numerous=True),
    "reduce": Kind(("results.h5", "summary.json"), 5, gathers="shard", accepts_partial=True),
    "report": Kind(("report.html", "figures", "tables"), 6, accepts_partial=True),
    "rerank": Kind(
        ("shards/{id}.h5",), 4, reads_strain=True, numerous=True, follows="shard", reranks=True
    ),
    "copy": Kind(
        ("copies/{name}.h5", "triggers/{name}"),
        5,
        reads_strain=True,
        numerous=True,
        gathers="rerank",
        follows="reduce",
        reranks=True,
    ),
}


def kinds_until(last: str) -> list[str]:
    order = list(KINDS).index
    return [name for name, kind in KINDS.items() if order(kind.follows or name) <= order(last)]
