"""Read named columns from delimited text or HDF5, as strings or as the file's own numbers."""

import csv
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from operator import itemgetter
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from campaign.errors import CampaignError
from campaign.io.text import is_comment, open_text
from campaign.names import class_key
from campaign.numerics.arrays import Array

Wanted = Mapping[str, Sequence[str]]
_DELIMITERS = ("\t", ";", ",", "|", " ")
_MOST_TITLE_LINES = 200
_CHUNK = 50_000
_GPS = re.compile(r"\d{9,10}([.,]\d*)?|\d[.,]\d+[eE]\+?0*[89]")
_DATE = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(\.\d+)? ?(Z|UTC|[-+]\d\d:?\d\d)?")
_TIME = re.compile(f"{_GPS.pattern}|{_DATE.pattern}")


@dataclass(frozen=True)
class Chunk:
    """Some rows of a table. ``headings`` are the file's own names for ``columns``."""

    path: Path
    columns: Mapping[str, Sequence[str] | Array]
    headings: dict[str, str]
    lines: Sequence[int]

    def fail(self, row: int, column: str, cause: str) -> CampaignError:
        value = self.columns[column][row]
        place = f"{self.path}, line {self.lines[row]}"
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


def read_table(path: Path, wanted: Wanted, bare: Sequence[str] = ()) -> Iterator[Chunk]:
    """Yield the ``wanted`` columns, each found under the first of its headings that the file has.

    The first wanted column is required. A text file with no headings is read as the columns
    ``bare``, with the GPS time wherever it stands.
    """
    if path.is_file() and h5py.is_hdf5(path):
        yield _read_hdf5(path, wanted)
        return
    with open_text(path) as file:
        head = list(islice(file, _MOST_TITLE_LINES))
        skip, delimiter, headings = _find_header(path, head, wanted, bare)
        places = _match(headings, wanted)
        pick = itemgetter(*places.values(), 0)
        named = {name: headings[place].strip() for name, place in places.items()}
        rows = _rows(
            path, chain(head[skip:], file), skip, delimiter, headings, max(places.values()) + 1
        )
        while chunk := [(line, *pick(row)) for line, row in islice(rows, _CHUNK)]:
            lines, *columns = zip(*chunk, strict=True)
            yield Chunk(path, dict(zip(places, columns, strict=False)), named, lines)


def _match(headings: Iterable[str], wanted: Wanted) -> dict[str, int]:
    keys = [class_key(heading.lstrip("#")) for heading in headings]
    places = {}
    for name, aliases in wanted.items():
        if present := [key for key in map(class_key, aliases) if key in keys]:
            places[name] = keys.index(present[0])
    return places


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return line.split()
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return []


def _find_header(
    path: Path, head: list[str], wanted: Wanted, bare: Sequence[str]
) -> tuple[int, str, list[str]]:
    """The number of lines before the data, the delimiter and the headings."""
    required = next(iter(wanted))
    header = None
    for number, line in enumerate(head):
        splits = [(d, _split(line, d)) for d in _DELIMITERS]
        if not is_comment(line) and any(_GPS.fullmatch(c.strip()) for _, s in splits for c in s):
            if header is None and bare:
                return number, *_bare_headings(path, splits, wanted, bare)
            break
        for delimiter, cells in splits:
            if delimiter == " ":
                cells = line.lstrip("# ").split()
            found = _match(cells, wanted)
            # A title may mention "time"; the header is the line that names the most columns.
            if required in found and (header is None or len(found) > header[0]):
                header = len(found), number + 1, delimiter, cells
    if header is None and bare:
        for number, line in enumerate(head):
            splits = [(d, _split(line, d)) for d in _DELIMITERS]
            if not is_comment(line) and any(_DATE.fullmatch(c) for _, s in splits for c in s):
                return number, *_bare_headings(path, splits, wanted, bare)
    if header is None:
        raise CampaignError(f"{path} has no column named {' or '.join(wanted[required])}")
    return header[1:]


def _bare_headings(
    path: Path, splits: list[tuple[str, list[str]]], wanted: Wanted, bare: Sequence[str]
) -> tuple[str, list[str]]:
    for delimiter, cells in splits:
        times = [i for i, cell in enumerate(cells) if _TIME.fullmatch(cell.strip())]
        others = [cell for i, cell in enumerate(cells) if i not in times]
        # In "1238167042,5 Blip" the comma is a decimal mark, not the delimiter.
        textual = all(re.match(r"(?!\d+([\s,]|$))", cell.strip()) for cell in others)
        if len(times) == 1 and len(cells) <= len(bare) and textual:
            names = list(bare[1 : len(cells)])
            names.insert(times[0], bare[0])
            return delimiter, [wanted[name][0] for name in names]
    raise CampaignError(
        f"{path} has no column named {' or '.join(wanted[bare[0]])}, "
        f"and is not a bare list of {' and '.join(bare)}"
    )


def _rows(
    path: Path, lines: Iterator[str], number: int, delimiter: str, headings: list[str], needed: int
) -> Iterator[tuple[int, list[str]]]:
    """Line numbers, counted on from ``number``, with at least the first ``needed`` fields."""
    if delimiter == " ":
        lines = (" ".join(line.split()) for line in lines)
    width, repeated, blank = len(headings), headings[:needed], delimiter + ' \t\n"'
    while width and not headings[width - 1].strip():
        width -= 1
    try:
        for line in lines:
            number += 1
            if is_comment(line):
                continue
            # Most lines need no CSV parser, and most of their dozens of fields are not wanted.
            regular = '"' not in line and line.count(delimiter) == len(headings) - 1
            if regular:
                row = line.rstrip("\n").split(delimiter, needed)
            else:
                reader = csv.reader(
                    chain([line], lines), delimiter=delimiter, skipinitialspace=True, strict=True
                )
                row = next(reader)
                number += reader.line_num - 1
            if not line.strip(blank) or row[:needed] == repeated:
                continue
            if not regular and (len(row) < width or "".join(row[len(headings) :]).strip()):
                raise csv.Error(f"{len(row)} fields, where {width} were expected")
            yield number, row
    except csv.Error as error:
        raise CampaignError(f"{path}, line {number}: {error}") from None


def _read_hdf5(path: Path, wanted: Wanted) -> Chunk:
    """The one compound dataset, or group of columns, that has the required column."""
    required = next(iter(wanted))
    tables: list[tuple[h5py.HLObject, list[str]]] = []

    def consider(_: str, node: h5py.HLObject) -> None:
        names = list(node) if isinstance(node, h5py.Group) else getattr(node.dtype, "names", None)
        if required in _match(names or (), wanted):
            tables.append((node, list(names or ())))

    try:
        with h5py.File(path, "r", locking=False) as file:
            consider("", file)
            file.visititems(consider)
            if len(tables) != 1:
                raise CampaignError(
                    f"{path} holds {len(tables)} tables with a column named "
                    f"{' or '.join(wanted[required])}; expected one. If pandas wrote it, use CSV."
                )
            node, names = tables[0]
            headings = {name: names[place] for name, place in _match(names, wanted).items()}
            columns = {name: _decoded(node[heading][()]) for name, heading in headings.items()}
    except (OSError, UnicodeError) as error:
        raise CampaignError(f"cannot read {path}: {error}") from error
    if len({len(column) for column in columns.values()}) > 1:
        raise CampaignError(f"{path}: the columns differ in length")
    return Chunk(path, columns, headings, range(1, len(columns[required]) + 1))


def _decoded(column: Array) -> Any:
    return [cell.decode() for cell in column] if column.dtype.kind in "SO" else column
