"""Run one task, the same way under every executor."""

import logging
import os
import socket
import sys
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from campaign.errors import CampaignError
from campaign.workflow.graph import Graph, Task
from campaign.workflow.state import failure_line, output_state

log = logging.getLogger("campaign")
# Set by --verbose. It is in the environment so that workers and ranks see it too.
VERBOSE = "SVDCHISQ_VERBOSE"
# Does a task's work, and raises on failure. Workers are sent it, so it must be picklable.
Perform = Callable[[Graph, Task], None]


def attempt(perform: Perform, graph: Graph, task: Task, *, to_stderr: bool = False) -> str | None:
    """Run a task with its log. Return the cause of a failure, or None."""
    with _logging(graph, task, to_stderr):
        began = time.monotonic()
        log.info("%s starts on %s", task.id, socket.gethostname())
        try:
            perform(graph, task)
        except Exception as error:
            cause = str(error)
            if not isinstance(error, CampaignError):
                log.error(traceback.format_exc())
                cause = f"{type(error).__name__}: {error}"
            log.error(failure_line(task, cause))
            return cause
        log.info("%s done in %.1f s", task.id, time.monotonic() - began)
    return None


def attempt_unless_done(perform: Perform, graph: Graph, name: str) -> str | None:
    """Run a task, unless a second driver on the same folder has done it meanwhile."""
    task = graph.tasks[name]
    return None if output_state(graph, task).name == "done" else attempt(perform, graph, task)


def record_failure(graph: Graph, task: Task, cause: str) -> None:
    """Log the failure of a task whose process died before it could say why."""
    with suppress(OSError), (graph.folder / task.log).open("a") as file:
        print(failure_line(task, cause), file=file)


@contextmanager
def _logging(graph: Graph, task: Task, to_stderr: bool) -> Iterator[None]:
    handlers: list[logging.Handler] = [logging.StreamHandler(sys.stderr)] if to_stderr else []
    if os.environ.get(VERBOSE) and not to_stderr:
        handlers.append(logging.StreamHandler(sys.stderr))
        handlers[0].setFormatter(
            logging.Formatter("[%(task)s] %(message)s", defaults={"task": task.id})
        )
    with suppress(OSError):  # a full disk must not hide the failure that it is about to cause
        path = graph.folder / task.log
        # HTCondor may already be sending standard error there.
        if not (to_stderr and path.exists() and path.samefile("/dev/stderr")):
            path.parent.mkdir(exist_ok=True)
            handlers.append(logging.FileHandler(path, "w", "utf-8"))
    logging.raiseExceptions = False
    log.setLevel(logging.INFO)
    log.propagate = False
    log.handlers = handlers or [logging.NullHandler()]
    try:
        yield
    finally:
        log.handlers = []
        for handler in handlers:
            with suppress(OSError):
                handler.close()
