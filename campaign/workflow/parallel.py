"""A parallel ``map`` for the tasks that end a campaign, which run alone and leave cores idle."""

import multiprocessing
import os
import sys
import threading
from collections.abc import Callable, Iterable
from concurrent.futures.process import BrokenProcessPool, ProcessPoolExecutor
from functools import partial
from typing import Any, TypeVar

from campaign.errors import CampaignError

Item = TypeVar("Item")
Result = TypeVar("Result")
_MOST_CORES = 6
_allowed_cores = 1
_calls: list[Callable[[], Any]] = []  # in a fork, what it may be asked to do


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def allow_cores(cores: int) -> None:
    """Until this is called, a process keeps to one core: a batch job was given no more."""
    global _allowed_cores
    _allowed_cores = min(cores, _MOST_CORES)


def parallel_map(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """Return ``list(map(function, items))``, computed in forks of this process.

    The forks inherit the function and the items, so only the results must be picklable.
    """
    calls = [partial(function, item) for item in items]
    cores = min(_allowed_cores, len(calls))
    if cores < 2 or sys.platform != "linux":  # elsewhere, system libraries do not survive a fork
        return [call() for call in calls]
    context = multiprocessing.get_context("fork")
    try:
        with ProcessPoolExecutor(cores, context, partial(_start_fork, calls)) as pool:
            return list(pool.map(_call, range(len(calls))))
    except BrokenProcessPool as error:
        raise CampaignError("a forked process died, perhaps for lack of memory") from error


def when_parent_ends(action: Callable[[], object]) -> None:
    """Call ``action`` if this process outlives its parent, which was then killed outright."""

    def wait() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            action()

    threading.Thread(target=wait, daemon=True).start()


def _start_fork(calls: Iterable[Callable[[], Any]]) -> None:
    _calls[:] = calls
    when_parent_ends(partial(os._exit, 1))


def _call(number: int) -> Any:
    return _calls[number]()
