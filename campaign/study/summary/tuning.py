"""Each χ² in its strongest form: chosen on one half of the events, and judged on the other.

The paper's ranks fix the χ² at which a rank begins to fall, and give all templates one threshold.
A search tunes the first, and ranks each trigger by how often its template gives false alarms.

A form's merit is its mean volume from the false-alarm rate asked for to four times that, or until
24 false alarms pass, so that a few cannot choose it. The choice starts from the better of the
paper's form and PyCBC's, and changes one setting at a time.
"""

from collections.abc import Callable
from functools import cache, lru_cache, partial
from math import ceil
from typing import Any, NamedTuple

import numpy as np

from campaign.chisq.psd_variation import PsdVariationRank
from campaign.chisq.ranking import VETO_THRESHOLD
from campaign.chisq.statistic import Declaration
from campaign.numerics.arrays import Array
from campaign.study.summary.events import BankEvents, Ranks
from campaign.study.summary.forms import (
    GLITCHES,
    NOISE,
    OTHER_FOLDS_OF_THE_HALF,
    QUIET,
    SIGNALS,
    Form,
    LoudTriggers,
)
from campaign.study.summary.study import BankTemplates
from campaign.study.summary.template_fits import SMOOTHINGS

FIT_THRESHOLD = 6  # the usual one in PyCBC's searches
_FIT_THRESHOLDS = (None, 5, 5.5, FIT_THRESHOLD, 6.5, 7)
_POWER_THRESHOLDS = (0.3, 0.45, 0.6, 0.8, 1, 1.25, 1.6, 2.2)
_VETO_THRESHOLDS = (0.7, 1, 1.5, 2, 3, VETO_THRESHOLD, 6, 12)
_SG_THRESHOLDS = (None, 1.5, 2, 3, VETO_THRESHOLD, 6)
# A form's merit is its mean volume over a span of false-alarm rates. The span begins at the one
# asked for, and rises by this factor or until so many false alarms pass, whichever is higher,
# so that a few false alarms cannot choose the form.
_RATE_SPAN, _FEWEST_ALARMS, _RATES = 4, 24, 12
# A form gives way to another only for a gain of this many standard errors. Less is mostly chance.
_LEAST_GAIN = 2
_KEPT_FORMS = 128
_MOST_TUNED_ON = 20_000  # glitches or signals; more would add time and no precision


class Tuning(NamedTuple):
    """The form that one half chose, and what it comes to at the threshold.

    ``band_thresholds`` are the reweighted SNRs that each band of duration's median template needs.
    """

    form: Form
    band_thresholds: Array


class Tuner:
    """Chooses and applies the forms of one bank's χ²."""

    def __init__(
        self, events: BankEvents, templates: BankTemplates, statistics: list[Declaration]
    ) -> None:
        self.templates, self.triggers = templates, LoudTriggers(events, templates)
        self.powers = [statistic.name for statistic in statistics if statistic.reweights_snr]
        self.has_psd_variation = PsdVariationRank.declaration() in statistics
        self.stride = ceil(
            max(len(events.glitches.fold), len(events.signals.fold)) / _MOST_TUNED_ON
        )
        self.sample = (
            LoudTriggers(events, templates, self.stride) if self.stride > 1 else self.triggers
        )
        self.halves = [_Half(self.sample, half) for half in (0, 1)]

    def untuned(self, statistic: str) -> Form:
        """Return the form in which the paper ranks this χ²."""
        if statistic in self.powers:
            return Form(statistic)
        return Form("power", veto=statistic, veto_threshold=VETO_THRESHOLD)

    def stock_forms(self, statistic: str) -> dict[str, Form]:
        """Return the fitted forms that take PyCBC's usual settings, and so need no tuning."""
        fitted = self.untuned(statistic)._replace(fit_threshold=FIT_THRESHOLD)
        forms = {"fits": fitted, "fits_prior": fitted._replace(prior=True)}
        if self._can_keep_sg(statistic):
            forms |= {
                f"{name}_sg": form._replace(sg_threshold=VETO_THRESHOLD)
                for name, form in forms.items()
            }
        return forms

    def ranks(self, form: Form) -> Ranks:
        return self.triggers.of_all_events(self.triggers.best_ranks(form))

    def choose(self, statistic: str, allowed: Array) -> list[tuple[Form, Form]]:
        """Return each half's choice, for each number of false alarms allowed in the live time."""
        ranks_in = lru_cache(_KEPT_FORMS)(
            partial(self.sample.best_ranks, fitted_on=OTHER_FOLDS_OF_THE_HALF)
        )
        first, second = (
            [self._climb(statistic, ranks_in, half, count) for count in allowed]
            for half in self.halves
        )
        return list(zip(first, second, strict=True))

    def _climb(
        self, statistic: str, ranks_in: Callable[[Form], Array], half: "_Half", allowed: float
    ) -> Form:
        """Take the better of the paper's form and PyCBC's, then change one setting at a time."""
        fewest = allowed / 2  # a half holds half of the live time
        alarms = np.linspace(fewest, max(_RATE_SPAN * fewest, _FEWEST_ALARMS * self.stride), _RATES)

        @cache
        def found(form: Form) -> Array:
            return half.volumes_found(ranks_in(form), alarms)

        def merit(form: Form) -> float:
            return float(found(form).sum())

        def better(incumbent: Form, rivals: list[Form]) -> Form:
            best = max(rivals, key=merit)
            gains = found(best) - found(incumbent)
            return best if gains.sum() > _LEAST_GAIN * np.linalg.norm(gains) else incumbent

        *_, usual = self.stock_forms(statistic).values()
        form, before = max(self.untuned(statistic), usual, key=merit), None
        while form != before:
            before = form
            for setting, values in self._settings(statistic).items():
                form = better(form, [form._replace(**{setting: value}) for value in values])
        return form

    def judged(self, forms: tuple[Form, Form]) -> Ranks:
        """Return each event's rank, in the form that the other half chose."""
        first, second = (self._common_scale(self.triggers.best_ranks(form)) for form in forms)
        return self.triggers.of_all_events(np.where(self.triggers.fold % 2, first, second))

    def described(self, form: Form, threshold: float) -> Tuning:
        """Return what a threshold on the ``judged`` ranks means in one of their forms."""
        ranks = self.triggers.best_ranks(form)
        level = ranks[self._common_scale(ranks) <= threshold].max(initial=ranks.min())
        needed = self.triggers.reweighted_snr_at(form, level)
        bands = self.templates.bands
        of_used = bands.of_template[self.triggers.used]
        by_band = [needed[of_used == band] for band in range(len(bands.shortest))]
        medians = np.array([np.median(values if len(values) else needed) for values in by_band])
        return Tuning(form, medians)

    def described_untuned(self, statistic: str, threshold: float) -> Tuning:
        """Return the same for the paper's form, whose ``threshold`` serves every template."""
        bands = len(self.templates.bands.shortest)
        return Tuning(self.untuned(statistic), np.full(bands, threshold))

    def _settings(self, statistic: str) -> dict[str, Any]:
        """Return the values that are tried for each of a form's fields."""
        settings: dict[str, Any] = {"power_threshold": _POWER_THRESHOLDS}
        if statistic not in self.powers:
            settings = {"veto_threshold": _VETO_THRESHOLDS, "power": self.powers, **settings}
        if self._can_keep_sg(statistic):
            settings["sg_threshold"] = _SG_THRESHOLDS
        if self.has_psd_variation:
            settings["psd_variation"] = (False, True)
        return settings | {
            "fit_threshold": _FIT_THRESHOLDS,
            "smoothing": SMOOTHINGS,
            "prior": (False, True),
            "snr_prior": (False, True),
        }

    def _can_keep_sg(self, statistic: str) -> bool:
        return statistic not in (*self.powers, "sg")

    def _common_scale(self, ranks: Array) -> Array:
        """Replace each rank by minus the volume of the signals above it, which keeps their order.

        Forms have scales of their own, and the two halves must share one threshold.
        """
        is_signal = self.triggers.kind == SIGNALS
        order = np.argsort(-ranks[is_signal])
        above = np.append(0, self.triggers.stands_for[is_signal][order].cumsum())
        return -above[np.searchsorted(-ranks[is_signal][order], -ranks)]


class _Half:
    """The events of one half, as a search without bootstrap replicates."""

    def __init__(self, triggers: LoudTriggers, half: int) -> None:
        is_ours, is_signal = triggers.fold % 2 == half, triggers.kind == SIGNALS
        self.signals = np.flatnonzero(is_ours & is_signal)
        self.background = np.flatnonzero(is_ours & ~is_signal)
        self.volumes = triggers.stands_for[self.signals]
        kinds = np.array([GLITCHES, NOISE, QUIET])[:, None]
        self.alarms = ((triggers.kind == kinds) * triggers.stands_for)[:, self.background]

    def volumes_found(self, ranks: Array, allowed: Array) -> Array:
        """Return each signal's volume, times the fraction of the rates at which it is found."""
        order = np.argsort(-ranks[self.background])
        glitches, noise, quiet = self.alarms[:, order].cumsum(axis=1)
        places = (glitches + np.maximum(noise, quiet)).searchsorted(allowed, "right")
        thresholds = np.append(ranks[self.background[order]], -np.inf)[places]
        return self.volumes * thresholds[::-1].searchsorted(ranks[self.signals]) / len(allowed)
