"""The report's tables, for the page and as CSV."""

import csv
import io
import platform
from collections.abc import Iterator
from importlib import metadata
from typing import Any, NamedTuple

from campaign.report.material import data_mark
from campaign.summary.efficiency import FALSE_ALARMS
from campaign.text import spreadsheet_safe
from campaign.version import __version__

_LIBRARIES = ("numpy", "scipy", "h5py", "lalsuite", "astropy", "gwpy", "matplotlib")
_INTERVAL = ["value", "low", "high"]
_CHECKS = ["ks_p_value", "mean_at_trigger", "above_4_at_trigger"]
_SCORES = ["snr", "chisq_r_generic", "rank_power", "rank_generic"]
Row = list[Any]


class Table(NamedTuple):
    headings: list[str]
    rows: list[Row]

    def as_csv(self, summary: dict[str, Any]) -> str:
        """Every row ends with the kind of data and the format version."""
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow([*self.headings, "data", "format_version"])
        ending = [data_mark(summary), summary["format_version"]]
        writer.writerows([*map(spreadsheet_safe, row), *ending] for row in self.rows)
        return text.getvalue()


def build(summary: dict[str, Any], results: Any, facts: dict[str, Any]) -> dict[str, Table]:
    gain = ["gain_over_sg", "gain_low", "gain_high"]
    place = ["bank", "class", "statistic"]
    harm = [f"{kind}{end}" for kind in ("lowered", "lost") for end in ("", "_low", "_high")]
    tables = {
        "overview": (["statistic", *_INTERVAL, *gain], _overview(summary)),
        "events": (["events", "kind or reason", "count"], _events(summary["counts"])),
        "detection": ([*place, "measure", *_INTERVAL, *gain], _detection(summary)),
        "roc_curves": ([*place, "false_alarm", *_INTERVAL], _roc(summary)),
        "vt_curves": (["background", "bank", "statistic", "ifar_yr", *_INTERVAL], _vt(summary)),
        "captured": (["basis", "glitches", "with_noise", "noise_removed"], _captured(summary)),
        "lags": (["class", "5th_percentile_ms", "median_ms", "95th_percentile_ms"], _lags(summary)),
        "calibration": (
            ["statistic", "dof", "mean", "low", "high", *_CHECKS],
            _calibration(summary),
        ),
        "robustness": (["basis", "glitches", "auc", "low", "high"], _robustness(summary)),
        "drift": (["class", "false_alarm", "days_since_training", *_INTERVAL], _drift(summary)),
        "gallery": (["kind", "id", "class", "bank", "gps", *_SCORES], _gallery(results)),
        "safety": (["population", "snr", "signals", "statistic", *harm], _safety(summary)),
        "skipped": (["id", "class", "gps", "reason"], _skipped(results)),
        "provenance": (["item", "value"], _provenance(facts)),
    }
    return {name: Table(headings, list(rows)) for name, (headings, rows) in tables.items()}


def _interval(estimate: Any) -> Row:
    return [estimate[key] if estimate else None for key in _INTERVAL]


def _points(curve: Any, x: str) -> Iterator[tuple[Any, ...]]:
    return zip(curve[x], *_interval(curve), strict=True) if curve else iter(())


def _overview(summary: dict[str, Any]) -> Iterator[Row]:
    headline = summary["headline"]
    for name in headline["order"] if headline else ():
        yield [
            name,
            *_interval(headline["mean"][name]),
            *_interval(headline["difference"][name]["sg"]),
        ]


def _events(counts: dict[str, Any]) -> Iterator[Row]:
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


def _cells(summary: dict[str, Any]) -> Iterator[tuple[Row, Any]]:
    for bank, by_class in summary["roc"].items():
        for label, cell in by_class.items():
            yield from (([bank, label, name], entry) for name, entry in cell.items())


def _detection(summary: dict[str, Any]) -> Iterator[Row]:
    for place, entry in _cells(summary):
        if entry["auc"] is not None:
            yield [*place, "auc", entry["auc"], *entry["auc_interval"], *_interval(None)]
        for key in FALSE_ALARMS:
            if entry["dp"][key] is not None:
                found = [entry["dp"][key], *entry["dp_interval"][key]]
                yield [*place, f"dp at {key}", *found, *_interval(entry["gain_over_sg"][key])]


def _roc(summary: dict[str, Any]) -> Iterator[Row]:
    for place, entry in _cells(summary):
        yield from ([*place, *point] for point in _points(entry["curve"], "false_alarm"))


def _vt(summary: dict[str, Any]) -> Iterator[Row]:
    for key, background in (("vt", "glitches"), ("vt_with_noise", "glitches and noise")):
        for bank, curves in summary[key].items():
            for name, curve in curves.items():
                yield from ([background, bank, name, *point] for point in _points(curve, "ifar_yr"))


def _captured(summary: dict[str, Any]) -> Iterator[Row]:
    for name, held in summary["captured"].items():
        yield from ([name, kind, *fractions] for kind, fractions in held.items())


def _lags(summary: dict[str, Any]) -> Iterator[Row]:
    return ([name, *percentiles] for name, percentiles in summary["lag_ms"].items())


def _calibration(summary: dict[str, Any]) -> Iterator[Row]:
    for name, entry in summary["calibration"]["chisq"].items():
        yield [name, entry["dof"], *_interval(entry["mean"]), *(entry[key] for key in _CHECKS)]


def _robustness(summary: dict[str, Any]) -> Iterator[Row]:
    for number, entry in enumerate(summary["robustness"]["bases"]):
        yield [number, entry["glitches"], entry["auc"], *(entry["auc_interval"] or [None, None])]


def _drift(summary: dict[str, Any]) -> Iterator[Row]:
    for name, entry in summary["drift"].items():
        yield from ([name, entry["false_alarm"], *point] for point in _points(entry, "days"))


def _gallery(results: Any) -> Iterator[Row]:
    for row in results["portraits"][()]:
        names = [row[column].decode() for column in ("kind", "id", "label", "bank")]
        yield [*names, f"{row['gps']:.3f}", *(float(row[column]) for column in _SCORES)]


def _safety(summary: dict[str, Any]) -> Iterator[Row]:
    for population, bands in summary["safety"].items():
        for band, harm in bands.items():
            for name in summary["statistics"]:
                fractions = [*_interval(harm["lowered"][name]), *_interval(harm["lost"][name])]
                yield [population, band, harm["signals"], name, *fractions]


def _skipped(results: Any) -> Iterator[Row]:
    for table in ("removed", "skipped"):
        for row in results[table][()]:
            yield [
                row["id"].decode(),
                row["label"].decode(),
                float(row["gps"]),
                row["reason"].decode(),
            ]


def _provenance(facts: dict[str, Any]) -> Iterator[Row]:
    yield ["svdchisq", __version__]
    yield ["Python", platform.python_version()]
    for library in _LIBRARIES:
        try:
            yield [library, metadata.version(library)]
        except metadata.PackageNotFoundError:  # conda splits LALSuite into its parts
            yield [library, "not recorded"]
    yield from ([f"SHA-256 of {path}", digest] for path, digest in facts["checksums"].items())
    if facts["strain_files"]:
        yield [
            f"sampled checksum of {facts['strain_files']} strain files",
            facts["strain_checksum"],
        ]
