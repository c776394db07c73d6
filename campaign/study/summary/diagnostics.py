"""Can the numbers be trusted? Calibration, robustness, drift, time lags and safety."""

import numpy as np

from campaign.numerics.arrays import Array
from campaign.report.schema import (
    Band,
    Calibration,
    ChisqCheck,
    Drift,
    Harm,
    Interval,
    Robustness,
    Search,
    SearchEntry,
)
from campaign.study.summary import roc
from campaign.study.summary.columns import Table
from campaign.study.summary.efficiency import compare
from campaign.study.summary.roc import Estimate
from campaign.study.summary.study import Study
from campaign.times import SECONDS_PER_DAY

_PERIODS = 4
_CLEAR_TRIGGER = 7
_SAFETY_BANDS = (15, 30)
_LOWERED = 0.9
_LOST = 6


def calibration(study: Study) -> Calibration:
    """Return each χ² in quiet data: at a blind time against its law, and at the loudest trigger."""
    from scipy import stats

    blind = study.results["calibration"][()]
    entries: dict[str, ChisqCheck] = {}
    for name in [statistic.name for statistic in study.declarations if statistic.is_chisq]:
        tested = blind[blind[f"dof_{name}"] > 0]
        if len(tested):
            values, dof = tested[f"chisq_r_{name}"].astype(float), tested[f"dof_{name}"]
            probabilities = stats.chi2.cdf(values * dof, dof)
            triggers = np.concatenate([bank[f"chisq_r_{name}"] for bank in study.quiet.values()])
            entries[name] = {
                "dof": int(np.median(dof)),
                "mean": _mean(study, values),
                "ks_p_value": roc.rounded(stats.kstest(probabilities, "uniform").pvalue),
                "mean_at_trigger": roc.rounded(triggers.mean()),
                "above_4_at_trigger": roc.rounded(np.mean(triggers > 4)),
            }
    half_power = _mean(study, blind["snr"].astype(float) ** 2 / 2) if len(blind) else None
    return {"half_snr_squared": half_power, "chisq": entries}


def robustness(study: Study) -> Robustness:
    rows = study.results["robustness"][()]
    index, bank = study.config.robustness_case
    signals, glitches = rows[rows["label"] == b""], rows[rows["label"] != b""]
    draws = study.draws(len(signals), "robustness signals")
    names = study.injections[bank]["id"]
    order = names.argsort()
    volumes = study.volumes(bank)[order[names.searchsorted(signals["id"], sorter=order)]]
    curves = []
    for basis in range(rows["rank"].shape[1] if len(rows) else 0):
        unseen = glitches["rank"][~glitches["trained"][:, basis], basis]
        background = study.draws(len(unseen), "robustness", basis).ranked(unseen)
        curves.append(compare(draws.ranked(signals["rank"][:, basis], volumes), background)[0])
    return {"class": study.classes[index], "bank": bank, "bases": curves}


def drift(study: Study) -> dict[str, Drift]:
    """Return how class χ² and users' statistics do on successive quarters of a class's glitches."""
    entries: dict[str, Drift] = {}
    banks = [bank for bank in study.banks if len(study.injections[bank])]
    own = [statistic.name for statistic in study.declarations if statistic.is_own]
    for label, members in study.members.items():
        size = len(members) // _PERIODS
        resolved = [key for key in (0.01, 0.1) if key * size >= 1]
        if not resolved or not banks:
            continue
        periods = np.array_split(members, _PERIODS)
        found = {
            name: _by_period(study, banks, name, label, periods, resolved[0])
            for name in (label, *own)
        }
        times = study.glitches[banks[0]]["gps"] - study.trained_until[label]
        entries[label] = {
            "false_alarm": resolved[0],
            "days": roc.all_rounded(np.median(times[rows]) / SECONDS_PER_DAY for rows in periods),
            **found.pop(label),
            "own_statistics": found,
        }
    return entries


def _by_period(
    study: Study, banks: list[str], statistic: str, label: str, periods: list[Array], alarm: float
) -> Band:
    """Return the detection probability against each period's glitches, averaged over the banks."""
    found: list[list[Array]] = [[] for _ in periods]
    for bank in banks:
        signals = study.signals(bank, statistic)
        for number, rows in enumerate(periods):
            ranks = study.glitches[bank][f"rank_{statistic}"][rows]
            glitches = study.draws(len(rows), "drift", label, number).ranked(ranks)
            louder = roc.allowed(np.array([alarm]), len(rows))
            found[number].append(roc.detection_probability(signals, glitches, louder)[:, 0])
    return Estimate.of(np.mean(found, axis=1).T).as_band()


def lags(table: Table, statistic: str, rows: Array | slice = slice(None)) -> Array:
    """Return milliseconds from the vectors' time to the template's, for triggers that stand out."""
    every = 1000 * (table["trigger_time"] - table[f"sv_time_{statistic}"])
    return every[rows][table["snr"][rows] > _CLEAR_TRIGGER]


def lag_percentiles(study: Study) -> dict[str, list[float]]:
    entries = {}
    for label, rows in study.members.items():
        values = np.concatenate([lags(table, label, rows) for table in study.glitches.values()])
        if len(values):
            entries[label] = roc.all_rounded(np.percentile(values, [5, 50, 95]))
    return entries


def safety(study: Study, search: Search) -> dict[str, dict[str, Harm]]:
    """Return how many signals of each population are lowered, and how many missed.

    Lowered means by over 10%: from the SNR for ``power``, and from the reweighted SNR for the rest.

    ``lost``: ranked below 6 although the SNR is above 8.
    ``missed``: below the threshold for one false alarm a week in the bank that found it.
    """
    rows, entries = study.results["safety"][()], {}
    low, high = study.config.safety.snr
    edges = [low, *(edge for edge in _SAFETY_BANDS if low < edge < high), high]
    for name in study.config.safety.populations:
        members = rows[rows["label"] == name.encode()]
        band = np.searchsorted(edges[1:-1], members["optimal_snr"])
        groups = {
            f"{edges[i]:g}-{edges[i + 1]:g}": members[band == i] for i in range(len(edges) - 1)
        }
        if len(members):
            entries[name] = {
                key: _harm(group, study.statistics, search["search"])
                for key, group in {"all": members, **groups}.items()
                if len(group)
            }
    return entries


def _harm(rows: Array, statistics: list[str], banks: dict[str, dict[str, SearchEntry]]) -> Harm:
    harm: Harm = {"signals": len(rows), "lowered": {}, "lost": {}}
    for name in statistics:
        ranks, before = rows[f"rank_{name}"], rows["snr" if name == "power" else "rank_power"]
        harm["lowered"][name] = roc.fraction(ranks < _LOWERED * before)
        harm["lost"][name] = roc.fraction((ranks < _LOST) & (rows["snr"] > 8))
        weekly = {bank.encode(): entries[name]["threshold"]["7"] for bank, entries in banks.items()}
        thresholds = [weekly.get(bank) for bank in rows["bank"]]
        if None not in thresholds:
            harm.setdefault("missed", {})[name] = roc.fraction(ranks <= np.array(thresholds))
    return harm


def _mean(study: Study, values: Array) -> Interval:
    draws = study.draws(len(values), "calibration")
    return Estimate.of(draws.sums(values) / draws.sums()).as_interval()
