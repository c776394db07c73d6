"""Lend idle cores to the tasks that end a campaign, which run alone."""

import multiprocessing
import os
from collections.abc import Callable, Iterable
from contextlib import suppress
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from multiprocessing.sharedctypes import Synchronized
from typing import Any, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")
_MOST_CORES = 6
_allowed = [1]


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def allow(cores: int) -> None:
    """Until this is called, a process keeps to one core: a batch job was given no more."""
    _allowed[0] = min(cores, _MOST_CORES)


def spread(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """``list(map(function, items))``, shared with forks of this process.

    The function must change nothing, and its results must be picklable. Whatever a fork fails to
    deliver is done again here, so that any error is raised as if there had been no forks.
    """
    items = list(items)
    context, results = multiprocessing.get_context("fork"), {}
    count = min(_allowed[0], len(items)) - 1 if os.uname().sysname == "Linux" else 0
    if count > 0:
        taken = context.Value("i", 0)
        forks: list[tuple[BaseProcess, Connection]] = []
        for _ in range(count):
            ours, theirs = context.Pipe(duplex=False)
            arguments = function, items, taken, theirs, [ours, *(pipe for _, pipe in forks)]
            forks.append((context.Process(target=_help, args=arguments), ours))
            forks[-1][0].start()
            theirs.close()
        results = _take_turns(function, items, taken)
        for process, pipe in forks:
            with suppress(EOFError, OSError), pipe:
                results |= pipe.recv()
            process.join()
    return [results[n] if n in results else function(item) for n, item in enumerate(items)]


def _take_turns(function: Callable, items: list, taken: Synchronized) -> dict[int, Any]:
    """Stop at the first failure."""
    results = {}
    with suppress(Exception):
        # A process that is killed with the lock must not hold the others up for ever.
        while taken.get_lock().acquire(timeout=10):
            number = taken.value
            taken.value += 1
            taken.get_lock().release()
            if number >= len(items):
                break
            results[number] = function(items[number])
    return results


def _help(
    function: Callable, items: list, taken: Synchronized, out: Connection, unused: list[Connection]
) -> None:
    for pipe in unused:  # so that sending fails, and does not wait, if the parent has died
        pipe.close()
    with suppress(OSError):
        out.send(_take_turns(function, items, taken))
