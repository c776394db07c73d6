"""The forms in which a search can use a χ², and the ranks that each gives. See docs/method.md."""

from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from campaign.chisq.psd_variation import LEAST_VARIATION, PSD_VARIATION
from campaign.chisq.ranking import reweighted_snrs, veto_ranks
from campaign.numerics.arrays import Array
from campaign.study.summary.events import FOLDS, BankEvents, Ranks
from campaign.study.summary.study import BankTemplates
from campaign.study.summary.template_fits import Smoother, TemplateFits

# Noise passes this SNR every few minutes even in one template, so no fainter trigger can count.
LEAST_SNR = 5
_LOUDEST_DRAWN = 7.5  # noise draws thin out above this SNR
_SNR_GRID = np.geomspace(LEAST_SNR, 100, 300)
# Which folds' triggers (columns) make the fit that ranks each fold (rows).
OTHER_FOLDS = ~np.eye(FOLDS, dtype=bool)
OTHER_FOLDS_OF_THE_HALF = OTHER_FOLDS & (np.add.outer(*[np.arange(FOLDS)] * 2) % 2 == 0)
GLITCHES, NOISE, QUIET, SIGNALS = range(4)  # their places in BankEvents


class Form(NamedTuple):
    """One way to rank triggers by a χ².

    Attributes
    ----------
    power, power_threshold : the power χ² that reweights the SNR, and the reduced value above which
        it does so.
    veto, veto_threshold : likewise for the χ² that lowers it further, if there is one.
    sg_threshold : the same for the sine-Gaussian χ², if it is kept beside that veto.
    fit_threshold : if given, triggers are ranked by their template's fitted rate of false alarms,
        and the fit is to reweighted SNRs above this.
    smoothing : how the fits are smoothed over the bank; one of SMOOTHINGS.
    prior : whether that rate is divided by the odds' prior for the template.
    snr_prior : whether it is divided by SNR⁻⁴ too, as PyCBC does for one detector's candidates.
    psd_variation : whether SNR² and the power χ² are first divided by the PSD variation.
    """

    power: str
    power_threshold: float = 1
    veto: str | None = None
    veto_threshold: float | None = None
    sg_threshold: float | None = None
    fit_threshold: float | None = None
    smoothing: str = "smooth_tophat"
    prior: bool = False
    snr_prior: bool = False
    psd_variation: bool = False


class LoudTriggers:
    """A bank's triggers above LEAST_SNR, of all kinds of event, ready to be ranked in any form.

    With a ``stride`` above 1, only one in so many of the glitches and signals is taken, and stands
    for the others.

    Attributes
    ----------
    kind, event, fold, stands_for : of each event that has such a trigger. ``event`` is its place
        among all of its kind.
    """

    def __init__(self, events: BankEvents, templates: BankTemplates, stride: int = 1) -> None:
        self.events, rows, columns = events, [], []
        for kind, part in enumerate(events):
            thinning, event = stride if kind in (GLITCHES, SIGNALS) else 1, part.event_of_row
            is_taken = (part.table["snr"] >= LEAST_SNR) & (event // FOLDS % thinning == 0)
            rows.append(np.flatnonzero(is_taken))
            event = event[is_taken]
            stands_for = part.stands_for[event] * float(thinning)
            columns.append((np.full(len(event), kind), event, part.fold[event], stands_for))
        kind_of, event, self._fold, stands_for = map(np.concatenate, zip(*columns, strict=True))
        self._firsts = np.flatnonzero(np.diff(kind_of, prepend=-1) | np.diff(event, prepend=-1))
        self.kind, self.event, self.fold, self.stands_for = (
            values[self._firsts] for values in (kind_of, event, self._fold, stands_for)
        )
        # Quiet times stay out of the fits: each stands for so many windows that it would make one.
        self._glitches, self._noise = (stands_for * (kind_of == kind) for kind in (GLITCHES, NOISE))
        # Cached methods would tie this object to itself, and keep every bank's columns in memory.
        read = partial(_read_column, events, rows)
        self._column = cache(read)
        self._usual_in_noise = cache(partial(_median_in_noise, events))
        self.used, self._template = np.unique(read("template"), return_inverse=True)
        self.used = self.used.astype(int)
        self._log_prior = np.log(templates.prior[self.used])
        self._smoother = cache(partial(Smoother, templates.coordinates, self.used))
        snr = np.minimum(self._column("snr"), _LOUDEST_DRAWN)
        self._noise_by_template = self._sums(
            self._noise * np.exp(snr**2 / 2) * (snr < _LOUDEST_DRAWN)
        )

    def best_ranks(self, form: Form, fitted_on: Array = OTHER_FOLDS) -> Array:
        """Return each event's best rank. No trigger is ranked by a fit that it took part in."""
        ranks = self._rescaled_snr(form)
        if form.fit_threshold:
            fits = self._fits(form, ranks, fitted_on)
            snr = self._column("snr")
            ranks = self._fitted_ranks(form, fits, snr, ranks, self._fold, self._template)
        return np.maximum.reduceat(ranks, self._firsts)

    def of_all_events(self, ranks: Array) -> Ranks:
        """Spread ``best_ranks`` over the bank's events. Those with no loud trigger come last."""
        spread = Ranks(*(np.full(len(part.fold), -np.inf) for part in self.events))
        for kind, values in enumerate(spread):
            values[self.event[self.kind == kind]] = ranks[self.kind == kind]
        return spread

    def reweighted_snr_at(self, form: Form, rank: float) -> Array:
        """Return the reweighted SNR from which each of the templates ``used`` exceeds this rank.

        That is for a trigger that its χ² do not lower, under the first fold's fit. With
        ``snr_prior`` a rank can fall as the SNR rises, so some fainter triggers may pass too. A
        template whose loudest triggers do not pass gets the top of _SNR_GRID.
        """
        if not form.fit_threshold:
            return np.full(len(self.used), rank * self._scale(form))
        fits = self._fits(form, self._rescaled_snr(form), OTHER_FOLDS)
        templates = np.arange(len(self.used))[:, None]
        reaches = self._fitted_ranks(form, fits, _SNR_GRID, _SNR_GRID, 0, templates) > rank
        reaches = np.logical_and.accumulate(reaches[:, ::-1], axis=1)[:, ::-1]
        reaches[:, -1] = True
        return _SNR_GRID[reaches.argmax(axis=1)] * self._scale(form)

    def _fitted_ranks(
        self,
        form: Form,
        fits: TemplateFits,
        snr: Array,
        reweighted_snr: Array,
        folds: Array | int,
        templates: Array,
    ) -> Array:
        """Return ln of the signals' rate, as far as the form knows it, over the false alarms'."""
        ranks = -fits.log_density(reweighted_snr, folds, templates)
        if form.prior:
            ranks += self._log_prior[templates]
        return ranks - 4 * np.log(snr) if form.snr_prior else ranks

    def _rescaled_snr(self, form: Form) -> Array:
        return _reweighted(form, self._column("snr"), self._column) / self._scale(form)

    def _scale(self, form: Form) -> float:
        """Return what the form leaves of a usual noise trigger's SNR.

        With the paper's χ² thresholds that is all of it. Low ones shrink every SNR, which would
        move the fit's threshold if it were not undone.
        """
        return float(_reweighted(form, np.array(1.0), self._usual_in_noise))

    def _fits(self, form: Form, reweighted_snr: Array, fitted_on: Array) -> TemplateFits:
        """Fit the glitches' triggers and the noise's together.

        A search has thousands of noise triggers above the threshold, where our weighted draws are
        worth a few dozen. So those give only the bank's total, and all draws say how it is shared
        among the templates: each with its weight divided by the noise's fall, exp(−SNR²/2).
        """
        threshold = form.fit_threshold or 0
        mixing = fitted_on * FOLDS / fitted_on.sum(axis=1, keepdims=True)  # to the whole live time
        shares = mixing @ self._noise_by_template
        shares /= np.maximum(shares.sum(axis=1, keepdims=True), np.finfo(float).tiny)
        is_above = reweighted_snr >= threshold
        counts, excesses = (
            mixing @ self._sums(self._glitches * values)
            + shares * (mixing @ np.bincount(self._fold, self._noise * values, FOLDS))[:, None]
            for values in (is_above, is_above * (reweighted_snr - threshold))
        )
        return self._smoother(form.smoothing).fit(threshold, counts, excesses)

    def _sums(self, values: Array) -> Array:
        """Return the sums of the triggers' values, as (folds, used templates)."""
        cells = self._fold * len(self.used) + self._template
        return np.bincount(cells, values, FOLDS * len(self.used)).reshape(FOLDS, len(self.used))


def _read_column(events: BankEvents, rows: list[Array], column: str) -> Array:
    """Return a column's values in the given rows of each kind of event, end to end."""
    pairs = zip(events, rows, strict=True)
    return np.concatenate([part.table[column][own] for part, own in pairs], dtype=float)


def _median_in_noise(events: BankEvents, column: str) -> Array:
    return np.asarray(np.median(events.noise.table[column]), float)


def _reweighted(form: Form, snr: Array, column: Callable[[str], Array]) -> Array:
    power = column(f"chisq_r_{form.power}")
    if form.psd_variation:
        variation = np.where(column(PSD_VARIATION) < LEAST_VARIATION, 1, column(PSD_VARIATION))
        snr, power = snr / np.sqrt(variation), power / variation
    ranks = reweighted_snrs(snr, power, form.power_threshold)
    for name, threshold in ((form.veto, form.veto_threshold), ("sg", form.sg_threshold)):
        if threshold:
            ranks = veto_ranks(ranks, column(f"chisq_r_{name}"), threshold)
    return ranks
