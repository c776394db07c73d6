"""What a scan's outputs hold. docs/outputs.md describes them for users."""

import json
from pathlib import Path
from typing import TypedDict, cast

import numpy as np

from campaign.io import migrations
from campaign.report.schema import Interval, Provenance

STATUS = "S80"
SCANNED = "scanned"
FOUND, MISSED, NOT_SCANNED = "found", "missed", "not scanned"
SPAN = np.dtype([("start", np.int64), ("end", np.int64), ("status", STATUS)])
LEVEL_BANDS = ((20, 60), (60, 200), (200, 400))  # Hz
# False-alarm rates, as one in so many seconds.
PERIODS = {"hour": 3600, "day": 86_400, "week": 604_800, "month": 2_592_000, "year": 31_536_000}


class Candidate(TypedDict):
    """``rate_is`` says whether the rate is "measured", an "upper limit" or a "lower limit"."""

    gps: float
    snr: float
    rank_odds: float
    false_alarms_a_day: float
    rate_is: str
    known_merger: bool


class KnownMerger(TypedDict):
    """``reason`` says why it was missed or not scanned. ``trigger`` is the best one near it."""

    name: str
    gps: float
    outcome: str
    reason: str
    trigger: Candidate | None


class AtRate(TypedDict):
    """One statistic at one false-alarm rate.

    ``threshold`` is None if the scan does not resolve the rate. ``seen`` counts the false alarms
    above ``gaussian_threshold``, where Gaussian noise would give ``expected``.
    """

    threshold: float | None
    gaussian_threshold: float
    expected: float
    seen: int
    volume_gpc3: Interval | None


class ScanSummary(Provenance):
    """``rates`` are by statistic, then by a name in PERIODS.

    ``best_new`` leaves out the known mergers. ``found_above`` is the odds that find one.
    """

    ifo: str
    missing_shards: list[str]
    requested_s: int
    live_time_s: int
    skipped_s: dict[str, int]
    triggers: int
    candidates: int
    transients: dict[str, int]
    injections: dict[str, int]
    known_mergers: int
    best: list[Candidate]
    best_new: list[Candidate]
    mergers: list[KnownMerger]
    found_above: float | None
    rates: dict[str, dict[str, AtRate]]
    notes: list[str]


def read_summary(folder: Path) -> ScanSummary:
    stored = json.loads((folder / "summary.json").read_bytes())
    return cast(ScanSummary, migrations.scan_summary(stored))
