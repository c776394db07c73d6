"""The one reader of users' tables: catalogues, lists of times, segments, curves and text strain.

``read_table`` gives named columns, and ``open_numbers`` the rows of a table that is all numbers.
Both take for the separator the one that makes most sense of a line.
"""

import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import chain, islice
from operator import itemgetter
from pathlib import Path
from typing import NamedTuple, TextIO

import h5py
import numpy as np

from campaign.errors import CampaignError
from campaign.io import limits
from campaign.io.columns import (
    Chunk,
    Wanted,
    hdf5_columns,
    json_columns,
    match_headings,
    missing_column,
)
from campaign.io.json_file import is_json, load_json
from campaign.io.text import open_text
from campaign.numerics.arrays import Array

_SEPARATORS = ("\t", ";", "|", " ", ",")  # a space stands for any run of white space
_MOST_TITLE_LINES = 200
_BEGINNING = 1000  # characters, which tell JSON from a table
_CHUNK, _LINES_AT_ONCE = 50_000, 1000
_GPS = re.compile(r"\d{9,10}([.,]\d+|\.)?|\d[.,]\d+[eE]\+?0*[89]")
_DATE = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(\.\d+)? ?(Z|UTC|[-+]\d\d:?\d\d)?")
_NUMBER = re.compile(r"[-+]?((\d+([.,]\d+|\.)?|[.,]\d+)(e[-+]?\d+)?|inf|nan)", re.IGNORECASE)
_START_OF_A_ROW = re.compile(r"[-+]?[.,]?\d|#|(inf|nan)$", re.IGNORECASE)
_QUOTED_COMMA = re.compile(r'("[-+]?\d+),')
_CELL_ERROR = re.compile(r"#(N/A|[A-Z][A-Z/0]+[!?])( *[,;|\t]|\s+[-+]?\d|\s*$)")


def read_table(
    path: Path,
    wanted: Wanted,
    bare: Sequence[str] = (),
    required: Iterable[str] = (),
    bounds: limits.Bounds = limits.CATALOGUE,
) -> Iterator[Chunk]:
    """Yield the ``wanted`` columns, each found under the first of its headings that the file has.

    The first wanted column must be there, and so must the ``required`` ones. A text file with no
    headings is read as the columns ``bare``, with the GPS time wherever it stands.
    """
    is_hdf5 = path.is_file() and h5py.is_hdf5(path)
    chunks = (
        [hdf5_columns(path, wanted, bounds)] if is_hdf5 else _read_text(path, wanted, bare, bounds)
    )
    for chunk in chunks:
        for name in required:
            if name not in chunk.columns:
                raise missing_column(path, wanted[name])
        yield chunk


class NumberTable:
    """A text table of numbers, below ``titles`` such as comments and headings."""

    def __init__(self, path: Path, file: TextIO) -> None:
        self.path, self.titles, self._separator, self._width = path, _head(path, file), " ", 0
        first_rows: list[str] = []
        for number, line in enumerate(self.titles):
            if split := _best_split(_plain(line), _count_numbers):
                self._separator, self._width = split.separator, len(split.filled)
                self.titles, first_rows = self.titles[:number], self.titles[number:]
                break
        self._lines = chain(first_rows, file)
        self._line_number, self._line = len(self.titles), ""

    def headings(self) -> list[str]:
        """Return the cells of the last title, if it has one for each column."""
        line = "".join(self.titles).rstrip().rpartition("\n")[2].lstrip("# ")
        split = _best_split(line, lambda cells: len(list(filter(None, cells))) == self._width)
        return split.filled if split else []

    def rows(self) -> Iterator[str]:
        """Yield each row as numbers with decimal points, between white space."""
        while lines := list(islice(self._lines, _LINES_AT_ONCE)):
            text = "".join(lines)
            # Most blocks need no work line by line, which would take as long as parsing them.
            if "#" in text or '"' in text or ("," in text and self._separator != ","):
                text = "\n".join(map(_plain, lines))
            rows = text.replace(self._separator, " ").replace(",", ".").split("\n")
            for line, row in zip(lines, rows, strict=False):
                self._line_number, self._line = self._line_number + 1, line
                if row.strip():
                    yield row

    def array(self, rows: Iterable[str] | None = None) -> Array:
        """Return the numbers as (rows, columns). ``rows`` may be a filter of this table's own."""
        if not self._width:
            raise CampaignError(f"{self.path} holds no rows of numbers")
        try:
            return np.loadtxt(rows or self.rows(), comments=None, ndmin=2)
        except UnicodeError:
            raise
        except ValueError:
            raise self.fail("numbers, as many as in the first row") from None

    def fail(self, expected: str) -> CampaignError:
        """Return an error that names the row that was last read."""
        place = f"{self.path}, line {self._line_number}"
        return CampaignError(f"{place}: expected {expected}, found {self._line.strip()!r:.80}")


@contextmanager
def open_numbers(path: Path, bounds: limits.Bounds | None = None) -> Iterator[NumberTable]:
    with open_text(path, bounds) as file:
        yield NumberTable(path, file)


class _Split(NamedTuple):
    separator: str
    cells: list[str]

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell not in ("", "#")]


def _best_split(line: str, score: Callable[[list[str]], int]) -> _Split | None:
    """Return the split with the highest score above zero, and of those the fewest cells.

    So the comma of "1238167042,5 Blip" is a decimal mark, and "Koi Fish" stays in one piece.
    """
    splits = [_Split(separator, _cells(line, separator)) for separator in _SEPARATORS]
    best = max(splits, key=lambda split: (score(split.cells), -len(split.filled)))
    return best if score(best.cells) else None


def _cells(line: str, separator: str) -> list[str]:
    if separator == " ":
        line = re.sub(r"^#+ ", "", " ".join(line.split()))
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return []
    return [cell.strip() for cell in cells]


def _count(pattern: re.Pattern[str], cells: list[str]) -> int:
    return sum(bool(pattern.fullmatch(cell)) for cell in cells)


def _count_numbers(cells: list[str]) -> int:
    """A title may hold a number. A row begins with one, and is at least half numbers."""
    cells = list(filter(None, cells))
    count = _count(_NUMBER, cells) + _count(_CELL_ERROR, cells)
    return count if cells and _START_OF_A_ROW.match(cells[0]) and 2 * count >= len(cells) else 0


def _head(path: Path, lines: Iterator[str]) -> list[str]:
    """Return the first lines, among which the first row must be. Comments do not count."""
    head, count = [], 0
    while count < _MOST_TITLE_LINES and (line := next(lines, "")):
        head.append(line)
        count += not line.startswith("#")
        limits.LEADING_COMMENTS.check(path, len(head) - count)
    return head


def _plain(line: str) -> str:
    """Return a line of numbers without its comment, its quotes and a comma at its end."""
    if "#" in line and _is_comment(line[(mark := line.index("#")) :]):
        line = line[:mark]
    if '"' in line:
        # Beside a decimal point, a comma is no decimal mark.
        line = (line if "." in line else _QUOTED_COMMA.sub(r"\1.", line)).replace('"', "")
    return line.rstrip(" \t\n,")


def _is_comment(line: str) -> bool:
    """A spreadsheet's error, such as #N/A, is a cell and no comment."""
    return line.startswith("#") and not _CELL_ERROR.match(line)


def _read_text(
    path: Path, wanted: Wanted, bare: Sequence[str], bounds: limits.Bounds
) -> Iterator[Chunk]:
    with open_text(path, bounds) as file:
        if is_json(beginning := file.read(_BEGINNING)):
            yield json_columns(path, load_json(path, file, beginning), wanted, bounds)
            return
        lines = chain(io.StringIO(beginning + file.readline()), file)
        head = _head(path, lines)
        skip, (separator, headings) = _find_headings(path, head, wanted, bare)
        places = match_headings(headings, wanted)
        pick = itemgetter(*places.values(), 0)
        named = {name: headings[place] for name, place in places.items()}
        rows = _rows(
            path, chain(head[skip:], lines), skip, separator, headings, max(places.values()) + 1
        )
        while chunk := [(line, *pick(row)) for line, row in islice(rows, _CHUNK)]:
            numbers, *columns = zip(*chunk, strict=True)
            yield Chunk(path, dict(zip(places, columns, strict=False)), named, numbers)


def _find_headings(
    path: Path, head: list[str], wanted: Wanted, bare: Sequence[str]
) -> tuple[int, _Split]:
    """Return the number of lines before the rows, and the headings."""
    first = next(iter(wanted))

    def count_wanted(cells: list[str]) -> int:
        return len(found) if first in (found := match_headings(cells, wanted)) else 0

    row = _first_row(head, _GPS)
    titles = head[: row[0] if row else None]
    splits = [(n, _best_split(line, count_wanted)) for n, line in enumerate(titles, 1)]
    # A title may mention "time"; the headings are the line that names the most columns.
    if candidates := [(number, split) for number, split in splits if split]:
        number, split = max(candidates, key=lambda candidate: count_wanted(candidate[1].cells))
        # Headings in a comment may be separated otherwise than the rows.
        if row and len(row[1].cells) == len(split.cells) > len(
            _cells(head[row[0]], split.separator)
        ):
            split = split._replace(separator=row[1].separator)
        return number, split
    if not (bare and (row := row or _first_row(head, _DATE))):
        raise missing_column(path, wanted[first])
    number, (separator, cells) = row
    is_time = [bool(_GPS.fullmatch(cell) or _DATE.fullmatch(cell)) for cell in cells]
    if sum(is_time) != 1 or len(cells) > len(bare) or _count(_NUMBER, cells) > _count(_GPS, cells):
        more = f", and is not a bare list of {' and '.join(bare)}"
        raise missing_column(path, wanted[first], more)
    names = list(bare[1 : len(cells)])
    names.insert(is_time.index(True), bare[0])
    return number, _Split(separator, [wanted[name][0] for name in names])


def _first_row(head: list[str], time: re.Pattern[str]) -> tuple[int, _Split] | None:
    """Return the first line that holds a time, and the number of lines before it."""
    for number, line in enumerate(head):
        if not _is_comment(line) and (split := _best_split(line, partial(_count, time))):
            return number, split
    return None


def _rows(
    path: Path, lines: Iterator[str], number: int, separator: str, headings: list[str], needed: int
) -> Iterator[tuple[int, list[str]]]:
    """Line numbers, counted on from ``number``, with at least the first ``needed`` fields."""
    if separator == " ":
        lines = (" ".join(line.split()) for line in lines)
    width, repeated, blank = len(headings), headings[:needed], separator + ' \t\n"'
    quoted = re.compile(rf'("(?:[^"]|"")*+"?)(?: +(?={re.escape(separator)}|$))?')
    while width and not headings[width - 1]:
        width -= 1
    try:
        for line in lines:
            number += 1
            if _is_comment(line):
                continue
            # Most lines need no CSV parser, and most of their dozens of fields are not wanted.
            regular = '"' not in line and line.count(separator) == len(headings) - 1
            if regular:
                row = line.rstrip("\n").split(separator, needed)
            else:
                line = quoted.sub(r"\1", line)  # the parser refuses spaces after a closing quote
                reader = csv.reader(
                    chain([line], lines), delimiter=separator, skipinitialspace=True, strict=True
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
