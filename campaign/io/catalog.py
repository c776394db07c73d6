"""Gravity Spy catalogues in their several dialects, and lists of times."""

import re
import sys
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from campaign.errors import CampaignError
from campaign.io import limits
from campaign.io.columns import Chunk
from campaign.io.tables import read_table
from campaign.names import class_key
from campaign.numerics.arrays import Array
from campaign.times import GPS_RANGE, lies_ahead, precision, significant_digits, to_gps

_TIME = ("event_time", "GPStime", "gps", "peakGPS", "peak_time", "time", "utc")
COLUMNS: dict[str, tuple[str, ...]] = {
    "time": _TIME,
    "nanoseconds": ("peak_time_ns",),
    "label": ("ml_label", "label", "class", "final_label"),
    "ifo": ("ifo", "detector"),
    "confidence": ("ml_confidence", "confidence"),
    "id": ("gravityspy_id", "id"),
}
# Gravity Spy's volunteers give the first. Each label has a confidence of its own.
_OTHER_LABELS = ("final_label", "true_label", "label", "class")
_SCORES = {"ml_label": "ml_confidence", "final_label": "final_score", "label": "confidence"}
_FIELDS = ("time", "ifo", "label", "confidence", "id")
# The digits that a time needs: a glitch's must place a window, and a merger's only mark it.
_TO_A_TENTH, _TO_A_SECOND = 11, 10


@dataclass(frozen=True)
class Catalogue:
    """Columns of equal length. Unknown values are NaN or empty. ``notes`` are for the user."""

    time: Array
    ifo: Array
    label: Array
    confidence: Array
    id: Array
    notes: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.time)

    def take(self, rows: Array) -> "Catalogue":
        return replace(self, **{name: getattr(self, name)[rows] for name in _FIELDS})


def read_catalogue(
    paths: Sequence[Path],
    label_column: str | None = None,
    confidence_column: str | None = None,
    *,
    of_real_strain: bool = False,
) -> Catalogue:
    """Return the rows of all the files. The two columns are found by their usual names if unset."""
    wanted = _wanted_columns(label_column, confidence_column)
    required = ("label", "confidence") if confidence_column else ("label",)
    bare = "time", "label"
    tables = ((path, read_table(path, wanted, bare, required)) for path in paths)
    return joined([catalogue_of(*table, of_real_strain=of_real_strain) for table in tables])


def _wanted_columns(label: str | None, confidence: str | None) -> dict[str, tuple[str, ...]]:
    if not label:
        wanted = COLUMNS | {"other_label": _OTHER_LABELS}
    else:
        # The classifier's confidence says nothing of a label that someone else gave.
        own = [score for name, score in _SCORES.items() if class_key(name) == class_key(label)]
        wanted = COLUMNS | {"label": (label,), "confidence": tuple(own)}
    return wanted | ({"confidence": (confidence,)} if confidence else {})


def joined(parts: Sequence[Catalogue]) -> Catalogue:
    columns = {name: np.concatenate([getattr(part, name) for part in parts]) for name in _FIELDS}
    return Catalogue(**columns, notes=tuple(note for part in parts for note in part.notes))


class ListedTime(NamedTuple):
    """A time to score. Its name and its detectors are as its table gives them, or empty.

    ``precision`` is the seconds that the time's last digit stands for.
    """

    gps: float
    name: str = ""
    detectors: str = ""
    precision: float = 0.0


def read_listed_times(path: Path, *, may_be_empty: bool = False) -> list[ListedTime]:
    """Return the rows of a table or a bare list."""
    wanted = {
        "time": (*_TIME, "trigger_time", "end_time", "gps_time", "geocent_time", "tc", "t_0"),
        "nanoseconds": ("peak_time_ns", "end_time_ns"),
        "name": ("name", "commonName", "event", "superevent_id", "gravityspy_id", "id"),
        "ifo": (*COLUMNS["ifo"], "ifos", "instruments", "detectors", "obs"),
    }
    rows: list[ListedTime] = []
    for chunk in read_table(path, wanted, bare=("time", "name"), bounds=limits.TIMES):
        times = _times(chunk, _TO_A_SECOND)
        names, detectors = chunk.strings("name"), map(_detectors, chunk.strings("ifo"))
        rows += map(ListedTime, times.tolist(), names, detectors, _precisions(chunk, times))
    if not rows and not may_be_empty:
        raise CampaignError(f"{path} holds no times")
    return rows


def _detectors(cell: str) -> str:
    """Some catalogues give only the sites, as in HL."""
    return ",".join(f"{site}1" for site in cell) if re.fullmatch("[HLVKG]+", cell) else cell


def _precisions(chunk: Chunk, times: Array) -> list[float]:
    """Programs write whole seconds as 1126259462.0 too, so only other rows can show a fraction."""
    if not (times % 1).any():
        return [1.0] * len(times)
    if isinstance(chunk.columns["time"][0], str) and not _has_nanoseconds(chunk):
        return list(map(precision, chunk.strings("time")))
    return [min(map(precision, times))] * len(times)


def _has_nanoseconds(chunk: Chunk) -> bool:
    return chunk.headings.get("nanoseconds", "").lower() == f"{chunk.headings['time']}_ns".lower()


def catalogue_of(path: Path, chunks: Iterable[Chunk], *, of_real_strain: bool = False) -> Catalogue:
    """Return one file's rows, checked. In real strain, each time must lead to its glitch."""
    parts, fractional, disputed = [], False, 0
    for chunk in chunks:
        times = _times(chunk, _TO_A_TENTH)
        fractional |= bool((times % 1).any()) or any("." in t for t in chunk.strings("time"))
        part = Catalogue(
            time=times,
            ifo=np.array([sys.intern(ifo.upper()) for ifo in chunk.strings("ifo")], object),
            label=np.array([sys.intern(label) for label in chunk.strings("label")], object),
            confidence=_confidences(chunk),
            id=np.array(chunk.strings("id"), object),
        )
        parts.append(part)
        if "other_label" in chunk.columns:
            pairs = Counter(zip(part.label, chunk.strings("other_label"), strict=True))
            disputed += sum(n for (a, b), n in pairs.items() if b and class_key(a) != class_key(b))
    if not sum(map(len, parts)):
        raise CampaignError(f"{path} has headings but no rows")
    catalogue, remarks = joined(parts), []
    confidence = catalogue.confidence
    if disputed:
        used, other = chunk.headings["label"], chunk.headings["other_label"]
        remarks.append(
            f"{other} differs from {used} in {disputed} rows, and {used} is used. "
            "Choose with catalog.label_column, or --label-column"
        )
    if not confidence.any() and chunk.headings["confidence"].lower() == "confidence":
        confidence[:] = np.nan
        remarks.append(
            "'confidence' is zero in every row, so it is Omicron's and not Gravity Spy's; "
            "no confidence cut applies"
        )
    elif unknown := int(np.isnan(confidence).sum()):
        remarks.append(f"{unknown} rows have no confidence; no confidence cut applies to them")
    faults = []
    if lies_ahead(float(np.median(catalogue.time))):
        faults.append("as GPS times, these lie in the future. They look like Unix times")
    if not fractional:
        faults.append(
            "every time is a whole second, which is too coarse to find a glitch in real strain. "
            "If a spreadsheet rounded them, export them again"
        )
    if faults and of_real_strain:
        raise CampaignError(f"{path}: {faults[0]}")
    remarks += faults
    return replace(catalogue, notes=tuple(f"{path.name}: {remark}" for remark in remarks))


def _times(chunk: Chunk, digits: int) -> Array:
    times = _seconds(chunk)
    if len(times) > 2 and np.isclose(times[-1], times[:-1].sum()):
        raise chunk.fail(-1, "time", "is the sum of the rows above it. Remove this total.")
    if (bad := np.flatnonzero(~((times > GPS_RANGE[0]) & (times < GPS_RANGE[1])))).size:
        raise chunk.fail(bad[0], "time", "is not a GPS time")
    cells = chunk.columns["time"]
    if getattr(cells, "dtype", None) == np.float32:
        raise chunk.fail(0, "time", "is stored in single precision, which rounds it to minutes")
    for row, cell in enumerate(cells):
        if isinstance(cell, str) and "e" in cell.lower() and significant_digits(cell) < digits:
            cause = "was rounded, probably by a spreadsheet. Export it with all digits."
            raise chunk.fail(row, "time", cause)
    if _has_nanoseconds(chunk):
        fractions = chunk.numbers("nanoseconds") * 1e-9
        if (bad := np.flatnonzero(~np.isfinite(fractions))).size:
            raise chunk.fail(bad[0], "nanoseconds", "is not a number")
        times += fractions
    return times


def _seconds(chunk: Chunk) -> Array:
    """Of a column of numbers, or one that holds UTC dates."""
    if not any(isinstance(cell, str) and ":" in cell for cell in chunk.columns["time"]):
        return chunk.numbers("time")
    times = np.zeros(len(chunk.lines))
    for row, cell in enumerate(chunk.strings("time")):
        try:
            times[row] = to_gps(cell)
        except CampaignError:
            raise chunk.fail(row, "time", "is not a GPS time, or a UTC date with seconds") from None
    return times


def _confidences(chunk: Chunk) -> Array:
    if "confidence" not in chunk.columns:
        return np.full(len(chunk.lines), np.nan)
    values = chunk.numbers("confidence")
    if (bad := np.flatnonzero((values < 0) | (values > 1 + 1e-6))).size:
        raise chunk.fail(bad[0], "confidence", "is not between 0 and 1")
    return values
