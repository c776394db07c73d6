"""What the benchmarks share."""

import subprocess
import sys
import time
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from campaign.report.schema import Interval
from campaign.workflow import yaml_file
from campaign.workflow.executors import local
from campaign.workflow.graph import Graph
from campaign.workflow.kinds import kinds_until
from campaign.workflow.prepare import prepare
from campaign.workflow.tasks import perform

ROOT = Path(__file__).resolve().parent.parent
RUNS = ROOT / "runs" / "bench"
DATA = ROOT.parent / "shared" / "data"
COMMAND = (sys.executable, "-m", "campaign")
# A child's peak memory counts its parent's from before the exec, so a small process starts it.
_MEASURE = """
import resource, subprocess, sys
status = subprocess.call(sys.argv[1:], stdout=subprocess.DEVNULL)
print(status, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


class Cost(NamedTuple):
    seconds: float
    megabytes: float


def trained(
    name: str, overrides: Iterable[str] = (), config: str = "demo", until: str = "bank"
) -> Graph:
    """A campaign whose basis and banks, or all tasks up to ``until``, are done."""
    settings = yaml_file.load(ROOT / "configs" / f"{config}.yaml", overrides)
    graph, pending = prepare(settings, RUNS / name)
    wanted = [task for task in pending if task.kind in kinds_until(until)]
    if failures := local.run(perform, graph, wanted, 2):
        raise SystemExit(str(failures))
    return graph


def in_brackets(estimate: Interval | None) -> str:
    return "{value:.3f} [{low:.3f}, {high:.3f}]".format(**estimate) if estimate else "-"


def measure(*command: object) -> Cost:
    """Wall time, and the peak memory of the largest process that the command starts."""
    began = time.perf_counter()
    quiet = subprocess.DEVNULL
    words = [sys.executable, "-S", "-c", _MEASURE, *map(str, command)]
    status, kilobytes = map(int, subprocess.check_output(words, stderr=quiet).split())
    if status not in (0, int("status" in command)):
        raise SystemExit(f"failed: {command}")
    return Cost(time.perf_counter() - began, kilobytes / 1024)
