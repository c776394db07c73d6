"""One bank as a search: its thresholds at some false-alarm rates, and what passes them."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from campaign.filtering.frame import Array
from campaign.summary.background import Ranks, bank_events, noise_thresholds, search_thresholds
from campaign.summary.mass_bands import mass_bands
from campaign.summary.roc import Estimate
from campaign.summary.schema import Interval
from campaign.summary.study import Study
from campaign.summary.tuning import Tuner, Tuning

DAYS = ("7", "30", "365")  # between false alarms
LOUD = 15


class Share(NamedTuple):
    """Its value in each replicate, and how many injections the reference found."""

    replicates: Array
    trials: int

    @classmethod
    def mean(cls, shares: list["Share"]) -> "Share":
        values = np.mean([share.replicates for share in shares], axis=0)
        return cls(values, sum(share.trials for share in shares))

    def interval(self) -> Interval:
        return Estimate.of(self.replicates, self.trials).as_interval()


class Outcome(NamedTuple):
    """One ranking at one false-alarm rate.

    ``by_mass`` lacks the bands in which even the reference finds nothing. ``loud_missed`` says of
    each loud injection whether it stayed below the threshold.
    """

    threshold: float
    by_mass: dict[str, Share]
    loud_missed: Array
    tunings: tuple[Tuning, ...] = ()

    @property
    def share(self) -> Share | None:
        return Share.mean(list(self.by_mass.values())) if self.by_mass else None


class BankSearch:
    """
    Attributes
    ----------
    days : those of DAYS in which at least one false alarm is due, so that they can be measured.
    ideal_thresholds : of plain SNR in Gaussian noise, (1 + replicates, days).
    ideal_found : what passes them, (mass bands, 1 + replicates, days).
    """

    def __init__(self, study: Study, bank: str) -> None:
        self.study, self.bank, self.events = study, bank, bank_events(study, bank)
        self.bands = mass_bands(self.events.signals.table, study.config.summary.mass_bands)
        self.days = [days for days in DAYS if study.background_days >= int(days)]
        self.allowed = np.array([study.background_days / int(days) for days in self.days])
        if self.days:
            snr = Ranks.of_column(self.events, "snr")
            self.ideal_thresholds = noise_thresholds(self.events.noise, snr.noise, self.allowed)
            self.ideal_found = self._found(snr, self.ideal_thresholds)
            self.tuner = self._tuner()

    def as_ranked(self, statistic: str) -> dict[str, Outcome]:
        """By days."""
        if not self.days:
            return {}
        ranks = Ranks.of_column(self.events, f"rank_{statistic}")
        return dict(zip(self.days, self._outcomes(ranks, list(range(len(self.days)))), strict=True))

    def tuned(self, statistic: str) -> dict[str, Outcome]:
        """By days, for a χ²."""
        outcomes = {}
        for column, tunings in enumerate(
            self.tuner.tune(statistic, self.allowed) if self.days else ()
        ):
            (outcome,) = self._outcomes(self.tuner.judged(statistic, tunings), [column])
            outcomes[self.days[column]] = outcome._replace(tunings=tunings)
        return outcomes

    def _tuner(self) -> Tuner:
        """The rivals are tuned for what is reported: every mass band counts alike."""
        signals, found = self.events.signals, np.maximum(self.ideal_found[:, 0, 0], 1)
        worth = signals.stands_for.astype(float)
        for rows, in_band in zip(self.bands.values(), found, strict=True):
            worth[rows] *= found.mean() / in_band
        events = self.events._replace(signals=replace(signals, stands_for=worth))
        durations = self.study.duration_bands[self.bank].of_template
        return Tuner(events, durations, self.study.declarations)

    def _found(self, ranks: Ranks, thresholds: Array) -> Array:
        draws, volumes = self.events.signals.draws, self.events.signals.stands_for
        return np.array(
            [
                draws.of(rows).ranked(ranks.signals[rows], volumes[rows]).above(thresholds)
                for rows in self.bands.values()
            ]
        )

    def _outcomes(self, ranks: Ranks, columns: list[int]) -> list[Outcome]:
        """The injections are the same above and below, so the ratio of counts is that of VT."""
        thresholds = search_thresholds(self.events, ranks, self.allowed[columns])
        ideal = self.ideal_found[..., columns]
        ratios = self._found(ranks, thresholds) / np.where(ideal > 0, ideal, 1)
        loud = ranks.signals[self.events.signals.table["optimal_snr"] > LOUD]
        return [
            Outcome(
                float(threshold),
                {
                    name: Share(ratios[band, :, place], int(np.ceil(ideal[band, 0, place])))
                    for band, name in enumerate(self.bands)
                    if ideal[band, 0, place]
                },
                loud <= threshold,
            )
            for place, threshold in enumerate(thresholds[0])
        ]
