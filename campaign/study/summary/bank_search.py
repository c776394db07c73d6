"""One bank as a search: its thresholds at some false-alarm rates, and what passes them."""

from dataclasses import replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from campaign.numerics.arrays import Array
from campaign.report.schema import CEILING, TUNED, Interval
from campaign.study.summary.background import noise_thresholds, search_thresholds
from campaign.study.summary.columns import Table
from campaign.study.summary.events import Ranks, bank_events
from campaign.study.summary.roc import Estimate
from campaign.study.summary.study import Study
from campaign.study.summary.tuning import Tuner, Tuning

WEEK = "7"
DAYS = (WEEK, "30", "365")  # between false alarms
LOUD = 15


class Share(NamedTuple):
    """A relative sensitive volume in each replicate, and how many injections plain SNR found."""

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

    @property
    def value(self) -> float:
        return float(share.replicates[0]) if (share := self.share) else 0


ByDays = dict[str, Outcome]


def _mass_bands(injections: Table, edges: list[float]) -> dict[str, Array]:
    """Return each band's name and the rows that lie in it, by mass in the detector's frame."""
    if not edges:
        return {"all": np.arange(len(injections))}
    between = [f"{low:g}-{high:g}" for low, high in pairwise(edges)]
    names = [f"below {edges[0]:g}", *between, f"above {edges[-1]:g}"]
    bands = np.searchsorted(edges, injections["mass1"] + injections["mass2"], "right")
    return {name: np.flatnonzero(bands == number) for number, name in enumerate(names)}


class BankSearch:
    """Measures how much volume any ranking of one bank's events finds.

    Parameters
    ----------
    wanted_days : between false alarms.
    unlisted_a_day : the rate at which the unlisted glitches join the background.

    Attributes
    ----------
    days : those in which at least one false alarm is due, so that they can be measured.
    ideal_thresholds : of plain SNR in Gaussian noise, (1 + replicates, days).
    ideal_found : what passes them, (mass bands, 1 + replicates, days).
    """

    def __init__(
        self,
        study: Study,
        bank: str,
        wanted_days: tuple[str, ...] = DAYS,
        unlisted_a_day: float = 0,
    ) -> None:
        self.study, self.bank, self.events = study, bank, bank_events(study, bank, unlisted_a_day)
        self.injections = study.injections[bank]
        self.bands = _mass_bands(self.injections, study.config.summary.mass_bands)
        self.days = [days for days in wanted_days if study.background_days >= int(days)]
        self.allowed = np.array([study.background_days / int(days) for days in self.days])
        if self.days:
            snr = Ranks.of_column(self.events, "snr")
            self.ideal_thresholds = noise_thresholds(self.events.noise, snr.noise, self.allowed)
            self.ideal_found = self._found(snr.signals, self.ideal_thresholds)

    def outcomes(self, form: str) -> ByDays:
        """Return those of a statistic, of a χ² whose name ends in TUNED, or of the CEILING."""
        if form == CEILING:
            return self.ceiling()
        return (
            self.tuned(form.removesuffix(TUNED)) if form.endswith(TUNED) else self.as_ranked(form)
        )

    def as_ranked(self, statistic: str) -> ByDays:
        return self.measure(Ranks.of_column(self.events, f"rank_{statistic}"))

    def ceiling(self) -> ByDays:
        """Return what the odds' signal evidence alone would find if there were no glitches."""
        if not self.days:
            return {}
        evidence = Ranks.of_column(self.events, "log_signal")
        thresholds = noise_thresholds(self.events.noise, evidence.noise, self.allowed)
        return self._outcomes(evidence.signals, thresholds, self.days)

    def fitted(self, statistic: str) -> dict[str, ByDays]:
        """Return a χ²'s outcomes in each of the forms that take PyCBC's usual settings."""
        forms = self.tuner.stock_forms(statistic) if self.days else {}
        return {name: self.measure(self.tuner.ranks(form)) for name, form in forms.items()}

    def tuned(self, statistic: str) -> ByDays:
        """Return a χ²'s outcomes in the forms that the two halves of the events chose.

        Where there is nothing to gain, a choice can only fit chance. If it does worse than the
        paper's form, which needs no tuning, that form is kept: tuning must not weaken a rival.
        """
        outcomes, untuned = {}, self.as_ranked(statistic)
        choices = self.tuner.choose(statistic, self.allowed) if self.days else []
        tunings: tuple[Tuning, ...]
        for days, forms in zip(self.days, choices, strict=True):
            outcome = self.measure(self.tuner.judged(forms), [days])[days]
            if outcome.value < untuned[days].value:
                outcome = untuned[days]
                tunings = (self.tuner.described_untuned(statistic, outcome.threshold),) * 2
            else:
                tunings = tuple(self.tuner.described(form, outcome.threshold) for form in forms)
            outcomes[days] = outcome._replace(tunings=tunings)
        return outcomes

    def measure(self, ranks: Ranks, days: list[str] | None = None) -> ByDays:
        """Return the outcomes of any ranking of the events, at all or some of ``self.days``."""
        if not (days := days or self.days):
            return {}
        allowed = self.allowed[[self.days.index(one) for one in days]]
        return self._outcomes(ranks.signals, search_thresholds(self.events, ranks, allowed), days)

    @cached_property
    def tuner(self) -> Tuner:
        """Return the rivals' tuner. As in the reported volume, all mass bands count alike."""
        signals, found = self.events.signals, np.maximum(self.ideal_found[:, 0, 0], 1)
        volumes = signals.stands_for.astype(float)
        for rows, in_band in zip(self.bands.values(), found, strict=True):
            volumes[rows] *= found.mean() / in_band
        events = self.events._replace(signals=replace(signals, stands_for=volumes))
        return Tuner(events, self.study.templates[self.bank], self.study.declarations)

    def _found(self, signal_ranks: Array, thresholds: Array) -> Array:
        draws, volumes = self.events.signals.draws, self.events.signals.stands_for
        return np.array(
            [
                draws.of(rows).ranked(signal_ranks[rows], volumes[rows]).above(thresholds)
                for rows in self.bands.values()
            ]
        )

    def _outcomes(self, signal_ranks: Array, thresholds: Array, days: list[str]) -> ByDays:
        """Return each rate's outcome. With the same injections, a ratio of counts is one of VT."""
        ideal = self.ideal_found[..., [self.days.index(one) for one in days]]
        ratios = self._found(signal_ranks, thresholds) / np.where(ideal > 0, ideal, 1)
        loud = signal_ranks[self.injections["optimal_snr"] > LOUD]
        return {
            days[place]: Outcome(
                float(threshold),
                {
                    name: Share(ratios[band, :, place], int(np.ceil(ideal[band, 0, place])))
                    for band, name in enumerate(self.bands)
                    if ideal[band, 0, place]
                },
                loud <= threshold,
            )
            for place, threshold in enumerate(thresholds[0])
        }
