"""Can the numbers be trusted? Calibration, robustness, drift, time lags and safety."""

from typing import Any

import numpy as np

from campaign.filtering.frame import Array
from campaign.summary import roc
from campaign.summary.efficiency import compare
from campaign.summary.roc import Estimate, Ranked
from campaign.summary.study import Study

_PERIODS = 4
_CLEAR_TRIGGER = 7
_SAFETY_BANDS = (15, 30)
_LOWERED = 0.9
_LOST = 6


def calibration(study: Study) -> dict[str, Any]:
    """Each χ² in quiet data: at a blind time against its law, and at the loudest trigger."""
    from scipy import stats

    blind, entries = study.results["calibration"][()], {}
    triggers = np.concatenate(list(study.quiet.values()))
    for name in study.statistics[:-1] if len(blind) else ():
        tested = blind[blind[f"dof_{name}"] > 0]
        if len(tested):
            values, dof = tested[f"chisq_r_{name}"].astype(float), tested[f"dof_{name}"]
            chances = stats.chi2.cdf(values * dof, dof)
            entries[name] = {
                "dof": int(np.median(dof)),
                "mean": _mean(study, values),
                "ks_p_value": roc.rounded(stats.kstest(chances, "uniform").pvalue),
                "mean_at_trigger": roc.rounded(triggers[f"chisq_r_{name}"].mean()),
                "above_4_at_trigger": roc.rounded(np.mean(triggers[f"chisq_r_{name}"] > 4)),
            }
    half_power = _mean(study, blind["snr"].astype(float) ** 2 / 2) if len(blind) else None
    return {"half_snr_squared": half_power, "chisq": entries}


def robustness(study: Study) -> dict[str, Any]:
    rows = study.results["robustness"][()]
    index, bank = study.config.robustness_case
    signals, glitches = rows[rows["label"] == b""], rows[rows["label"] != b""]
    weights = study.weights(len(signals), "robustness signals")
    curves = []
    for basis in range(rows["rank"].shape[1] if len(rows) else 0):
        unseen = glitches["rank"][~glitches["trained"][:, basis], basis]
        background = Ranked(unseen, study.weights(len(unseen), "robustness", basis))
        curves.append(compare(Ranked(signals["rank"][:, basis], weights), background)[0])
    return {"class": study.classes[index], "bank": bank, "bases": curves}


def drift(study: Study) -> dict[str, Any]:
    """Each class's own χ² on successive quarters of its glitches, averaged over the banks."""
    entries = {}
    banks = [bank for bank in study.banks if len(study.injections[bank])]
    for label, members in study.members.items():
        size = len(members) // _PERIODS
        resolved = [key for key in (0.01, 0.1) if key * size >= 1]
        if not resolved or not banks:
            continue
        periods = np.array_split(members, _PERIODS)
        found: list[list[Array]] = [[] for _ in periods]
        for bank in banks:
            signals = study.signals(bank, label)
            for number, rows in enumerate(periods):
                ranks = study.glitches[bank][f"rank_{label}"][rows]
                glitches = Ranked(ranks, study.weights(len(rows), "drift", label, number))
                louder = roc.allowed(np.array(resolved[:1]), len(rows))
                found[number].append(roc.detection_probability(signals, glitches, louder)[:, 0])
        times = study.glitches[banks[0]]["gps"] - study.trained_until[label]
        entries[label] = {
            "false_alarm": resolved[0],
            "days": roc.rounded([np.median(times[rows]) / 86400 for rows in periods]),
            **Estimate.of(np.mean(found, axis=1).T).as_json(),
        }
    return entries


def lags(table: Array, statistic: str) -> Array:
    """Milliseconds from the vectors' time to the template's, for triggers that stand out."""
    clear = table[table["snr"] > _CLEAR_TRIGGER]
    return 1000 * (clear["trigger_time"] - clear[f"sv_time_{statistic}"])


def lag_percentiles(study: Study) -> dict[str, Any]:
    entries = {}
    for label, rows in study.members.items():
        values = np.concatenate([lags(table[rows], label) for table in study.glitches.values()])
        if len(values):
            entries[label] = roc.rounded(np.percentile(values, [5, 50, 95]))
    return entries


def safety(study: Study) -> dict[str, Any]:
    """``lowered``: by over 10%, from the SNR for ``power`` and from the power rank for the rest.

    ``lost``: ranked below 6 although the SNR is above 8.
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
                key: _harm(group, study.statistics)
                for key, group in {"all": members, **groups}.items()
                if len(group)
            }
    return entries


def _harm(rows: Array, statistics: list[str]) -> dict[str, Any]:
    def fraction(hit: Array) -> dict[str, Any]:
        return Estimate(hit.mean(), *roc.wilson(hit.mean(), len(hit))).as_json()

    def before(name: str) -> Array:
        return rows["snr" if name == "power" else "rank_power"]

    return {
        "signals": len(rows),
        "lowered": {n: fraction(rows[f"rank_{n}"] < _LOWERED * before(n)) for n in statistics},
        "lost": {n: fraction((rows[f"rank_{n}"] < _LOST) & (rows["snr"] > 8)) for n in statistics},
    }


def _mean(study: Study, values: Array) -> dict[str, Any]:
    weights = study.weights(len(values), "calibration")
    return Estimate.of(np.einsum("ij,j->i", weights, values) / len(values)).as_json()
