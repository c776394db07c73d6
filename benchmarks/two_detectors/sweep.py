"""Rank PyCBC's pairs of triggers anew, for any setting and any weights of the detectors' times.

PyCBC's statistic is a sum. Only the fitted noise rates and the prior depend on the setting, so its
programs need to find the pairs only once. The benchmarks check the result against those programs.
"""

from collections.abc import Iterator
from functools import cache, lru_cache, partial
from typing import NamedTuple

import h5py
import numpy as np
from pycbc.events import ranking

from benchmarks.two_detectors.coincidence import CUT_AT, CUT_ON, LISTING, PLAIN, Steps
from benchmarks.two_detectors.settings import FIT_THRESHOLDS, IFOS, OURS, Setting, grid, log_priors
from benchmarks.two_detectors.volume import Coincidences, Outcome, Resampler, TimeWeights
from campaign.io.bank_files import read_bank
from campaign.numerics.arrays import Array
from campaign.rerank.pycbc_rankings import register
from campaign.signals.fit_coordinates import fit_coordinates
from campaign.study.summary.template_fits import SMOOTHINGS, Smoother, TemplateFits

_LEAST_NETWORK_SNR = 6.6  # fainter pairs are most, and lie far below any threshold
_ONE_EVENT = 1  # seconds; pairs of one slide that follow each other so closely are clustered


class Pairs(NamedTuple):
    """One run's pairs, sorted into clusters.

    Attributes
    ----------
    rows : of each detector's triggers, as (detectors, pairs).
    shared : the part of the statistic that no setting changes.
    firsts, times : where each cluster begins, and its times as (detectors, clusters).
    """

    rows: Array
    templates: Array
    shared: Array
    firsts: Array
    times: Array


class Sweep:
    """A search's triggers and pairs, held in memory."""

    def __init__(self, steps: Steps) -> None:
        register()
        steps.coincide([LISTING], every_pair=True)
        self.steps, templates = steps, read_bank(steps.bank)
        self.priors, self.size = log_priors(templates, steps.population), len(templates)
        coordinates, everyone = fit_coordinates(templates), np.arange(self.size)
        self.smoothers = {name: Smoother(coordinates, everyone, name) for name in SMOOTHINGS}
        self.column, self.ranks = cache(self._column), cache(self._ranks)
        self.pairs = {run: self._pairs(run) for run in steps.runs}

    def outcomes(self, settings: list[Setting], weights: TimeWeights) -> Iterator[Outcome]:
        """Yield each setting's outcome. Neighbours that differ only in the prior share the fits."""
        counts = self._counts(weights)

        @lru_cache(1)
        def without_prior(setting: Setting) -> list[Array]:
            fits = [self._fit(setting, ifo, counts[ifo]) for ifo in IFOS]
            return [
                pairs.shared - self._log_noise(run, setting, fits, pairs.rows, pairs.templates)
                for run, pairs in self.pairs.items()
            ]

        for setting in settings:
            prior, found = self.priors[setting.prior], []
            stats = without_prior(setting._replace(prior="none"))
            for stat, pairs in zip(stats, self.pairs.values(), strict=True):
                loudest = np.maximum.reduceat(stat + prior[pairs.templates], pairs.firsts)
                found.append(Coincidences(loudest, pairs.times, np.ones(len(loudest))))
            yield Outcome(found[0], found[1:])

    def best(self, name: str, resampler: Resampler, false_alarms: float) -> Setting:
        """Return the setting with which a ranking finds the largest volume."""
        return self.best_of(grid(name), resampler, false_alarms)

    def best_of(self, choices: list[Setting], resampler: Resampler, false_alarms: float) -> Setting:
        counts = self._counts(resampler.weights)
        settings = [one for one in choices if self._fits_every_template(one, counts)]
        outcomes = self.outcomes(settings, resampler.weights)
        volumes = [resampler.volumes_of(one, false_alarms)["all"][0] for one in outcomes]
        return settings[int(np.argmax(volumes))]

    def inherited(self, rival: Setting, weights: TimeWeights) -> list[Setting]:
        """Return the rival's setting, and ours with nothing else changed.

        Where reranking leaves a template with no trigger to fit, ours are fitted from lower down.
        """
        lower = sorted((one for one in FIT_THRESHOLDS if one <= rival.fit_from), reverse=True)
        tried = ((rival._replace(name=name, fit_from=one) for one in lower) for name in OURS)
        is_usable = partial(self._fits_every_template, counts=self._counts(weights))
        return [rival, *(next(filter(is_usable, own)) for own in tried)]

    def _counts(self, weights: TimeWeights) -> dict[str, Array]:
        """Return how often each detector's triggers count, which is never in vetoed times."""
        return {ifo: weights(ifo, self.column(ifo, PLAIN, "end_time")) for ifo in IFOS}

    def _fits_every_template(self, setting: Setting, counts: dict[str, Array]) -> bool:
        """Say whether each template's neighbours have a trigger to fit."""
        smoothing = self.smoothers[setting.smoothing].weights
        numbers = (self._sums(setting, ifo, counts[ifo])[0] for ifo in IFOS)
        return all((number @ smoothing.T).all() for number in numbers)

    def _column(self, ifo: str, run: str, name: str) -> Array:
        with h5py.File(self.steps.path("reranked", ifo, run)) as file:
            return file[ifo][name][()]

    def _ranks(self, ifo: str, run: str, name: str) -> Array:
        columns = {key: self.column(ifo, run, key) for key in ranking.reqd_datasets[name]}
        return ranking.get_sngls_ranking_from_trigs(columns, name)

    def _sums(self, setting: Setting, ifo: str, counts: Array) -> list[Array]:
        """Return each template's number of triggers above the fit's threshold, and their excess."""
        excess = self.ranks(ifo, PLAIN, setting.ranking) - setting.fit_from
        above = excess >= 0
        templates = self.column(ifo, PLAIN, "template_id")[above]
        return [
            np.bincount(templates, counts[above] * factor, self.size)[None]
            for factor in (1, excess[above])
        ]

    def _fit(self, setting: Setting, ifo: str, counts: Array) -> TemplateFits:
        sums = self._sums(setting, ifo, counts)
        return self.smoothers[setting.smoothing].fit(setting.fit_from, *sums)

    def _log_noise(
        self, run: str, setting: Setting, fits: list[TemplateFits], rows: Array, templates: Array
    ) -> Array:
        ranks = (
            self.ranks(ifo, run, setting.ranking)[own] for ifo, own in zip(IFOS, rows, strict=True)
        )
        return np.add(
            *(fit.log_density(r, 0, templates) for fit, r in zip(fits, ranks, strict=True))
        )

    def _pairs(self, run: str) -> Pairs:
        with h5py.File(self.steps.path(LISTING, run, "pairs")) as file:
            rows = np.array([file[f"{ifo}/trigger_id"][()] for ifo in IFOS])
            stat, slides = file["stat"][()], file["timeslide_id"][()]
        for ifo, own in zip(IFOS, rows, strict=True):
            if self.ranks(ifo, run, CUT_ON)[own].min() < CUT_AT:
                raise SystemExit(f"PyCBC paired triggers of {ifo} that its cut should have removed")

        def of_both(name: str) -> Array:
            return np.array(
                [self.column(i, run, name)[own] for i, own in zip(IFOS, rows, strict=True)]
            )

        is_wanted = (slides != 0) == (run == PLAIN)
        kept = np.flatnonzero(is_wanted & (np.hypot(*of_both("snr")) > _LEAST_NETWORK_SNR))
        kept = kept[np.lexsort((of_both("end_time")[0, kept], slides[kept]))]
        rows = rows[:, kept]
        times, templates = of_both("end_time"), of_both("template_id")[0]
        begins = (np.diff(slides[kept]) != 0) | (np.diff(times[0]) > _ONE_EVENT)
        # An injection is found by any pair near it, not only by its cluster's first.
        firsts = np.flatnonzero(np.r_[True, begins | (run != PLAIN)])
        fits = [self._pycbcs_fits(ifo) for ifo in IFOS]
        shared = stat[kept] + self._log_noise(run, LISTING, fits, rows, templates)
        return Pairs(rows, templates, shared, firsts, times[:, firsts])

    def _pycbcs_fits(self, ifo: str) -> TemplateFits:
        with h5py.File(self.steps.path(LISTING, ifo, "fits")) as file:
            order = file["template_id"][()].argsort()
            number, alpha = (file[n][()][None, order] for n in ("count_above_thresh", "fit_coeff"))
        return TemplateFits(LISTING.fit_from, number, alpha)
