"""The report's tables, for the page and as CSV."""

import csv
import io
import platform
from collections.abc import Iterator
from importlib import metadata
from typing import Any, NamedTuple

from campaign.summary.efficiency import FALSE_ALARMS
from campaign.summary.material import data_mark
from campaign.text import spreadsheet_safe
from campaign.version import __version__

_LIBRARIES = ("numpy", "scipy", "h5py", "lalsuite", "astropy", "gwpy", "matplotlib")
_INTERVAL = ["value", "low", "high"]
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
    calibration = summary["calibration"]["chisq"]
    checks = ["ks_p_value", "mean_at_trigger", "above_4_at_trigger"]
    shown = ["snr", "chisq_r_generic", "rank_power", "rank_generic"]
    tables = {
        "overview": (["statistic", *_INTERVAL, "gain_over_sg", "gain_low", "gain_high"], _overview(summary)),
        "events": (["events", "kind or reason", "count"], _events(summary["counts"])),
        "detection": (
            ["bank", "class", "statistic", "measure", *_INTERVAL, "gain_over_sg", "gain_low", "gain_high"],
            _detection(summary),
        ),
        "roc_curves": (["bank", "class", "statistic", "false_alarm", *_INTERVAL], _roc(summary)),
        "vt_curves": (["background", "bank", "statistic", "ifar_yr", *_INTERVAL], _vt(summary)),
        "captured": (
            ["basis", "glitches", "with_noise", "noise_removed"],
            ([name, kind, *pair] for name, held in summary["captured"].items() for kind, pair in held.items()),
        ),
        "lags": (
            ["class", "5th_percentile_ms", "median_ms", "95th_percentile_ms"],
            ([name, *values] for name, values in summary["lag_ms"].items()),
        ),
        "calibration": (
            ["statistic", "dof", "mean", "low", "high", *checks],
            ([n, e["dof"], *_interval(e["mean"]), *(e[c] for c in checks)] for n, e in calibration.items()),
        ),
        "robustness": (
            ["basis", "glitches", "auc", "low", "high"],
            ([i, e["glitches"], e["auc"], *(e["auc_interval"] or [None] * 2)]
             for i, e in enumerate(summary["robustness"]["bases"])),
        ),
        "drift": (
            ["class", "false_alarm", "days_since_training", *_INTERVAL],
            ([name, e["false_alarm"], *point] for name, e in summary["drift"].items() for point in _points(e, "days")),
        ),
        "gallery": (
            ["kind", "id", "class", "bank", "gps", *shown],
            ([*(p[c].decode() for c in ("kind", "id", "label", "bank")), f"{p['gps']:.3f}",
              *(float(p[c]) for c in shown)] for p in results["portraits"][()]),
        ),
        "safety": (
            ["population", "snr", "signals", "statistic", "lowered", "lowered_low", "lowered_high",
             "lost", "lost_low", "lost_high"],
            _safety(summary),
        ),
        "skipped": (["id", "class", "gps", "reason"], _skipped(results)),
        "provenance": (["item", "value"], _provenance(facts)),
    }  # fmt: skip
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
