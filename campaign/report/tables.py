"""The report's tables, for the page and as CSV."""

import csv
import io
import platform
from collections.abc import Iterator, Sequence
from importlib import metadata
from typing import NamedTuple

import h5py

from campaign.report.material import Material
from campaign.summary.efficiency import FALSE_ALARMS
from campaign.summary.schema import (
    TUNED,
    Band,
    Counts,
    Interval,
    RocEntry,
    Summary,
    data_mark,
    forms,
)
from campaign.text import spreadsheet_safe
from campaign.version import __version__

_LIBRARIES = ("numpy", "scipy", "h5py", "lalsuite", "astropy", "gwpy", "matplotlib")
_INTERVAL = ["value", "low", "high"]
_CHECKS = ["ks_p_value", "mean_at_trigger", "above_4_at_trigger"]
_TUNING = ["power", "power_threshold", "veto_threshold", "band_from_seconds", "rank_threshold"]
_SCORES = ["snr", "chisq_r_generic", "rank_power", "rank_generic"]
Row = Sequence[object]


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


def build(material: Material, checksums: dict[str, str]) -> dict[str, Table]:
    summary, results = material.summary, material.results
    scores = [*_SCORES, *(f"rank_{name}" for name in material.own)]
    gain = ["gain_over_sg", "gain_low", "gain_high"]
    lead = ["behind_leader", "behind_low", "behind_high"]
    place = ["bank", "class", "statistic"]
    harm = [
        f"{kind}{end}" for kind in ("lowered", "lost", "missed") for end in ("", "_low", "_high")
    ]
    tables = {
        "share_overview": (["days", "statistic", *_INTERVAL, *lead], _share_overview(summary)),
        "share": (["days", "bank", "statistic", *_INTERVAL, "threshold"], _shares(summary)),
        "share_by_mass": (
            ["days", "bank", "total_mass", "statistic", *_INTERVAL],
            _shares_by_mass(summary),
        ),
        "loud_missed": (["days", "bank", "statistic", *_INTERVAL], _loud_missed(summary)),
        "tuning": (["days", "bank", "statistic", "half", *_TUNING], _tunings(summary)),
        "noise_floor": (["bank", "statistic", "chance", "rank", "low", "high"], _floors(summary)),
        "overview": (["statistic", *_INTERVAL, *gain, "quiet_passing"], _overview(summary)),
        "events": (["events", "kind or reason", "count"], _events(summary["counts"])),
        "detection": ([*place, "measure", *_INTERVAL, *gain, "quiet_passing"], _detection(summary)),
        "roc_curves": ([*place, "false_alarm", *_INTERVAL], _roc(summary)),
        "vt_curves": (["background", "bank", "statistic", "ifar_yr", *_INTERVAL], _vt(summary)),
        "captured": (["basis", "glitches", "with_noise", "noise_removed"], _captured(summary)),
        "lags": (["class", "5th_percentile_ms", "median_ms", "95th_percentile_ms"], _lags(summary)),
        "calibration": (
            ["statistic", "dof", "mean", "low", "high", *_CHECKS],
            _calibration(summary),
        ),
        "robustness": (["basis", "glitches", "auc", "low", "high"], _robustness(summary)),
        "drift": (
            ["class", "false_alarm", "days_since_training", *_INTERVAL, "statistic"],
            _drift(summary),
        ),
        "gallery": (["kind", "id", "class", "bank", "gps", *scores], _gallery(results, scores)),
        "safety": (["population", "snr", "signals", "statistic", *harm], _safety(summary)),
        "skipped": (["id", "class", "gps", "reason"], _skipped(results)),
        "provenance": (["item", "value"], _provenance(checksums)),
    }
    return {name: Table(headings, list(rows)) for name, (headings, rows) in tables.items()}


def _interval(estimate: Interval | None) -> Row:
    return [estimate["value"], estimate["low"], estimate["high"]] if estimate else [None] * 3


def _points(x: list[float], band: Band) -> Iterator[tuple[float, ...]]:
    return zip(x, band["value"], band["low"], band["high"], strict=True)


def _share_overview(summary: Summary) -> Iterator[Row]:
    for days, headline in summary.get("search_headline", {}).items():
        if headline:
            behind = headline["difference"][headline["order"][0]]
            for name in headline["order"]:
                yield [
                    int(days),
                    name,
                    *_interval(headline["mean"][name]),
                    *_interval(behind[name]),
                ]


def _shares(summary: Summary) -> Iterator[Row]:
    for bank, entries in summary.get("search", {}).items():
        for name, entry in entries.items():
            for days, share in entry["share"].items():
                if share:
                    yield [int(days), bank, name, *_interval(share), entry["threshold"][days]]
                if "tuned" in entry and (tuned := entry["tuned"]["share"][days]):
                    yield [int(days), bank, name + TUNED, *_interval(tuned), None]


def _shares_by_mass(summary: Summary) -> Iterator[Row]:
    for bank, entries in summary.get("search", {}).items():
        for name, shares in forms(entries).items():
            for band, by_days in shares.get("share_by_mass", {}).items():
                found = ((days, share) for days, share in by_days.items() if share)
                yield from ([int(days), bank, band, name, *_interval(one)] for days, one in found)


def _loud_missed(summary: Summary) -> Iterator[Row]:
    for bank, entries in summary.get("search", {}).items():
        for name, shares in forms(entries).items():
            found = ((days, one) for days, one in shares.get("loud_missed", {}).items() if one)
            yield from ([int(days), bank, name, *_interval(one)] for days, one in found)


def _tunings(summary: Summary) -> Iterator[Row]:
    for bank, entries in summary.get("search", {}).items():
        durations = summary["search_reference"][bank]["band_durations"]
        for name, entry in entries.items():
            for days, halves in entry["tuned"]["halves"].items() if "tuned" in entry else ():
                for number, half in enumerate(halves or ()):
                    choice = half["power"], half["power_threshold"], half["veto_threshold"]
                    place = [int(days), bank, name, number, *choice]
                    bands = zip(durations, half["rank_thresholds"], strict=True)
                    yield from ([*place, *band] for band in bands)


def _floors(summary: Summary) -> Iterator[Row]:
    for bank, floors in summary.get("noise_floor", {}).items():
        for name, floor in floors.items():
            yield from ([bank, name, *point] for point in _points(floor["chance"], floor))


def _overview(summary: Summary) -> Iterator[Row]:
    headline = summary["headline"]
    if not headline:
        return
    for name in headline["order"]:
        yield [
            name,
            *_interval(headline["mean"][name]),
            *_interval(headline["difference"][name]["sg"]),
            headline.get("quiet_passing", {}).get(name),
        ]


def _events(counts: Counts) -> Iterator[Row]:
    groups = {
        "catalogue rows cut": counts["catalogue_cuts"],
        "catalogue rows removed": counts["removed"],
        "glitches trained on": counts["training"],
        "glitches passed over for training": counts["passed_over_for_training"],
        "glitches scored": counts["glitches"],
        "injections drawn": {bank: n["drawn"] for bank, n in counts["injections"].items()},
        "injections filtered": {bank: n["filtered"] for bank, n in counts["injections"].items()},
        "quiet times": {"": counts["quiet_times"]},
        "templates": counts["templates"],
        **{f"skipped: {kind}": reasons for kind, reasons in counts["skipped"].items()},
    }
    for group, members in groups.items():
        yield from ([group, name, count] for name, count in members.items() if count)


def _cells(summary: Summary) -> Iterator[tuple[list[str], RocEntry]]:
    for bank, by_class in summary["roc"].items():
        for label, cell in by_class.items():
            yield from (([bank, label, name], entry) for name, entry in cell.items())


def _detection(summary: Summary) -> Iterator[Row]:
    for place, entry in _cells(summary):
        if entry["auc_interval"]:
            yield [*place, "auc", entry["auc"], *entry["auc_interval"], *_interval(None), None]
        for key in FALSE_ALARMS:
            if ends := entry["dp_interval"][key]:
                found = [entry["dp"][key], *ends]
                gain, quiet = entry["gain_over_sg"][key], entry.get("quiet_passing", {}).get(key)
                yield [*place, f"dp at {key}", *found, *_interval(gain), quiet]


def _roc(summary: Summary) -> Iterator[Row]:
    for place, entry in _cells(summary):
        if curve := entry["curve"]:
            yield from ([*place, *point] for point in _points(curve["false_alarm"], curve))


def _vt(summary: Summary) -> Iterator[Row]:
    backgrounds = {"glitches": summary["vt"], "glitches and noise": summary["vt_with_noise"]}
    for background, by_bank in backgrounds.items():
        for bank, curves in by_bank.items():
            for name, curve in curves.items():
                yield from (
                    [background, bank, name, *point] for point in _points(curve["ifar_yr"], curve)
                )


def _captured(summary: Summary) -> Iterator[Row]:
    for name, held in summary["captured"].items():
        yield from ([name, kind, *fractions] for kind, fractions in held.items())


def _lags(summary: Summary) -> Iterator[Row]:
    return ([name, *percentiles] for name, percentiles in summary["lag_ms"].items())


def _calibration(summary: Summary) -> Iterator[Row]:
    for name, entry in summary["calibration"]["chisq"].items():
        checks = entry["ks_p_value"], entry["mean_at_trigger"], entry["above_4_at_trigger"]
        yield [name, entry["dof"], *_interval(entry["mean"]), *checks]


def _robustness(summary: Summary) -> Iterator[Row]:
    for number, entry in enumerate(summary["robustness"]["bases"]):
        low, high = entry["auc_interval"] or (None, None)
        yield [number, entry["glitches"], entry["auc"], low, high]


def _drift(summary: Summary) -> Iterator[Row]:
    for name, entry in summary["drift"].items():
        bands: dict[str, Band] = {name: entry, **entry.get("own_statistics", {})}
        for statistic, band in bands.items():
            for point in _points(entry["days"], band):
                yield [name, entry["false_alarm"], *point, statistic]


def _gallery(results: h5py.File, scores: list[str]) -> Iterator[Row]:
    for row in results["portraits"][()]:
        names = [row[column].decode() for column in ("kind", "id", "label", "bank")]
        yield [*names, f"{row['gps']:.3f}", *(float(row[column]) for column in scores)]


def _safety(summary: Summary) -> Iterator[Row]:
    for population, bands in summary["safety"].items():
        for band, harm in bands.items():
            for name in summary["statistics"]:
                fractions = [*_interval(harm["lowered"][name]), *_interval(harm["lost"][name])]
                fractions += _interval(harm.get("missed", {}).get(name))
                yield [population, band, harm["signals"], name, *fractions]


def _skipped(results: h5py.File) -> Iterator[Row]:
    for table in ("removed", "skipped"):
        for row in results[table][()]:
            yield [
                row["id"].decode(),
                row["label"].decode(),
                float(row["gps"]),
                row["reason"].decode(),
            ]


def _provenance(checksums: dict[str, str]) -> Iterator[Row]:
    yield ["svdchisq", __version__]
    yield ["Python", platform.python_version()]
    for library in _LIBRARIES:
        try:
            yield [library, metadata.version(library)]
        except metadata.PackageNotFoundError:  # conda splits LALSuite into its parts
            yield [library, "not recorded"]
    yield from map(list, checksums.items())
