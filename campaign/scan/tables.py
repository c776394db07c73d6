"""A scan's CSV files. They are written row by row, since an observing run's are long."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from campaign.model.measured import MeasuredBackground
from campaign.numerics.arrays import Array
from campaign.report.schema import Provenance
from campaign.report.table import Row, csv_rows
from campaign.scan.schema import Candidate
from campaign.scan.transients import GLITCH_LABELS

SPAN_HEADINGS = ("start", "end", "status")
TRANSIENT_HEADINGS = (
    *("event_time", "ifo", "label", "confidence", "id"),
    *("snr", "peak_frequency", "width", "labelled_by"),
)
_LABELLER = "svdchisq scan (automatic)"


def span_rows(spans: Array) -> Iterator[Row]:
    return ((start, end, status.decode()) for start, end, status in spans.tolist())


def transient_rows(transients: Array, labels: Array, ifo: str) -> Iterator[Row]:
    """Yield rows of a catalogue. A merger has no confidence, so that no study selects it."""
    for (gps, snr, frequency, width), label in zip(transients.tolist(), labels, strict=True):
        confidence, shape = int(label in GLITCH_LABELS), map(short, (snr, frequency, width))
        yield round(gps, 4), ifo, label, confidence, f"{ifo}-{gps:.3f}", *shape, _LABELLER


def candidate(row: np.void, background: MeasuredBackground, *, known: bool) -> Candidate:
    rate, kind = background.rate("odds", row["rank_odds"])
    return {
        "gps": float(row["gps"]),
        "snr": short(row["snr"]),
        "rank_odds": short(row["rank_odds"]),
        "false_alarms_a_day": short(rate),
        "rate_is": kind,
        "known_merger": known,
    }


def write_candidates(
    path: Path,
    rows: Array,
    known: Array,
    names: list[str],
    background: MeasuredBackground,
    provenance: Provenance,
) -> None:
    """Write the odds' columns first, then every other statistic's, then the template.

    ``names`` holds the name of the known merger at each row, if it has one.
    """
    first = list(Candidate.__annotations__)
    others = [name for name in rows.dtype.names or () if name not in first]
    rivals = [name for name in background.alarms if name != "odds"]
    headings = [*first, *others, *(f"false_alarms_a_day_{name}" for name in rivals)]
    with csv_rows(path, [*headings, "ifo", "name"], provenance) as add:
        add(
            [
                *candidate(row, background, known=bool(is_known)).values(),
                *(short(row[name]) for name in others),
                *(short(background.rate(name, row[f"rank_{name}"])[0]) for name in rivals),
                background.ifo,
                merger,
            ]
            for row, is_known, merger in zip(rows, known, names, strict=True)
        )


def short(value: float) -> float:
    """Drop the digits that single precision never held."""
    return float(f"{value:.7g}")
