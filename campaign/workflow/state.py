"""What state each task is in, read from its files alone."""

import os
import re
from collections.abc import Iterable
from typing import NamedTuple

from campaign.errors import CampaignError
from campaign.workflow import seals
from campaign.workflow.graph import PARTIAL, Graph, Task

STATES = ("done", "missing", "failed", "corrupt", "stale")
_CONDOR_END = re.compile(
    r"^(?:012|009) .*\n\s*(.*)|^005 .*\n\s*\(\d\) ((?:Abnormal|Normal) termination .*)|^000 ",
    re.MULTILINE,
)


class State(NamedTuple):
    name: str
    cause: str = ""
    log: str = ""


def failure_line(task: Task, cause: str) -> str:
    """Return the last line of a failed task's log."""
    return f"FAILED {task.fingerprint}: {' '.join(cause.split())}"


def output_state(graph: Graph, task: Task, *, verify: bool = True) -> State:
    main, *companions = graph.paths(task)
    try:
        mark = seals.read_seal(main, companions, verify=verify)
    except FileNotFoundError:
        return State("missing")
    except OSError as error:
        return State("corrupt", f"{task.outputs[0]}: {error.strerror}")
    if mark is None:
        return State("corrupt", f"{', '.join(task.outputs)}: the checksum does not match")
    if mark == PARTIAL + task.fingerprint:
        return State("stale", f"{task.outputs[0]} was made with --partial")
    if mark != task.fingerprint:
        return State("stale", f"{task.outputs[0]} was made from another config or other inputs")
    return State("done")


def survey(graph: Graph, *, verify: bool = True) -> dict[str, State]:
    """Return every task's state. A log can explain a failure, but never makes a task done."""
    try:
        logs = set(os.listdir(graph.folder / "logs"))  # noqa: PTH208
    except OSError:
        logs = set()
    states = {}
    for task in graph.tasks.values():
        state = output_state(graph, task, verify=verify)
        if state.name in ("missing", "corrupt"):
            state = _failure(graph, task, logs) or state
        states[task.id] = state
    return states


def require_done(graph: Graph, tasks: Iterable[Task], advice: str = "") -> None:
    states = {task.id: output_state(graph, task).name for task in tasks}
    if wanting := [f"{name} ({state})" for name, state in states.items() if state != "done"]:
        raise CampaignError(f"{graph.folder} lacks {listing(wanting)}. {advice}".strip())


def listing(names: list[str], most: int = 20) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if names[most:] else "")


def _failure(graph: Graph, task: Task, logs: set[str]) -> State | None:
    if f"{task.id}.log" in logs:
        text = (graph.folder / task.log).read_text(errors="replace")
        if causes := re.findall(rf"^FAILED {task.fingerprint}: (.*)", text, re.MULTILINE):
            return State("failed", causes[-1], task.log)
    events = f"logs/{task.id}.condor"
    if f"{task.id}.condor" in logs:
        last_job: list[str] = []
        for event in _CONDOR_END.finditer((graph.folder / events).read_text(errors="replace")):
            last_job = [*last_job, event[1] or event[2]] if event.lastindex else []
        if last_job and "return value 0" not in last_job[-1]:
            return State("failed", "HTCondor: " + "; ".join(dict.fromkeys(last_job)), events)
    return None
