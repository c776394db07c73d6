"""Strain in columns: times and values as GWpy and PyCBC save them, or GWOSC's text files."""

import re
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

import numpy as np

from campaign.dsp.stretch import Stretch
from campaign.errors import CampaignError
from campaign.io.strain.formats.base import (
    Request,
    indices,
    note_unnamed_series,
    require_detector,
    whole_rate,
)
from campaign.io.strain.formats.flags import flags_to_test
from campaign.io.strain.limits import SAMPLES_AT_ONCE, TEXT_STRAIN, npy_values
from campaign.io.tables import NumberTable, open_numbers
from campaign.numerics.arrays import Array

_GWOSC_START = re.compile(r"starting GPS (\d+(?:\.\d+)?)")
_GWOSC_RATE = re.compile(r"(\d+) samples per second")


class ColumnReader:
    """It holds the whole file, since text cannot be read from the middle."""

    def __init__(self, path: Path, request: Request) -> None:
        header, table = _read(path)
        require_detector(header, str(path), request)
        note_unnamed_series(request.channel)
        flags_to_test([], str(path), request)
        start, rate = _GWOSC_START.search(header), _GWOSC_RATE.search(header)
        if table.shape[1] == 2 and len(table) > 1:
            self.start, self.rate = _time_axis(table[:, 0], path)
        elif table.shape[1] == 1 and start and rate:
            self.start, self.rate = float(start[1]), whole_rate(1 / max(int(rate[1]), 1), path)
        else:
            raise CampaignError(
                f"{path} has no start time or sample rate: expected two columns, GPS time and "
                f"strain, or GWOSC's header; found {table.shape[1]}"
            )
        self.samples = table[:, -1]
        self.end = self.start + len(self.samples) / self.rate

    def read(self, start: float, end: float) -> Stretch:
        first, last = indices(self.start, self.end, self.rate, start, end)
        return Stretch(self.start + first / self.rate, self.rate, self.samples[first:last])


def _read(path: Path) -> tuple[str, Array]:
    """Return what precedes the numbers, and their table."""
    try:
        with path.open("rb") as file:
            if file.read(6) == b"\x93NUMPY":
                return "", _npy_table(path)
        with open_numbers(path, TEXT_STRAIN) as text:
            return "".join(text.titles), text.array(_narrow_rows(text))
    except (ValueError, TypeError, EOFError, CampaignError) as error:
        cause = "it is not text" if isinstance(error.__cause__, UnicodeError) else error
        # The table's own errors begin with its name.
        cause = str(cause).removeprefix(f"{path}, ").replace(str(path), "it")
        raise CampaignError(
            f"{path} is not whole GWF, HDF5, NPY or text strain: {cause}"
        ) from error


def _npy_table(path: Path) -> Array:
    with path.open("rb") as file:
        SAMPLES_AT_ONCE.check(path, npy_values(file, path.stat().st_size) // 2)
    table = np.load(path, allow_pickle=False).astype(float, copy=False)
    table = table.reshape(len(table), -1)
    return table.T if len(table) == 2 else table


def _narrow_rows(text: NumberTable) -> Iterator[str]:
    """Return the rows, once the first has shown that the table is not too wide to be strain."""
    rows = text.rows()
    if len((first := next(rows, "")).split()) > 2:
        raise text.fail("two columns, GPS time and strain")
    return chain([first], rows)


def _time_axis(times: Array, path: Path) -> tuple[float, int]:
    """Each time may be rounded, by less than a sample; a missing row would shift the rest."""
    span = times[-1] - times[0]
    rate = round((len(times) - 1) / span) if span > 0 else 0
    errors = times - times[0] - np.arange(len(times)) / max(rate, 1)
    if not rate or not np.ptp(errors) * rate < 0.9:
        raise CampaignError(
            f"{path}: the times are not evenly spaced. Rows are missing, or were saved with too "
            "few digits."
        )
    return float(times[0]), whole_rate(1 / rate, path)
