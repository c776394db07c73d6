"""Combine scans of different times into one list of candidates, and one VT."""

import json
import math
from collections.abc import Sequence
from contextlib import suppress
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np
from astropy.table import Table, vstack
from igwn_segments import segment, segmentlist

from campaign.errors import CampaignError
from campaign.io import storage
from campaign.io.segments import in_both
from campaign.network.p_astro import p_astro
from campaign.network.schema import MASS_BANDS, AtRate, CatalogueSummary, SummedRate
from campaign.report.schema import Interval
from campaign.report.table import csv_rows
from campaign.results import Results, open_results
from campaign.scan.schema import PERIODS, SCANNED
from campaign.workflow.kinds import NETWORK

_MARKS = ["data", "format_version"]  # the last columns of every CSV file
_DIGITS = 6  # of p_astro


def combine(folders: Sequence[Path], out: Path) -> CatalogueSummary:
    """Write candidates.csv and summary.json in ``out``, and return the summary.

    Each candidate keeps the false-alarm rate of its own scan. All share one rate of mergers.
    """
    scans = list(map(open_results, folders))
    _check(scans, out)
    tables = [scan["candidates"] for scan in scans]
    for scan, table in zip(scans, tables, strict=True):
        table["scan"] = np.full(len(table), scan.folder.resolve().name)
    rows = vstack([table for table in tables if len(table)] or tables[:1]).copy()
    ratios = np.asarray(rows["density_ratio"], float)
    chances, count = p_astro(ratios, sum(scan.summary["exposure_gpc3_yr"] for scan in scans))
    rows["p_astro"] = chances.round(_DIGITS)
    summary = _summary(scans, rows, count)
    rows = rows[np.lexsort((-rows["rank_odds"], rows["false_alarms_a_day_odds"], -rows["p_astro"]))]
    rows.remove_columns(_MARKS)
    with csv_rows(out / "candidates.csv", rows.colnames, summary) as add:
        add(zip(*(column.tolist() for column in rows.itercols()), strict=True))
        storage.write_text(out / "summary.json", json.dumps(summary, indent=1))
    return summary


def _check(scans: list[Results], out: Path) -> None:
    for scan in scans:
        if scan.kind != NETWORK.name:
            raise CampaignError(f"{scan.folder} does not hold {NETWORK.description}")
        if (own := scan.summary["data"]) != (first := scans[0].summary["data"]):
            raise CampaignError(f"{scan.folder} has {own} data, and {scans[0].folder} has {first}")
    times = [(scan.folder, _scanned(scan)) for scan in scans]
    for (one, ours), (other, theirs) in combinations(times, 2):
        if shared := in_both(ours, theirs):
            raise CampaignError(
                f"{one} and {other} both scanned {abs(shared):,} s, from GPS {shared[0][0]}. "
                "A merger there would count twice."
            )
    with suppress(CampaignError):
        if open_results(out).kind == "catalogue":
            return
    for name in ("plan.json", "candidates.csv", "summary.json"):
        if (out / name).exists():
            raise CampaignError(
                f"{out} holds a {name} that is no catalogue's. Choose another --out."
            )


def _scanned(scan: Results) -> segmentlist:
    tables = (scan[f"{ifo}/spans"] for ifo in scan.summary["ifo"])
    spans = (row for table in tables for row in table.iterrows())
    return segmentlist(segment(int(a), int(b)) for a, b, is_ in spans if is_ == SCANNED).coalesce()


def _summary(scans: list[Results], rows: Table, count: Interval) -> CatalogueSummary:
    each, notes = [scan.summary for scan in scans], []
    together = [one for one in each if one["live_time_s"]]
    alike = all(one["population"] == together[0]["population"] for one in together)
    if not alike:
        notes.append("there is no VT, since the scans do not all have the same injections")
    rates = {
        name: {
            period: _summed([one["rates"][name][period] for one in together], has_vt=alike)
            for period in PERIODS
        }
        for name in each[0]["rates"]
    }
    return {
        "format_version": storage.FORMAT_VERSION,
        "data": each[0]["data"],
        "basis_data": max((one["basis_data"] for one in each), key=len),
        "partial": any(one["partial"] for one in each),
        "scans": [str(scan.folder) for scan in scans],
        "live_time_s": sum(one["live_time_s"] for one in each),
        "background_time_s": sum(one["background_time_s"] for one in each),
        "candidates": len(rows),
        "merger_count": count,
        "rates": rates,
        "notes": notes,
    }


def _summed(parts: list[AtRate], *, has_vt: bool) -> SummedRate:
    def vt(reaches: list[Any]) -> Interval | None:
        return _sum([one["vt_gpc3_yr"] for one in reaches]) if has_vt else None

    seen = [one["seen"] for one in parts]
    return {
        "expected": sum(one["expected"] for one in parts),
        "seen": None if None in seen else sum(filter(None, seen)),
        "vt_gpc3_yr": vt(parts),
        "by_mass": {
            band: {"vt_gpc3_yr": vt([one["by_mass"][band] for one in parts])} for band in MASS_BANDS
        },
    }


def _sum(estimates: list[Interval | None]) -> Interval | None:
    """Return the sum of independent estimates, or None unless all are there."""
    known = [one for one in estimates if one]
    if not known or len(known) < len(estimates):
        return None
    value = sum(one["value"] for one in known)
    reach = math.hypot(*(one["high"] - one["value"] for one in known))
    return {"value": value, "low": max(value - reach, 0), "high": value + reach}
