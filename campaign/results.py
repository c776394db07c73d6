"""Open the results of a study, a scan, a rerank or a catalogue, as Astropy tables."""

import json
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import h5py
from astropy.table import Table, vstack

from campaign.errors import CampaignError
from campaign.io import migrations, storage
from campaign.workflow import seals
from campaign.workflow.graph import GRAPH_FILE, Graph, Task
from campaign.workflow.kinds import RERANK, SCAN, STUDY

_Readers = dict[str, Callable[[], Table]]
_TEXT_COLUMNS = ("name", "scan")


class Results(Mapping[str, Table]):
    """Tables by name. Each is read when it is asked for, and no file stays open.

    Attributes
    ----------
    kind : "study", "scan", "network", "rerank" or "catalogue".
    summary : what summary.json holds. A rerank counts its triggers by status.
    """

    def __init__(self, folder: Path, kind: str, summary: dict[str, Any], readers: _Readers) -> None:
        self.folder, self.kind, self.summary, self._readers = folder, kind, summary, readers

    def __getitem__(self, name: str) -> Table:
        if name not in self:
            raise KeyError(f"{self.folder} has no table {name!r}, but {', '.join(self)}")
        table = self._readers[name]()
        table.convert_bytestring_to_unicode()
        return table

    def __contains__(self, name: object) -> bool:
        return name in self._readers

    def __iter__(self) -> Iterator[str]:
        return iter(self._readers)

    def __len__(self) -> int:
        return len(self._readers)

    def __repr__(self) -> str:
        return f"<Results of the {self.kind} in {self.folder}: {', '.join(self)}>"


def open_results(folder: str | PathLike[str]) -> Results:
    """Return the results in a folder that `run`, `scan`, `rerank` or `combine` wrote.

    Raises
    ------
    CampaignError
        If there are none yet, or if they were changed since.
    """
    folder = Path(folder)
    candidates: _Readers = {"candidates": partial(_csv_table, folder / "candidates.csv")}
    is_unplanned = (folder / "summary.json").exists() and not (folder / GRAPH_FILE).exists()
    if is_unplanned and "scans" in (summary := _summary(folder)):
        return Results(folder, "catalogue", summary, candidates)
    graph = Graph.load(folder)
    for task in graph.of_kind(graph.kind.final[0]):
        _require_whole(graph, task)
    if graph.kind == RERANK:
        return _of_rerank(graph)
    summary, readers = _summary(folder), _stored_tables(folder / "results.h5")
    if graph.kind == SCAN:
        summary = migrations.scan_summary(summary)
    if graph.kind != STUDY:
        readers |= candidates
    return Results(folder, graph.kind.name, summary, readers)


def _require_whole(graph: Graph, task: Task) -> None:
    main, *companions = graph.paths(task)
    if not main.exists():
        raise CampaignError(f"{graph.folder} has no results yet: {task.id} is not done")
    if not seals.read_seal(main, companions):
        raise CampaignError(
            f"in {graph.folder}, one of {', '.join(task.outputs)} is damaged or was edited. "
            "Run the campaign again."
        )


def _summary(folder: Path) -> dict[str, Any]:
    path = folder / "summary.json"
    try:
        with storage.reading(path):
            summary = dict(json.loads(path.read_bytes()))
    except (ValueError, TypeError) as error:
        raise CampaignError(f"cannot read {path}: {error}") from error
    storage.require_format(summary.get("format_version"), path)
    return summary


def _stored_tables(path: Path) -> _Readers:
    def read(name: str) -> Table:
        with seals.read_hdf5(path) as file:
            return Table(file[name][()])

    with seals.read_hdf5(path) as file:
        file.visit((names := list[str]()).append)
        tables = [n for n in names if isinstance(file[n], h5py.Dataset) and file[n].dtype.names]
    return {name: partial(read, name) for name in tables}


def _csv_table(path: Path) -> Table:
    kinds = dict.fromkeys(_TEXT_COLUMNS, str) | {"*": [int, float, bool, str]}
    with storage.reading(path):
        return Table.read(path, format="ascii.csv", converters=kinds, encoding="utf-8")


def _of_rerank(graph: Graph) -> Results:
    from campaign.rerank.planned import overall_tally
    from campaign.rerank.status import MEANINGS, Status

    with graph.read("plan") as plan:
        ifo = str(plan.attrs["ifo"])
    copies: _Readers = {
        task.outputs[1]: partial(_triggers, graph.paths(task)[1], ifo)
        for task in graph.of_kind("copy")
    }

    def every_file() -> Table:
        return vstack([read() for read in copies.values()])

    counts = {MEANINGS[Status(status)]: n for status, n in overall_tally(graph).counts.items()}
    summary = {"ifo": ifo, "triggers": sum(counts.values()), "by_status": counts}
    return Results(graph.folder, RERANK.name, summary, {"triggers": every_file, **copies})


def _triggers(path: Path, ifo: str) -> Table:
    from campaign.rerank.trigger_files import open_triggers

    with open_triggers(path, ifo) as file:
        return Table(
            {
                name: item[()]
                for name, item in file.group.items()
                if getattr(item, "shape", None) == (len(file),) and item.dtype.kind in "biuf"
            }
        )
