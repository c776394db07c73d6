"""A child process that does the tasks, so that its parent stays free to watch and to answer."""

import multiprocessing
import signal
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, NamedTuple

from campaign import progress
from campaign.errors import CampaignError
from campaign.workflow import parallel, runner
from campaign.workflow.executors.collector import collect_less_often
from campaign.workflow.executors.stopping import signals_held, stop, stop_on_signals
from campaign.workflow.graph import Graph, Task

Prepare = Callable[[], tuple[Graph, list[Task]]]


class Planned(NamedTuple):
    graph: Graph
    pending: list[Task]


class Finished(NamedTuple):
    """``failure`` is the cause, or None. ``died`` says that the worker is gone too."""

    failure: str | None
    died: bool = False


News = progress.Progress | progress.Notice | Planned | Finished


class Worker:
    """It is given a graph and then task ids. Or it is given a way to plan, and makes the graph."""

    def __init__(
        self,
        perform: runner.Perform,
        graph: Graph | None = None,
        *,
        cores: int = 1,
        may_fork: bool = True,
    ) -> None:
        self.pipe, theirs = multiprocessing.Pipe()
        # A fork need not import everything again, but is safe only in a process with one thread.
        alone = len(list(Path("/proc/self/task").glob("*"))) == 1
        context: Any = multiprocessing.get_context("fork" if alone and may_fork else "spawn")
        self.process = context.Process(target=_work, args=(perform, graph, cores, theirs))
        with signals_held():
            self.process.start()
        theirs.close()

    def order(self, order: Prepare | Graph | str | None) -> None:
        with suppress(OSError):  # if it has just died, its answer will show that
            self.pipe.send(order)

    def receive(self) -> News:
        try:
            news: News = self.pipe.recv()
        except (EOFError, OSError):
            return Finished(self._cause_of_death(), died=True)
        return news

    def dismiss(self) -> None:
        self.order(None)
        self.process.join()

    def _cause_of_death(self) -> str:
        self.process.join()
        code = self.process.exitcode or 0
        if code == -signal.SIGKILL:
            return "its process was killed, perhaps for lack of memory"
        how = f"died of {signal.Signals(-code).name}" if code < 0 else f"ended with status {code}"
        return f"its process {how}"


def _work(perform: runner.Perform, graph: Graph | None, cores: int, pipe: Connection) -> None:
    collect_less_often()
    parallel.allow_cores(cores)
    stop_on_signals(quietly=True)
    parallel.when_parent_ends(lambda: stop(signal.SIGTERM, quietly=True))
    progress.listen(pipe.send)
    with suppress(EOFError, BrokenPipeError):
        while order := pipe.recv():
            if isinstance(order, Graph):
                graph = order
            elif callable(order):
                pipe.send(_planned(order))
            elif graph:
                pipe.send(Finished(runner.attempt_unless_done(perform, graph, order)))


def _planned(prepare: Prepare) -> Planned | Finished:
    try:
        return Planned(*prepare())
    except (CampaignError, OSError) as error:
        return Finished(str(error))
