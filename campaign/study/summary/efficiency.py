"""Detection probability by bank, class and statistic, with glitches alone as background."""

from functools import partial

import numpy as np

from campaign.numerics.arrays import Array
from campaign.report.schema import Efficiency, Headline, RocEntry
from campaign.study.summary import roc
from campaign.study.summary.roc import Estimate, Ranked
from campaign.study.summary.study import Study
from campaign.workflow.parallel import parallel_map

FALSE_ALARMS = ("0.1", "0.01", "0.001")
OWN_CLASS = "class χ²"
Replicates = dict[str, Array]


def efficiency(study: Study) -> Efficiency:
    entries = {}
    cells: dict[tuple[str, str], dict[str, Replicates]] = {}
    for bank, found in zip(
        study.banks, parallel_map(partial(_of_bank, study), study.banks), strict=True
    ):
        entries[bank] = found[0]
        cells |= {(bank, label): cell for label, cell in found[1].items()}
    return {"roc": entries, "headline": _headline(cells, entries, study)}


def _of_bank(
    study: Study, bank: str
) -> tuple[dict[str, dict[str, RocEntry]], dict[str, dict[str, Replicates]]]:
    """Return one bank's entries and replicates, both by class and then by statistic."""
    entries: dict[str, dict[str, RocEntry]] = {label: {} for label in study.classes}
    cells: dict[str, dict[str, Replicates]] = {label: {} for label in study.classes}
    for statistic in study.statistics:
        signals, quiet = study.signals(bank, statistic), study.quiet[bank][f"rank_{statistic}"]
        for label in study.classes:
            glitches = study.background(bank, statistic, label)
            entry, replicates = compare(signals, glitches)
            entry["quiet_passing"] = _quiet_passing(quiet, glitches, replicates)
            entries[label][statistic], cells[label][statistic] = entry, replicates
    for label, cell in cells.items():
        for statistic, replicates in cell.items():
            entries[label][statistic]["gain_over_sg"] = {
                key: Estimate.of(replicates[key] - cell["sg"][key]).as_interval()
                if key in replicates
                else None
                for key in FALSE_ALARMS
            }
    return entries, cells


def compare(signals: Ranked, glitches: Ranked) -> tuple[RocEntry, Replicates]:
    """Return one ROC curve's entry in the summary, and the replicates of its AUC and points."""
    count, trials = len(glitches.ranks), len(signals.ranks)
    entry: RocEntry = {
        "auc": None,
        "auc_interval": None,
        "dp": dict.fromkeys(FALSE_ALARMS),
        "dp_interval": dict.fromkeys(FALSE_ALARMS),
        "glitches": count,
        "signals": trials,
        "curve": None,
    }
    if not count or not trials:
        return entry, {}
    quoted = roc.allowed(np.array(FALSE_ALARMS, float), count)
    louder = np.union1d(roc.louder_grid(count), quoted[quoted > 0])
    found = roc.detection_probability(signals, glitches, louder)
    curve = Estimate.of(found, trials).as_band()
    replicates = {"auc": roc.area(signals, glitches)}
    auc = Estimate.of(replicates["auc"]).as_interval()
    entry["auc"], entry["auc_interval"] = auc["value"], [auc["low"], auc["high"]]
    entry["curve"] = {"false_alarm": roc.all_rounded(louder / count), **curve}
    for key, passing in zip(FALSE_ALARMS, quoted, strict=True):
        if passing:
            column = int(louder.searchsorted(passing))
            replicates[key] = found[:, column].copy()
            entry["dp"][key] = curve["value"][column]
            entry["dp_interval"][key] = [curve["low"][column], curve["high"][column]]
    return entry, replicates


def _quiet_passing(quiet: Array, glitches: Ranked, resolved: Replicates) -> dict[str, float | None]:
    """Return what pure noise scores: the fraction of quiet times above each quoted threshold."""
    passing: dict[str, float | None] = dict.fromkeys(FALSE_ALARMS)
    for key in FALSE_ALARMS:
        if key in resolved and len(quiet):
            louder = roc.allowed(np.array(float(key)), len(glitches.ranks))
            passing[key] = roc.rounded(np.mean(quiet > glitches.ranks[louder]))
    return passing


def _headline(
    cells: dict[tuple[str, str], dict[str, Replicates]],
    entries: dict[str, dict[str, dict[str, RocEntry]]],
    study: Study,
) -> Headline | None:
    """Return the mean over banks and classes of the best measure that every cell resolves."""
    filled = {place: cell for place, cell in cells.items() if cell["power"]}
    if not filled:
        return None
    measure = next(
        key for key in ("0.01", "0.1", "auc") if all(key in c["power"] for c in filled.values())
    )
    names = [name for name in study.statistics if name not in study.classes]
    names.insert(names.index("generic"), OWN_CLASS)
    means = {
        name: np.mean(
            [
                cell[label if name == OWN_CLASS else name][measure]
                for (_, label), cell in filled.items()
            ],
            axis=0,
        )
        for name in names
    }
    quiet_passing = {}
    for name in names:
        chosen = [
            entries[bank][label][label if name == OWN_CLASS else name] for bank, label in filled
        ]
        passing = [value for e in chosen if (value := e["quiet_passing"].get(measure)) is not None]
        if passing:
            quiet_passing[name] = roc.rounded(np.mean(passing))
    return {
        "measure": measure,
        "quiet_passing": quiet_passing,
        "order": sorted(means, key=lambda name: -means[name][0]),
        "mean": {name: Estimate.of(values).as_interval() for name, values in means.items()},
        "difference": {
            name: {other: Estimate.of(values - means[other]).as_interval() for other in means}
            for name, values in means.items()
        },
    }
