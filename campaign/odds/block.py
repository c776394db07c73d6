"""The odds for the triggers of a search: each with its own template, and on the SNR's scale.

A search's rank already weighs a signal against Gaussian noise. So these odds only lower an SNR, by
what a glitch, a burst or an impostor adds to the probability of the data.
docs/odds.md has the formula.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache, partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.special import expit

from campaign.dsp.block import PADDING, Block, outputs_at, peak_columns
from campaign.dsp.block_levels import BlockLevels, sums_around
from campaign.dsp.bursts import BURST_RATE
from campaign.dsp.levels import COLUMNS_A_SECOND
from campaign.dsp.subspace import Subspace, SubspaceSet
from campaign.numerics.arrays import Array, squared, windows_of
from campaign.numerics.grid import DURATION
from campaign.numerics.projection import orthogonal_chisq
from campaign.odds import fit
from campaign.odds.combine import combine, log_prior
from campaign.odds.constants import OddsConstants
from campaign.odds.hypotheses.glitches import GlitchPrior, sizes_near
from campaign.odds.hypotheses.short_signals import ShortSignals, ShortSnrs
from campaign.odds.hypotheses.sinusoids import LENGTHS, WINDOWS_PER_LENGTH, Shares, burst_logs
from campaign.odds.hypotheses.unmodelled import WAVELET_RATE
from campaign.odds.hypothesis import Excerpt, Hypothesis, Rates, View
from campaign.odds.runs import Runs

_AT_ONCE = 512


class Fit(NamedTuple):
    """How some triggers' templates fit the drift-corrected block: their SNRs, and what is left.

    ``z`` is the complex SNR of the template's end. ``overlaps`` are the glitch vectors' with it, as
    (triggers, 2, vectors), at each suspect's two ``columns``.
    """

    snr: Array
    z: Array
    overlaps: Array
    power: fit.Test


class Suspects(NamedTuple):
    """The triggers near which a glitch or a burst is not negligible, and its log evidence.

    ``columns`` are the glitch prior's best times, (suspects, 2): in the whole glitch window, and in
    the trigger's own span. ``triggers`` are their own columns.
    """

    rows: Array
    glitch: Array
    burst: Array
    columns: Array
    triggers: Array


@dataclass
class TriggerOdds:
    """The priors with which a search's triggers are judged, in every block.

    The glitch window begins ``early`` columns before a trigger, and is ``window`` columns long.
    """

    glitches: GlitchPrior
    short_signals: list[ShortSignals]
    rates: Rates
    constants: OddsConstants
    rate: int
    early: int
    window: int

    def __post_init__(self) -> None:
        self.glitch_space = SubspaceSet([Subspace("glitch", self.glitches.vectors)], self.rate)
        self.signal_spaces = [
            SubspaceSet([Subspace("short", short.vectors)], self.rate)
            for short in self.short_signals
        ]
        self.runs = Runs(self.constants.bursts)
        self.hypotheses = [one for one in self.constants.hypotheses if one.in_rerank]


@dataclass
class BlockView(View):
    """Some triggers of a block. Only those that are ``tried`` have the costly evidence."""

    constants: OddsConstants
    rates: Rates
    seconds: float
    excerpt_at: Callable[[int], Excerpt]
    columns: Array
    tried: Array
    snr: Array
    glitch: Array
    sinusoids: Array
    outside: Array
    tests: list[fit.Test]
    ratios: dict[str, Array] = field(default_factory=dict, init=False)

    def __post_init__(self) -> None:
        """Estimate the templates' evidence from the SNR, since there is no bank to average over."""
        block, self.residual = self.constants.block, self.tests[0]
        loudness = np.log(np.maximum(self.snr / block.occam_snr, 1))
        self.templates = self.snr**2 / 2 - block.occam - block.occam_index * loudness

    def each(self, log_ratio: Callable[[Excerpt, float], float]) -> Array:
        found = np.full(len(self.snr), -np.inf)
        rows = np.flatnonzero(self.tried)
        for row in rows[np.argsort(self.columns[rows])].tolist():  # many share one excerpt
            found[row] = log_ratio(self.excerpt_at(self.columns.item(row)), self.snr.item(row))
        return found

    def squared_ranks(self, hypotheses: list[Hypothesis]) -> Array:
        """Return ρ² − 2 ln(1 + S₀ / odds), for the evidence S₀ of a template that fits exactly."""
        snr, convincing = self.snr, self.constants.block.convincing
        loss = 2 * np.logaddexp(0, self.templates - combine(hypotheses, self).log_odds)
        return snr**2 - loss * expit((convincing**2 - (snr**2 - loss)) / 2)


class BlockEvidence:
    """A block's evidence for glitches and bursts at every time, found once for all its triggers.

    ``block`` is the given one corrected for drift. Templates must be matched to that too.
    """

    def __init__(self, odds: TriggerOdds, block: Block) -> None:
        self.odds, constants = odds, odds.constants
        self.levels = BlockLevels(block, constants.drift)
        self.block = self.levels.drift_corrected()
        self.vectors = block.vectors(odds.glitch_space)
        self.glitches, self.heights = self._scan_for_glitches()
        self.bursts = self._scan_for_bursts()
        short = [block.vectors(space).conj() for space in odds.signal_spaces]
        # A cached method would tie this object to itself, and keep every block in memory.
        self._excerpt_at = lru_cache(_AT_ONCE)(partial(_BlockExcerpt, odds, self.block, short))

    def suspects(self, columns: Array) -> Suspects:
        """Return the suspects among the triggers at these columns."""
        odds, firsts = self.odds, columns - self.odds.early
        glitch, burst = (one.within(firsts, odds.window) for one in (self.glitches, self.bursts))
        highest = np.maximum(
            glitch + log_prior("glitch", odds.hypotheses, odds.rates),
            burst + log_prior("burst", odds.hypotheses, odds.rates),
        )
        rows = np.flatnonzero(highest > math.log(odds.constants.block.negligible))
        before, after = (round(side * odds.rate) for side in odds.constants.neighbours.own)
        before, after = min(before, odds.early), min(after, odds.window - odds.early - 1)
        best = (
            peak_columns(self.heights, firsts[rows], odds.window),
            peak_columns(self.heights, columns[rows] - before, before + after + 1),
        )
        return Suspects(rows, glitch[rows], burst[rows], np.stack(best, axis=1), columns[rows])

    def kept(self, suspects: Suspects, found: Fit) -> Array:
        """Return the factor by which each suspect's SNR ρ is lowered: √(rank² / ρ²), with its sign.

        Where the glitch prior's best time lies apart from the trigger, the data may hold both a
        glitch and a signal. The rank is then the higher of the two accounts'.
        """
        odds, constants, snr = self.odds, self.odds.constants, found.snr.astype(float)
        (_, outside), (left, own_outside) = (self._left(suspects, found, place) for place in (0, 1))
        view = BlockView(
            constants,
            odds.rates,
            odds.window / odds.rate,
            self._excerpt_at,
            columns=suspects.columns[:, 1],
            tried=np.zeros(len(snr), bool),
            snr=snr,
            glitch=suspects.glitch,
            sinusoids=suspects.burst,
            outside=outside,
            tests=[left, found.power],
        )
        has_fallen = view.squared_ranks(odds.hypotheses) < (constants.block.fallen * snr) ** 2
        view = replace(view, tried=has_fallen)
        squares = view.squared_ranks(odds.hypotheses)
        apart = np.abs(suspects.columns[:, 0] - suspects.triggers) / odds.rate
        if (is_beside := apart >= constants.neighbours.apart).any():
            remaining = np.sqrt(np.clip(outside, 1, np.maximum(snr**2, 1)))
            length = round(constants.neighbours.apart * odds.rate)
            firsts = suspects.triggers - length // 2
            beside = replace(
                view,
                tried=has_fallen & is_beside,
                snr=remaining,
                glitch=self.glitches.within(firsts, length),
                sinusoids=self.bursts.within(firsts, length),
                outside=np.minimum(own_outside, remaining**2),
                tests=[left],
            )
            with_glitch = beside.squared_ranks(odds.hypotheses)
            squares = np.where(is_beside, np.maximum(squares, with_glitch), squares)
        share = 1 - (snr**2 - squares) / np.maximum(snr, 1) ** 2
        return np.sign(share) * np.sqrt(np.abs(share))

    def _left(self, suspects: Suspects, found: Fit, place: int) -> tuple[fit.Test, Array]:
        """Return the χ² along the glitch vectors, and the template's SNR² outside them."""
        columns, which = np.unique(suspects.columns[:, place], return_inverse=True)
        z = outputs_at(self.block.series, self.vectors, columns)[which]
        left = fit.Test(*orthogonal_chisq(z, found.overlaps[:, place], found.z))
        return left, found.snr.astype(float) ** 2 + left.chisq - squared(z).sum(axis=1)

    def _scan_for_glitches(self) -> tuple["_Sparse", Array]:
        """Return the glitch evidence where it matters, and a height for every column.

        A height is the evidence or, far below any evidence, the vectors' power.
        """
        prior, block = self.odds.glitches, self.block
        (heights,) = block.power(self.vectors, [slice(prior.fitted)])
        dof, sigmas = 2 * prior.fitted, self.odds.constants.block.screen_sigmas
        columns = np.flatnonzero(heights > dof + sigmas * math.sqrt(2 * dof))
        z = outputs_at(block.series, self.vectors, columns)
        power, logs = squared(z).sum(axis=1), np.zeros(len(columns))
        order = np.argsort(power)
        for first in range(0, len(order), _AT_ONCE):
            rows = order[first : first + _AT_ONCE]
            sizes = sizes_near(power[rows[0]])[0], sizes_near(power[rows[-1]])[1]
            logs[rows] = prior.evidence(z[rows].T, sizes)
        heights -= 1e4
        heights[columns] = logs
        return _Sparse(columns, logs - math.log(self.odds.window)), heights

    def _scan_for_bursts(self) -> "_Sparse":
        block, step = self.block, self.block.rate // BURST_RATE
        series = block.series
        if step > 1:
            from scipy import signal

            turn = np.exp(-1j * np.pi / step * np.arange(len(series))).astype(np.complex64)
            series = signal.resample_poly(series * turn, 1, step) * turn[::step].conj() * step**0.5
        # The tiles are scaled for a segment's series.
        series = series * np.float32(math.sqrt(DURATION * BURST_RATE))
        columns, logs = [], []
        for first, last, shares in self._spans_of_one_prior():
            for length in LENGTHS:
                hop = length // WINDOWS_PER_LENGTH
                if not (
                    starts := range(-(-first // hop) * hop - length // 2, last - length // 2, hop)
                ):
                    continue
                found = burst_logs(series, block.band, length, starts, shares)
                # Windows that favour noise are nearly all, and together weigh less than noise does.
                rows = np.flatnonzero(found > 0)
                in_window = len(LENGTHS) * self.odds.window / (hop * step)
                logs.append(found[rows] - math.log(in_window))
                columns.append((starts.start + rows * hop + length // 2) * step)
        order = np.argsort(np.concatenate(columns), kind="stable")
        return _Sparse(np.concatenate(columns)[order], np.concatenate(logs)[order])

    def _spans_of_one_prior(self) -> Iterator[tuple[int, int, Shares]]:
        """Yield spans of samples at BURST_RATE, each with the shares that its runs give bursts."""
        runs, levels = self.odds.runs, self.levels
        evidence = runs.run_evidence(levels.cells, levels.variances)[:, None]
        evidence = sums_around(evidence, DURATION * COLUMNS_A_SECOND // 2)[:, 0]
        # Coincidence removes a lone pulse, so a run counts only where it is likelier than not.
        raised = runs.raised(evidence) * (evidence > -math.log(runs.prior.share))
        skipped, length = (PADDING - 1) * COLUMNS_A_SECOND, BURST_RATE // COLUMNS_A_SECOND
        changes = skipped + 1 + np.flatnonzero(np.diff(raised[skipped:-skipped]))
        for first, last in pairwise([skipped, *changes.tolist(), len(raised) - skipped]):
            yield first * length, last * length, runs.rates(float(raised[first])).sinusoids


class _BlockExcerpt:
    """The data around one column. Each of the odds' short signals has its ``filters``."""

    def __init__(self, odds: TriggerOdds, block: Block, filters: list[Array], column: int) -> None:
        self.odds, self.block, self.filters, self.column = odds, block, filters, column
        self.band = block.band

    @property
    def spectrum(self) -> Array:
        second = self.block.series[self.column - self.block.rate // 2 :][: self.block.rate]
        return fft.fft(second, norm="ortho")[:WAVELET_RATE]

    @cached_property
    def short(self) -> ShortSnrs | None:
        """Return the SNRs of the bank whose short signals explain the data best."""
        reach, found = int(self.odds.constants.block.short_reach * self.block.rate), []
        for prior, vectors in zip(self.odds.short_signals, self.filters, strict=True):
            first = self.column - reach - vectors.shape[1] // 2
            pieces = windows_of(self.block.series, vectors.shape[1])[first:][: 2 * reach + 1]
            found.append(
                ShortSnrs(prior, vectors @ pieces.T.copy(), len(pieces) / self.odds.window)
            )
        return max(found, key=lambda one: one.evidence, default=None)


class _Sparse(NamedTuple):
    """Terms of an average over a window, as logarithms, at some sorted columns."""

    columns: Array
    logs: Array

    def within(self, firsts: Array, length: int) -> Array:
        starts, which = np.unique(firsts, return_inverse=True)
        bounds = self.columns.searchsorted(np.stack([starts, starts + length], axis=1))
        sums = np.logaddexp.reduceat(np.append(self.logs, -np.inf), bounds.ravel())[::2]
        return np.where(bounds[:, 1] > bounds[:, 0], sums, -np.inf)[which]
