"""Each statistic's relative sensitive volume, stored as ``share``. docs/method.md defines it."""

from functools import partial
from typing import NamedTuple

import numpy as np

from campaign.report.schema import (
    CEILING,
    TUNED,
    FalseAlarms,
    NoiseFloor,
    Reference,
    Search,
    SearchEntry,
    Shares,
    Tuned,
    TunedHalf,
)
from campaign.study.summary import roc
from campaign.study.summary.background import false_alarm_curve, noise_thresholds
from campaign.study.summary.bank_search import DAYS, WEEK, BankSearch, ByDays
from campaign.study.summary.events import Ranks
from campaign.study.summary.headline import BankShares, headline, shares_at
from campaign.study.summary.roc import Estimate
from campaign.study.summary.study import Study
from campaign.study.summary.tuning import Tuning
from campaign.study.summary.unlisted import unlisted
from campaign.workflow.parallel import parallel_map

_FLOOR_PROBABILITIES = 10.0 ** -np.arange(1, 8.5, 0.5)


class _Measured(NamedTuple):
    """One bank's parts of the summary, and its relative volumes by days for the headline."""

    entries: dict[str, SearchEntry]
    reference: Reference
    noise_floors: dict[str, NoiseFloor]
    false_alarms: dict[str, FalseAlarms]
    shares: dict[str, BankShares]


def search(study: Study) -> Search:
    names = [bank for bank in study.banks if len(study.noise[bank])]
    banks = dict(zip(names, parallel_map(partial(_measure, study), names), strict=True))
    entries, reach = {name: bank.entries for name, bank in banks.items()}, study.config.tiled_reach
    weekly = {name: bank.shares[WEEK] for name, bank in banks.items()}
    return {
        "live_time_days": {
            "configured": study.config.summary.live_time_days,
            "background": roc.rounded(study.background_days),
        },
        "tiled_seconds": list(reach) if reach else None,
        "search": entries,
        "search_reference": {name: bank.reference for name, bank in banks.items()},
        "search_headline": {
            days: headline([bank.shares[days] for bank in banks.values()]) for days in DAYS
        },
        "search_unlisted": unlisted(study, entries, weekly),
        "noise_floor": {name: bank.noise_floors for name, bank in banks.items()},
        "false_alarms": {name: bank.false_alarms for name, bank in banks.items()},
    }


def _measure(study: Study, name: str) -> _Measured:
    bank, statistics = BankSearch(study, name), study.declarations
    tuned = [one.name + TUNED for one in statistics if one.is_chisq]
    outcomes = {form: bank.outcomes(form) for form in (*study.statistics, *tuned, CEILING)}
    return _Measured(
        {one.name: _entry(bank, one.name, outcomes) for one in statistics},
        _reference(bank, outcomes[CEILING]),
        {one.name: _noise_floor(bank, one.name) for one in statistics if study.windows},
        {one.name: _false_alarms(bank, one.name) for one in statistics if study.windows},
        {days: shares_at(days, outcomes) for days in DAYS},
    )


def _entry(bank: BankSearch, name: str, outcomes: dict[str, ByDays]) -> SearchEntry:
    entry: SearchEntry = {
        **_shares(bank, outcomes[name]),
        "threshold": dict.fromkeys(DAYS),
        "gain_over_generic": dict.fromkeys(DAYS),
    }
    for days, outcome in outcomes[name].items():
        entry["threshold"][days] = roc.rounded(outcome.threshold)
        if (own := outcome.share) and (generic := outcomes["generic"][days].share):
            gain = Estimate.of(own.replicates - generic.replicates)
            entry["gain_over_generic"][days] = gain.as_interval()
    if name + TUNED in outcomes:
        entry["tuned"] = _tuned(bank, outcomes[name + TUNED])
        entry["fitted"] = {form: _shares(bank, found) for form, found in bank.fitted(name).items()}
    return entry


def _shares(bank: BankSearch, outcomes: ByDays) -> Shares:
    shares: Shares = {"share": dict.fromkeys(DAYS), "loud_missed": dict.fromkeys(DAYS)}
    by_mass = {band: shares["share"].copy() for band in bank.bands}
    for days, outcome in outcomes.items():
        shares["share"][days] = outcome.share.interval() if outcome.share else None
        if len(outcome.loud_missed):
            shares["loud_missed"][days] = roc.fraction(outcome.loud_missed)
        for band, share in outcome.by_mass.items():
            by_mass[band][days] = share.interval()
    if len(by_mass) > 1:
        shares["share_by_mass"] = by_mass
    return shares


def _tuned(bank: BankSearch, outcomes: ByDays) -> Tuned:
    tuned: Tuned = {**_shares(bank, outcomes), "halves": dict.fromkeys(DAYS)}
    for days, outcome in outcomes.items():
        tuned["halves"][days] = list(map(_described, outcome.tunings))
    return tuned


def _described(tuning: Tuning) -> TunedHalf:
    form = tuning.form
    return {
        "power": form.power,
        "power_threshold": form.power_threshold,
        "veto_threshold": form.veto_threshold,
        "sg_threshold": form.sg_threshold,
        "fit_threshold": form.fit_threshold,
        "smoothing": form.smoothing if form.fit_threshold else None,
        "prior": bool(form.fit_threshold) and form.prior,
        "snr_prior": bool(form.fit_threshold) and form.snr_prior,
        "psd_variation": form.psd_variation,
        "rank_thresholds": roc.all_rounded(tuning.band_thresholds),
    }


def _reference(bank: BankSearch, ceiling: ByDays) -> Reference:
    study = bank.study
    reference: Reference = {
        "threshold": dict.fromkeys(DAYS),
        "found": dict.fromkeys(DAYS),
        "vt_gpc3_yr": dict.fromkeys(DAYS),
        "found_at_far_edge": _found_at_far_edge(bank) if bank.days else None,
        "band_durations": roc.all_rounded(study.templates[bank.bank].bands.shortest),
        "ceiling": _shares(bank, ceiling),
    }
    drawn = np.maximum(study.drawn(bank.bank), 1)
    for column, days in enumerate(bank.days):
        threshold = bank.ideal_thresholds[0, column]
        reference["threshold"][days] = roc.rounded(threshold)
        reference["found"][days] = int(np.sum(bank.events.signals.best("snr") > threshold))
        seen = bank.ideal_found[..., column].sum(axis=0) / drawn
        reference["vt_gpc3_yr"][days] = Estimate.of(seen * study.volume * study.years).as_interval()
    return reference


def _found_at_far_edge(bank: BankSearch) -> float | None:
    """Return the fraction of the shell's farthest tenth that the reference finds weekly."""
    study, signals = bank.study, bank.events.signals
    distances = np.r_[bank.injections["distance"], study.faint[bank.bank]["distance"]]
    if not len(distances):
        return None
    edge = study.far_edge or np.quantile(distances, 0.9)
    beyond = study.drawn(bank.bank)[0] / 10 if study.far_edge else np.sum(distances >= edge)
    found = (bank.injections["distance"] >= edge) & (
        signals.best("snr") > bank.ideal_thresholds[0, 0]
    )
    return roc.rounded(signals.stands_for[found].sum() / beyond)


def _noise_floor(bank: BankSearch, statistic: str) -> NoiseFloor:
    noise, allowed = bank.events.noise, _FLOOR_PROBABILITIES * bank.study.windows
    ranks = noise_thresholds(noise, noise.table[f"rank_{statistic}"], allowed)
    return {"chance": roc.all_rounded(_FLOOR_PROBABILITIES), **Estimate.of(ranks).as_band()}


def _false_alarms(bank: BankSearch, statistic: str) -> FalseAlarms:
    ranks = Ranks.of_column(bank.events, f"rank_{statistic}")
    levels, counts = false_alarm_curve(bank.events, ranks)
    per_day = counts / bank.study.background_days
    return {"rank": roc.all_rounded(levels), "per_day": roc.all_rounded(per_day)}
