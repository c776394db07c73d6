"""The share of the glitch-free volume that each statistic keeps. docs/share.md defines it."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from campaign.filtering.frame import Array
from campaign.summary import roc
from campaign.summary.background import (
    BankEvents,
    Ranks,
    bank_events,
    noise_thresholds,
    search_thresholds,
)
from campaign.summary.roc import Estimate
from campaign.summary.schema import (
    TUNED,
    Interval,
    NoiseFloor,
    Reference,
    Search,
    SearchEntry,
    SearchHeadline,
    Tuned,
    TunedHalf,
)
from campaign.summary.study import Study
from campaign.summary.tuning import Tuner, Tuning

DAYS = ("7", "30", "365")  # between false alarms
_FLOOR_CHANCES = 10.0 ** -np.arange(1, 8.5, 0.5)


class Share(NamedTuple):
    """Its value in each replicate, and how many injections the reference found."""

    replicates: Array
    trials: int

    def interval(self) -> Interval:
        return Estimate.of(self.replicates, self.trials).as_interval()


def search(study: Study) -> Search:
    banks = {bank: _BankSearch(study, bank) for bank in study.banks if len(study.noise[bank])}
    entries = {name: bank.entries() for name, bank in banks.items()}
    return {
        "live_time_days": {
            "configured": study.config.summary.live_time_days,
            "background": roc.rounded(study.background_days),
        },
        "search": entries,
        "search_reference": {name: bank.reference() for name, bank in banks.items()},
        "search_headline": {
            days: _headline([bank.shares[days] for bank in banks.values() if bank.shares[days]])
            for days in DAYS
        },
        "noise_floor": {name: bank.noise_floors() for name, bank in banks.items()},
    }


class _BankSearch:
    """``shares`` is filled by ``entries``: by days, then by statistic, tuned or not."""

    def __init__(self, study: Study, bank: str) -> None:
        self.study, self.bank = study, bank
        self.events: BankEvents = bank_events(study, bank)
        self.tuner = Tuner(self.events, study.duration_bands[bank].of_template, study.declarations)
        self.shares: dict[str, dict[str, Share]] = defaultdict(dict)
        # A rate at which not one false alarm is due cannot be measured.
        self.days = [days for days in DAYS if study.background_days >= int(days)]
        self.allowed = np.array([study.background_days / int(days) for days in self.days])
        if self.days:
            snr = Ranks.of_column(self.events, "snr")
            self.ideal_thresholds = noise_thresholds(self.events.noise, snr.noise, self.allowed)
            self.ideal_found = self._found(snr, self.ideal_thresholds)

    def entries(self) -> dict[str, SearchEntry]:
        entries = {name: self._entry(name) for name in self.study.statistics}
        for statistic in self.study.declarations:
            entry = entries[statistic.name]
            for days, shares in self.shares.items():
                gain = shares[statistic.name].replicates - shares["generic"].replicates
                entry["gain_over_generic"][days] = Estimate.of(gain).as_interval()
            if statistic.is_chisq:
                entry["tuned"] = self._tuned(statistic.name)
        return entries

    def reference(self) -> Reference:
        reference: Reference = {
            "threshold": dict.fromkeys(DAYS),
            "found": dict.fromkeys(DAYS),
            "vt_gpc3_yr": dict.fromkeys(DAYS),
            "found_at_far_edge": self._found_at_far_edge(),
            "band_durations": roc.all_rounded(self.study.duration_bands[self.bank].shortest),
        }
        drawn = np.maximum(self.study.drawn(self.bank), 1)
        for column, days in enumerate(self.days):
            found = self.ideal_found[:, column]
            reference["threshold"][days] = roc.rounded(self.ideal_thresholds[0, column])
            reference["found"][days] = int(found[0])
            volume_time = found / drawn * self.study.volume * self.study.years
            reference["vt_gpc3_yr"][days] = Estimate.of(volume_time).as_interval()
        return reference

    def noise_floors(self) -> dict[str, NoiseFloor]:
        noise, allowed = self.events.noise, _FLOOR_CHANCES * self.study.windows
        return {
            name: {
                "chance": roc.all_rounded(_FLOOR_CHANCES),
                **Estimate.of(
                    noise_thresholds(noise, noise.table[f"rank_{name}"], allowed)
                ).as_band(),
            }
            for name in (self.study.statistics if self.study.windows else ())
        }

    def _found_at_far_edge(self) -> float | None:
        """The fraction of the farthest tenth of the injections that the reference finds weekly."""
        filtered = self.events.signals.table
        distances = np.r_[filtered["distance"], self.study.faint[self.bank]["distance"]]
        if not self.days or not len(distances):
            return None
        edge = np.quantile(distances, 0.9)
        found = (filtered["distance"] >= edge) & (filtered["snr"] > self.ideal_thresholds[0, 0])
        return roc.rounded(found.sum() / np.sum(distances >= edge))

    def _entry(self, statistic: str) -> SearchEntry:
        entry: SearchEntry = {
            "share": dict.fromkeys(DAYS),
            "threshold": dict.fromkeys(DAYS),
            "gain_over_generic": dict.fromkeys(DAYS),
        }
        if self.days:
            ranks = Ranks.of_column(self.events, f"rank_{statistic}")
            thresholds = search_thresholds(self.events, ranks, self.allowed)
            found = self._found(ranks, thresholds)
            for column, days in enumerate(self.days):
                entry["threshold"][days] = roc.rounded(thresholds[0, column])
                entry["share"][days] = self._record(statistic, column, found[:, column])
        return entry

    def _tuned(self, statistic: str) -> Tuned:
        tuned: Tuned = {"share": dict.fromkeys(DAYS), "halves": dict.fromkeys(DAYS)}
        for column, tunings in enumerate(
            self.tuner.tune(statistic, self.allowed) if self.days else ()
        ):
            days, ranks = self.days[column], self.tuner.judged(statistic, tunings)
            thresholds = search_thresholds(self.events, ranks, self.allowed[[column]])
            found = self._found(ranks, thresholds)[:, 0]
            tuned["share"][days] = self._record(statistic + TUNED, column, found)
            tuned["halves"][days] = [_described(tuning, thresholds[0, 0]) for tuning in tunings]
        return tuned

    def _found(self, ranks: Ranks, thresholds: Array) -> Array:
        return roc.Ranked(ranks.signals, self.events.signals.counts).above(thresholds)

    def _record(self, name: str, column: int, found: Array) -> Interval | None:
        """The injections are the same above and below, so the ratio of counts is that of VT."""
        ideal = self.ideal_found[:, column]
        if not ideal[0]:
            return None
        share = Share(found / np.maximum(ideal, 1), int(ideal[0]))
        self.shares[self.days[column]][name] = share
        return share.interval()


def _described(tuning: Tuning, threshold: float) -> TunedHalf:
    return {
        "power": tuning.choice.power,
        "power_threshold": tuning.choice.power_threshold,
        "veto_threshold": tuning.choice.veto_threshold,
        "rank_thresholds": roc.all_rounded(threshold * tuning.band_factors),
    }


def _headline(banks: list[dict[str, Share]]) -> SearchHeadline | None:
    """The mean over the banks. A statistic wins only if it beats all others, tuned or not."""
    if not banks:
        return None
    means = {
        name: Share(
            np.mean([bank[name].replicates for bank in banks], axis=0),
            sum(bank[name].trials for bank in banks),
        )
        for name in banks[0]
    }
    order = sorted(means, key=lambda name: -means[name].replicates[0])
    difference = {
        name: {
            other: Estimate.of(means[name].replicates - means[other].replicates).as_interval()
            for other in order
        }
        for name in order
    }
    leader = order[0]
    rivals = [name for name in order if name.removesuffix(TUNED) != leader.removesuffix(TUNED)]
    level = [name for name in rivals if difference[leader][name]["low"] <= 0]
    return {
        "order": order,
        "mean": {name: share.interval() for name, share in means.items()},
        "difference": difference,
        "level_with_leader": list(dict.fromkeys(name.removesuffix(TUNED) for name in level)),
        "runner_up": rivals[0],
    }
