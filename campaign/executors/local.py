"""Run the graph in worker processes on this machine."""

import multiprocessing
import signal
import threading
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from functools import partial

from campaign.executors.collector import collect_less_often
from campaign.executors.schedule import Schedule
from campaign.executors.stopping import stop, stop_on_signals
from campaign.workflow import runner
from campaign.workflow.graph import Graph, Task

_attempt_in_worker: Callable[[str], str | None]


def run(perform: runner.Perform, graph: Graph, pending: list[Task], workers: int) -> dict[str, str]:
    """Returns the cause of each failure."""
    schedule = Schedule(graph, pending)
    # One pool a worker: a process that dies breaks its pool, and must not take others' tasks along.
    idle: list[ProcessPoolExecutor] = []
    busy: dict[Future[str | None], tuple[str, ProcessPoolExecutor]] = {}
    while not schedule.over:
        while len(busy) < workers and (name := schedule.start()):
            pool = idle.pop() if idle else _new_worker(perform, graph)
            try:
                future = pool.submit(_attempt, name)
            except BrokenProcessPool:
                pool = _new_worker(perform, graph)
                future = pool.submit(_attempt, name)
            busy[future] = name, pool
        for future in wait(busy, return_when=FIRST_COMPLETED).done:
            name, pool = busy.pop(future)
            try:
                failure = future.result()
                idle.append(pool)
            except BrokenProcessPool:
                failure = "its process was killed, perhaps for lack of memory"
                runner.record_failure(graph, graph.tasks[name], failure)
            schedule.finish(name, failure)
    for pool in idle:
        pool.shutdown()
    return schedule.failures


def _new_worker(perform: runner.Perform, graph: Graph) -> ProcessPoolExecutor:
    context = multiprocessing.get_context("spawn")
    return ProcessPoolExecutor(1, context, _start_worker, (perform, graph))


def _start_worker(perform: runner.Perform, graph: Graph) -> None:
    """The graph is large, so it is sent once and not with every task."""
    global _attempt_in_worker
    _attempt_in_worker = partial(runner.attempt_unless_done, perform, graph)
    collect_less_often()
    stop_on_signals(quietly=True)
    threading.Thread(target=_follow_driver, daemon=True).start()


def _follow_driver() -> None:
    """A worker must not outlive a driver that was killed outright."""
    if driver := multiprocessing.parent_process():
        driver.join()
        stop(signal.SIGTERM, quietly=True)


def _attempt(name: str) -> str | None:
    return _attempt_in_worker(name)
