"""One table of the report, for the page and as CSV."""

import csv
import io
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from campaign.io.text import spreadsheet_safe
from campaign.report.schema import Band, Interval, Summary, data_mark

INTERVAL = ["value", "low", "high"]
Row = Sequence[object]
Unbuilt = tuple[list[str], Iterator[Row]]  # the headings, and the rows to come


class Table(NamedTuple):
    headings: list[str]
    rows: list[Row]

    def as_csv(self, summary: Summary) -> str:
        """Every row ends with the kind of data and the format version."""
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow([*self.headings, "data", "format_version"])
        ending = [data_mark(summary), summary["format_version"]]
        writer.writerows([*map(spreadsheet_safe, row), *ending] for row in self.rows)
        return text.getvalue()


def cells(estimate: Interval | None) -> Row:
    """Return the cells under INTERVAL, which are empty if there is no estimate."""
    return [estimate["value"], estimate["low"], estimate["high"]] if estimate else [None] * 3


def points(x: list[float], band: Band) -> Iterator[tuple[float, ...]]:
    return zip(x, band["value"], band["low"], band["high"], strict=True)
