"""Hand strain that the folder already holds to the staging tasks of a new plan.

A stretch depends only on its GPS second and its source, not on its shard. So a change to the shards
or to the catalogue need fetch only the seconds that are new.
"""

import shutil
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from campaign.dsp.stretch import Stretch, span_around
from campaign.errors import CampaignError
from campaign.io.strain.archive import FileIndex, StrainFile
from campaign.numerics.arrays import Array
from campaign.study.planned import open_planned
from campaign.study.staged import read_stretch
from campaign.study.tasks.stage import KeptStretches
from campaign.workflow import seals
from campaign.workflow.graph import Graph, Task

if TYPE_CHECKING:
    from campaign.study.plan.planner import Plan

Span = tuple[int, int]
# Where each stretch is to go: some tasks, and the row of its glitch in each.
Wanted = dict[Span, list[tuple[KeptStretches, int]]]


def staged_times(graph: Graph) -> dict[str, Array]:
    """Return the times of each staging task's glitches, by the task's fingerprint."""
    with suppress(CampaignError), open_planned(graph) as planned:
        times, bounds = planned.plan["glitches"].fields("gps")[()], planned.plan["bounds"][()]
        parts = np.split(times, bounds[1:-1])
        return {task.fingerprint: parts[int(task.name)] for task in graph.of_kind("stage")}
    return {}


def carry_over(plan: "Plan", pending: list[Task], earlier: dict[str, Array]) -> int:
    """Return how many stretches were handed on. ``earlier`` is the last plan's staged times."""
    folder = plan.graph.folder
    wanted: Wanted = {}
    for task in pending:
        kept = KeptStretches.of(folder, task)
        first, last = plan.layout.bounds[int(task.name) :][:2]
        for row, gps in enumerate(plan.layout.glitches["gps"][first:last].tolist()):
            if not kept.path(row).exists():
                wanted.setdefault(span_around(gps), []).append((kept, row))
    current = {KeptStretches.of(folder, task).folder for task in plan.graph.of_kind("stage")}
    unfinished = set(folder.glob("staged/.stage-*")) - current
    whole = [*folder.glob("staged/stage-*.h5"), *folder.glob("superseded/*/staged/stage-*.h5")]
    carried = 0
    for path in [*whole, *sorted(unfinished)]:
        held = _in_folder if path in unfinished else _in_file
        for span, stretch in held(path, plan, earlier, wanted) if wanted else ():
            for kept, row in wanted.pop(span):
                kept.write(row, stretch)
                carried += 1
        if path in unfinished and _same_source(plan, _mark_of(path), earlier.get(_mark_of(path))):
            shutil.rmtree(path, ignore_errors=True)
    return carried


def files_still_needed(graph: Graph, task: Task, times: Array) -> set[str]:
    """Return the locations of the files that the task's kept stretches do not replace."""
    kept, index = (
        KeptStretches.of(graph.folder, task),
        FileIndex(StrainFile(*f) for f in task.external),
    )
    spans = (span_around(gps) for row, gps in enumerate(times.tolist()) if not kept.has(row))
    return {file.location for span in spans for file in index.overlapping(*span)}


def _in_file(
    path: Path, plan: "Plan", earlier: dict[str, Array], wanted: Wanted
) -> Iterator[tuple[Span, Stretch]]:
    with suppress(CampaignError, OSError), seals.read_hdf5(path) as file:
        mark = file.attrs["fingerprint"]
        # The first release's files do not hold their times.
        times = file["gps"][()] if "gps" in file else earlier.get(mark, np.zeros(0))
        rows = {span: row for row, gps in enumerate(times) if (span := span_around(gps)) in wanted}
        if rows and _same_source(plan, mark, times) and seals.read_seal(path):
            yield from ((span, read_stretch(file[str(row)])) for span, row in rows.items())


def _in_folder(
    path: Path, plan: "Plan", earlier: dict[str, Array], wanted: Wanted
) -> Iterator[tuple[Span, Stretch]]:
    kept, times = KeptStretches(path), earlier.get(_mark_of(path))
    if times is not None and _same_source(plan, _mark_of(path), times):
        for row, gps in enumerate(times.tolist()):
            if span_around(gps) in wanted and kept.has(row):
                yield span_around(gps), kept.read(row)


def _mark_of(kept_folder: Path) -> str:
    return kept_folder.name.rpartition("-")[2]


def _same_source(plan: "Plan", mark: str, times: Array | None) -> bool:
    """Return whether today's plan would give a task with these glitches the same fingerprint."""
    return times is not None and plan.strain_fingerprint(times) == mark
