"""Tables of results, for a report's page and as CSV."""

import csv
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from campaign.io import storage
from campaign.io.text import spreadsheet_safe
from campaign.report.schema import Band, Interval, Provenance, data_mark

INTERVAL = ["value", "low", "high"]
Row = Sequence[object]


class Table(NamedTuple):
    headings: list[str]
    rows: list[Row]


@contextmanager
def csv_rows(
    path: Path, headings: Sequence[str], provenance: Provenance
) -> Iterator[Callable[[Iterable[Row]], None]]:
    """Yield a way to add rows. Each ends with the kind of data and the format version."""
    ending = data_mark(provenance), provenance["format_version"]
    with storage.atomic(path) as draft, draft.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow([*headings, "data", "format_version"])
        yield lambda rows: writer.writerows([*map(spreadsheet_safe, row), *ending] for row in rows)


def cells(estimate: Interval | None) -> Row:
    """Return the cells under INTERVAL, which are empty if there is no estimate."""
    return [estimate["value"], estimate["low"], estimate["high"]] if estimate else [None] * 3


def points(x: list[float], band: Band) -> Iterator[tuple[float, ...]]:
    return zip(x, band["value"], band["low"], band["high"], strict=True)
