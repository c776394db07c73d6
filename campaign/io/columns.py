"""A table's columns, found by their headings, and the formats that store them by name."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, zip_longest
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from campaign.errors import CampaignError
from campaign.io import limits
from campaign.io.storage import reading
from campaign.names import class_key
from campaign.numerics.arrays import Array

Wanted = Mapping[str, Sequence[str]]


class MissingColumn(CampaignError):
    """A table lacks a column that is needed."""


def missing_column(path: Path, headings: Sequence[str], more: str = "") -> MissingColumn:
    return MissingColumn(f"{path} has no column named {' or '.join(headings)}{more}")


@dataclass(frozen=True)
class Chunk:
    """Some rows of a table. ``headings`` are the file's own names for ``columns``."""

    path: Path
    columns: Mapping[str, Sequence[str] | Array]
    headings: dict[str, str]
    lines: Sequence[int]
    counted_in: str = "line"

    def fail(self, row: int, column: str, cause: str) -> CampaignError:
        value = self.columns[column][row]
        place = f"{self.path}, {self.counted_in} {self.lines[row]}"
        return CampaignError(f"{place}: {self.headings[column]} {str(value)!r:.60} {cause}")

    def numbers(self, column: str) -> Array:
        """Floats, with NaN for an empty cell. A decimal comma is read as a point."""
        cells = self.columns[column]
        try:
            return np.array(cells, float)
        except ValueError:
            pass
        values = np.empty(len(cells))
        for row, cell in enumerate(cells):
            try:
                values[row] = float(cell.strip().replace(",", ".") or "nan")
            except ValueError:
                raise self.fail(row, column, "is not a number") from None
        return values

    def strings(self, column: str) -> list[str]:
        if column not in self.columns:
            return [""] * len(self.lines)
        return [str(cell).strip() for cell in self.columns[column]]


def match_headings(headings: Iterable[str], wanted: Wanted) -> dict[str, int]:
    keys = [class_key(heading.lstrip("#")) for heading in headings]
    places = {}
    for name, aliases in wanted.items():
        if present := [key for key in map(class_key, aliases) if key in keys]:
            places[name] = keys.index(present[0])
    return places


def json_columns(path: Path, content: Any, wanted: Wanted, bounds: limits.Bounds) -> Chunk:
    """Read a list of values or of records, which may lie under a key as in GWOSC's answers."""
    first = next(iter(wanted))
    if isinstance(content, dict) and first in match_headings(content, wanted):
        is_columns = all(isinstance(value, list) for value in content.values())
        cells = zip_longest(*content.values()) if is_columns else [content.values()]
        content = [dict(zip(content, row, strict=True)) for row in cells]
    if isinstance(content, dict):
        tables = [value for value in content.values() if _is_table(value, wanted)]
        content = tables[0] if len(tables) == 1 else content
    if isinstance(content, dict):
        content = [_named(name, row, wanted[first][0]) for name, row in content.items()]
    bounds.rows.check(path, len(content))
    rows = [row if isinstance(row, dict) else {wanted[first][0]: row} for row in content]
    names = list(dict.fromkeys(chain.from_iterable(rows))) if rows else [wanted[first][0]]
    if first not in (places := match_headings(names, wanted)):
        raise missing_column(path, wanted[first])
    headings = {name: names[place] for name, place in places.items()}
    columns = {name: [_as_text(row.get(key)) for row in rows] for name, key in headings.items()}
    return Chunk(path, columns, headings, range(1, len(rows) + 1), "entry")


def _is_table(value: Any, wanted: Wanted) -> bool:
    """A mapping with a wanted key is one record, and no table."""
    return isinstance(value, list) or (
        isinstance(value, dict) and not match_headings(value, wanted)
    )


def _named(name: str, row: Any, heading: str) -> dict[str, Any]:
    """Return a record that its key names, unless it has a name of its own."""
    return {"event": name} | (row if isinstance(row, dict) else {heading: row})


def _as_text(value: Any) -> str:
    return " ".join(map(str, value)) if isinstance(value, list) else str(value or "")


def hdf5_columns(path: Path, wanted: Wanted, bounds: limits.Bounds) -> Chunk:
    """The one compound dataset, or group of columns, that has the required column."""
    required = next(iter(wanted))
    tables: list[tuple[h5py.HLObject, list[str]]] = []

    def consider(_: str, node: h5py.HLObject) -> None:
        names = list(node) if isinstance(node, h5py.Group) else getattr(node.dtype, "names", None)
        if required in match_headings(names or (), wanted):
            tables.append((node, list(names or ())))

    with reading(path), h5py.File(path, "r", locking=False) as file:
        limits.check_hdf5(path, file, bounds.size)
        consider("", file)
        file.visititems(consider)
        if len(tables) != 1:
            raise CampaignError(
                f"{path} holds {len(tables)} tables with a column named "
                f"{' or '.join(wanted[required])}; expected one. If pandas wrote it, use CSV."
            )
        node, names = tables[0]
        headings = {name: names[place] for name, place in match_headings(names, wanted).items()}
        for column in (
            [node] if isinstance(node, h5py.Dataset) else map(node.get, headings.values())
        ):
            if not isinstance(column, h5py.Dataset) or column.ndim != 1:
                raise CampaignError(f"{path}: {node.name} is not a table with one value in a cell")
            bounds.rows.check(path, len(column))
        columns = {name: _decoded(node[heading][()]) for name, heading in headings.items()}
    if len({len(column) for column in columns.values()}) > 1:
        raise CampaignError(f"{path}: the columns differ in length")
    return Chunk(path, columns, headings, range(1, len(columns[required]) + 1), "row")


def _decoded(column: Array) -> Any:
    return [cell.decode() for cell in column] if column.dtype.kind in "SO" else column
