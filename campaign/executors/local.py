"""Run the graph in worker processes on this machine."""

import multiprocessing
import signal
import threading
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from pathlib import Path

from campaign.executors.collector import collect_less_often
from campaign.executors.schedule import Schedule
from campaign.executors.stopping import stop, stop_on_signals
from campaign.workflow import runner
from campaign.workflow.graph import Graph, Task


def run(perform: runner.Perform, graph: Graph, pending: list[Task], workers: int) -> dict[str, str]:
    """Returns the cause of each failure. A worker that dies takes only its own task along."""
    schedule = Schedule(graph, pending)
    idle: list[_Worker] = []
    busy: dict[object, tuple[str, _Worker]] = {}
    try:
        while not schedule.over:
            idle = [worker for worker in idle if worker.process.is_alive()]
            while len(busy) < workers and (name := schedule.start()):
                worker = idle.pop() if idle else _Worker(perform, graph)
                worker.order(name)
                busy[worker.pipe] = name, worker
            for pipe in wait([worker.pipe for _, worker in busy.values()]):
                name, worker = busy.pop(pipe)
                try:
                    failure = worker.pipe.recv()
                    idle.append(worker)
                except (EOFError, OSError):
                    failure = worker.cause_of_death()
                    runner.record_failure(graph, graph.tasks[name], failure)
                schedule.finish(name, failure)
    finally:
        for _, worker in busy.values():
            worker.process.terminate()
        for worker in idle:
            worker.order(None)
            worker.process.join()
    return schedule.failures


class _Worker:
    """A process that is sent task ids, and answers each with the cause of a failure or None."""

    def __init__(self, perform: runner.Perform, graph: Graph) -> None:
        self.pipe, theirs = multiprocessing.Pipe()
        # A fork need not import everything again, but is safe only in a process with one thread.
        alone = len(list(Path("/proc/self/task").glob("*"))) == 1
        kind = (
            multiprocessing.get_context("fork").Process
            if alone
            else multiprocessing.get_context("spawn").Process
        )
        self.process = kind(target=_work, args=(perform, graph, theirs))
        self.process.start()
        theirs.close()

    def order(self, name: str | None) -> None:
        with suppress(OSError):  # if it has just died, its answer will show that
            self.pipe.send(name)

    def cause_of_death(self) -> str:
        self.process.join()
        code = self.process.exitcode or 0
        if code == -signal.SIGKILL:
            return "its process was killed, perhaps for lack of memory"
        how = f"died of {signal.Signals(-code).name}" if code < 0 else f"ended with status {code}"
        return f"its process {how}"


def _work(perform: runner.Perform, graph: Graph, pipe: Connection) -> None:
    collect_less_often()
    stop_on_signals(quietly=True)
    threading.Thread(target=_follow_driver, daemon=True).start()
    with suppress(EOFError):
        while name := pipe.recv():
            pipe.send(runner.attempt_unless_done(perform, graph, name))


def _follow_driver() -> None:
    """A worker must not outlive a driver that was killed outright."""
    if driver := multiprocessing.parent_process():
        driver.join()
        stop(signal.SIGTERM, quietly=True)
