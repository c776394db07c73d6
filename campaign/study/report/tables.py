"""The report's tables, for the page and as CSV."""

import platform
from collections.abc import Iterator
from importlib import metadata

import h5py

from campaign.report.schema import Band, Counts, RocEntry, Summary
from campaign.report.table import INTERVAL, Row, Table, cells, points
from campaign.study.records import PICTURES
from campaign.study.report.material import Material
from campaign.study.report.share_tables import share_tables
from campaign.study.summary.efficiency import FALSE_ALARMS
from campaign.version import __version__
from campaign.workflow.graph import Facts

_LIBRARIES = ("numpy", "scipy", "h5py", "lalsuite", "astropy", "gwpy", "matplotlib")
_CHECKS = ["ks_p_value", "mean_at_trigger", "above_4_at_trigger"]
_SCORES = ["snr", "chisq_r_generic", "rank_power", "rank_generic"]


def all_tables(material: Material, facts: Facts) -> dict[str, Table]:
    summary, results = material.summary, material.results
    ifo = summary["ifo"]
    scores = [*_SCORES, *(f"rank_{name}" for name in material.own)]
    gain = ["gain_over_sg", "gain_low", "gain_high"]
    place = ["bank", "class", "statistic"]
    harm = [
        f"{kind}{end}" for kind in ("lowered", "lost", "missed") for end in ("", "_low", "_high")
    ]
    tables = {
        "overview": (["statistic", *INTERVAL, *gain, "quiet_passing"], _overview(summary)),
        "events": (["events", "kind or reason", "count"], _events(summary["counts"])),
        "detection": ([*place, "measure", *INTERVAL, *gain, "quiet_passing"], _detection(summary)),
        "roc_curves": ([*place, "false_alarm", *INTERVAL], _roc(summary)),
        "vt_curves": (["background", "bank", "statistic", "ifar_yr", *INTERVAL], _vt(summary)),
        "captured": (["basis", "glitches", "with_noise", "noise_removed"], _captured(summary)),
        "lags": (["class", "5th_percentile_ms", "median_ms", "95th_percentile_ms"], _lags(summary)),
        "calibration": (
            ["statistic", "dof", "mean", "low", "high", *_CHECKS],
            _calibration(summary),
        ),
        "robustness": (["basis", "glitches", "auc", "low", "high"], _robustness(summary)),
        "drift": (
            ["class", "false_alarm", "days_since_training", *INTERVAL, "statistic"],
            _drift(summary),
        ),
        "gallery": (
            ["kind", "id", "class", "bank", "gps", *scores, "ifo"],
            ([*row, ifo] for row in _gallery(results, scores)),
        ),
        "safety": (["population", "snr", "signals", "statistic", *harm], _safety(summary)),
        "skipped": (
            ["id", "class", "gps", "reason", "ifo"],
            ([*row, ifo] for row in _skipped(results)),
        ),
        "provenance": (["item", "value"], _provenance(facts)),
    }
    every = share_tables(summary) | tables
    return {name: Table(headings, list(rows)) for name, (headings, rows) in every.items()}


def _overview(summary: Summary) -> Iterator[Row]:
    if headline := summary["headline"]:
        for name in headline["order"]:
            mean, gain = headline["mean"][name], headline["difference"][name]["sg"]
            yield [name, *cells(mean), *cells(gain), headline.get("quiet_passing", {}).get(name)]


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


def _roc_entries(summary: Summary) -> Iterator[tuple[list[str], RocEntry]]:
    for bank, by_class in summary["roc"].items():
        for label, cell in by_class.items():
            yield from (([bank, label, name], entry) for name, entry in cell.items())


def _detection(summary: Summary) -> Iterator[Row]:
    for place, entry in _roc_entries(summary):
        if entry["auc_interval"]:
            yield [*place, "auc", entry["auc"], *entry["auc_interval"], *cells(None), None]
        for key in FALSE_ALARMS:
            if ends := entry["dp_interval"][key]:
                found = [entry["dp"][key], *ends]
                gain, quiet = entry["gain_over_sg"][key], entry.get("quiet_passing", {}).get(key)
                yield [*place, f"dp at {key}", *found, *cells(gain), quiet]


def _roc(summary: Summary) -> Iterator[Row]:
    for place, entry in _roc_entries(summary):
        if curve := entry["curve"]:
            yield from ([*place, *point] for point in points(curve["false_alarm"], curve))


def _vt(summary: Summary) -> Iterator[Row]:
    backgrounds = {"glitches": summary["vt"], "glitches and noise": summary["vt_with_noise"]}
    for background, by_bank in backgrounds.items():
        for bank, curves in by_bank.items():
            for name, curve in curves.items():
                yield from (
                    [background, bank, name, *point] for point in points(curve["ifar_yr"], curve)
                )


def _captured(summary: Summary) -> Iterator[Row]:
    for name, held in summary["captured"].items():
        yield from ([name, kind, *fractions] for kind, fractions in held.items())


def _lags(summary: Summary) -> Iterator[Row]:
    return ([name, *percentiles] for name, percentiles in summary["lag_ms"].items())


def _calibration(summary: Summary) -> Iterator[Row]:
    for name, entry in summary["calibration"]["chisq"].items():
        checks = entry["ks_p_value"], entry["mean_at_trigger"], entry["above_4_at_trigger"]
        yield [name, entry["dof"], *cells(entry["mean"]), *checks]


def _robustness(summary: Summary) -> Iterator[Row]:
    for number, entry in enumerate(summary["robustness"]["bases"]):
        low, high = entry["auc_interval"] or (None, None)
        yield [number, entry["glitches"], entry["auc"], low, high]


def _drift(summary: Summary) -> Iterator[Row]:
    for name, entry in summary["drift"].items():
        bands: dict[str, Band] = {name: entry, **entry.get("own_statistics", {})}
        for statistic, band in bands.items():
            for point in points(entry["days"], band):
                yield [name, entry["false_alarm"], *point, statistic]


def _gallery(results: h5py.File, scores: list[str]) -> Iterator[Row]:
    for row in results[PICTURES][()]:
        names = [row[column].decode() for column in ("kind", "id", "label", "bank")]
        yield [*names, f"{row['gps']:.3f}", *(float(row[column]) for column in scores)]


def _safety(summary: Summary) -> Iterator[Row]:
    for population, bands in summary["safety"].items():
        for band, harm in bands.items():
            for name in summary["statistics"]:
                fractions = [*cells(harm["lowered"][name]), *cells(harm["lost"][name])]
                fractions += cells(harm.get("missed", {}).get(name))
                yield [population, band, harm["signals"], name, *fractions]


def _skipped(results: h5py.File) -> Iterator[Row]:
    for table in ("removed", "skipped"):
        for row in results[table][()]:
            name, label, reason = (row[column].decode() for column in ("id", "label", "reason"))
            yield [name, label, float(row["gps"]), reason]


def _provenance(facts: Facts) -> Iterator[Row]:
    yield ["svdchisq", __version__]
    yield ["Python", platform.python_version()]
    for library in _LIBRARIES:
        try:
            yield [library, metadata.version(library)]
        except metadata.PackageNotFoundError:  # conda splits LALSuite into its parts
            yield [library, "not recorded"]
    yield from ([f"SHA-256 of {path}", digest] for path, digest in facts["checksums"].items())
    if count := facts["strain_files"]:
        yield [f"sampled checksum of {count} strain files", facts["strain_checksum"]]
