"""What a network scan's summary holds. docs/outputs.md describes it for users."""

import json
from math import inf
from pathlib import Path
from typing import TypedDict, cast

from campaign.report.schema import Interval, Provenance
from campaign.scan.schema import Candidate, KnownMerger

# Of the total mass in the detector's frame, in M☉.
MASS_BANDS = {"0-40": (0, 40), "40-100": (40, 100), "100-200": (100, 200), "200-": (200, inf)}


class NetworkCandidate(Candidate):
    """``false_alarms_a_day`` is without the known mergers and the louder confident ones."""

    ifos: str
    false_alarms_a_day_inclusive: float
    confident: bool
    p_astro: float


class Reach(TypedDict):
    """Both are None without injections, or where the threshold is."""

    volume_gpc3: Interval | None
    vt_gpc3_yr: Interval | None


class AtRate(Reach):
    """One statistic at one false-alarm rate.

    ``threshold`` is None if the background does not resolve the rate. ``seen`` counts the
    candidates above it that are not known mergers, where noise alone would give ``expected``.
    """

    threshold: float | None
    expected: float
    seen: int | None
    by_mass: dict[str, Reach]


class DetectorSummary(TypedDict):
    """``alone_s`` is the part of the live time in which the other detector had none.

    ``rates`` are for that time, by period.
    """

    ifo: str
    requested_s: int
    live_time_s: int
    alone_s: int
    skipped_s: dict[str, int]
    transients: dict[str, int]
    rates: dict[str, AtRate]


class NetworkSummary(Provenance):
    """``live_time_s`` and ``rates`` are of the time in which both detectors were scanned.

    ``merger_count`` is the expected number among the candidates, which come from
    ``exposure_gpc3_yr``. ``population`` describes the injections, if there are any.
    """

    ifo: list[str]
    missing_shards: list[str]
    live_time_s: int
    background_time_s: float
    detectors: dict[str, DetectorSummary]
    candidates: int
    confident: int
    merger_count: Interval
    exposure_gpc3_yr: float
    injections: dict[str, int]
    population: dict[str, object] | None
    best: list[NetworkCandidate]
    best_new: list[NetworkCandidate]
    mergers: list[KnownMerger]
    found_above: float
    rates: dict[str, dict[str, AtRate]]
    notes: list[str]


class SummedRate(TypedDict):
    """Several scans at one false-alarm rate. What any of them does not resolve is None."""

    expected: float
    seen: int | None
    vt_gpc3_yr: Interval | None
    by_mass: dict[str, dict[str, Interval | None]]


class CatalogueSummary(Provenance):
    scans: list[str]
    live_time_s: int
    background_time_s: float
    candidates: int
    merger_count: Interval
    rates: dict[str, dict[str, SummedRate]]
    notes: list[str]


def read_summary(folder: Path) -> NetworkSummary:
    return cast(NetworkSummary, json.loads((folder / "summary.json").read_bytes()))
