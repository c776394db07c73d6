"""The odds for the triggers of a search: each with its own template, and on the SNR's scale.

A search's rank already weighs a signal against Gaussian noise. So these odds only lower an SNR, by
what a glitch, a burst or an impostor adds to the probability of the data.
docs/odds.md has the formula.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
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
from campaign.odds.bursts import LENGTHS, WINDOWS_PER_LENGTH, Shares, burst_logs
from campaign.odds.constants import OddsConstants
from campaign.odds.glitches import GlitchPrior, sizes_near
from campaign.odds.runs import BurstPrior
from campaign.odds.short_signals import ShortSignals
from campaign.odds.window import TransientPriors

_NEGLIGIBLE = math.log(0.01)  # a transient this much less likely than noise changes no rank
# Quieter times hold none of the evidence that matters, and are 99% of all.
_SCREEN_SIGMAS = 2.8
_AT_ONCE = 512
_UNCHANGED = 0.99  # of an SNR
_SHORT_SIGNAL_REACH = 0.06  # seconds around the glitch prior's best time


class Fit(NamedTuple):
    """How some triggers' templates fit the levelled block: their SNRs, and what they leave.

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
    priors: TransientPriors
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
        self.bursts = BurstPrior(self.constants)


class BlockEvidence:
    """A block's evidence for glitches and bursts at every time, found once for all its triggers.

    ``block`` is the given one with its noise levelled. Templates must be matched to that too.
    """

    def __init__(self, odds: TriggerOdds, block: Block) -> None:
        self.odds, constants = odds, odds.constants
        self.levels = BlockLevels(block, constants.swells, constants.fit.rare_snr)
        self.block = self.levels.levelled()
        self.vectors = block.vectors(odds.glitch_space)
        self.glitches, self.heights = self._scan_for_glitches()
        self.bursts = self._scan_for_bursts()
        short_vectors = [block.vectors(space).conj() for space in odds.signal_spaces]
        # A cached method would tie this object to itself, and keep every block in memory.
        self._short_signal = cache(partial(_short_signal_at, odds, self.block, short_vectors))

    def suspects(self, columns: Array) -> Suspects:
        """Return the suspects among the triggers at these columns."""
        odds, firsts = self.odds, columns - self.odds.early
        glitch, burst = (one.within(firsts, odds.window) for one in (self.glitches, self.bursts))
        matters = np.maximum(glitch + odds.priors.glitch, burst + odds.priors.burst) > _NEGLIGIBLE
        rows = np.flatnonzero(matters)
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
        priors, constants, snr = self.odds.priors, self.odds.constants, found.snr.astype(float)
        (_, outside), (left, own_outside) = (self._left(suspects, found, place) for place in (0, 1))
        glitch = suspects.glitch + fit.forgiven(outside, snr, constants.fit) + priors.glitch
        others, tests = np.logaddexp(glitch, suspects.burst + priors.burst), [left, found.power]
        # Short signals are costly and only raise a rank, so they are tried where it has fallen.
        short = np.full(len(snr), -np.inf)
        has_fallen = self._squared_ranks(snr, tests, short, others) < (_UNCHANGED * snr) ** 2
        short[has_fallen] = list(map(self._short_signal, suspects.columns[has_fallen, 1].tolist()))
        squares = self._squared_ranks(snr, tests, short, others)
        apart = np.abs(suspects.columns[:, 0] - suspects.triggers) / self.odds.rate
        if (is_beside := apart >= constants.neighbours.apart).any():
            remaining = np.sqrt(np.clip(outside, 1, np.maximum(snr**2, 1)))
            others = self._beside_a_glitch(suspects, remaining, own_outside)
            with_glitch = self._squared_ranks(remaining, [left], short, others)
            squares = np.where(is_beside, np.maximum(squares, with_glitch), squares)
        share = 1 - (snr**2 - squares) / np.maximum(snr, 1) ** 2
        return np.sign(share) * np.sqrt(np.abs(share))

    def _left(self, suspects: Suspects, found: Fit, place: int) -> tuple[fit.Test, Array]:
        """Return the χ² along the glitch vectors, and the template's SNR² outside them."""
        columns, which = np.unique(suspects.columns[:, place], return_inverse=True)
        z = outputs_at(self.block.series, self.vectors, columns)[which]
        left = fit.Test(*orthogonal_chisq(z, found.overlaps[:, place], found.z))
        return left, found.snr.astype(float) ** 2 + left.chisq - squared(z).sum(axis=1)

    def _squared_ranks(
        self, snr: Array, tests: list[fit.Test], short: Array, others: Array
    ) -> Array:
        """Return ρ² − 2 ln(1 + Λ_template Λ_against / Λ_signal).

        Λ_against sums the likelihood ratios of an impostor and of ``others``, each times its prior.
        """
        constants = self.odds.constants
        allowance, misfit = fit.verdict(tests, snr, constants.fit)
        plain = snr**2 / 2 - constants.occam - 5 * np.log(np.maximum(snr / constants.occam_snr, 1))
        signal = np.logaddexp(plain + allowance, short)
        against = np.logaddexp(others, signal + misfit + self.odds.priors.impostor)
        loss = 2 * np.logaddexp(0, plain + against - signal)
        return snr**2 - loss * expit((constants.convincing**2 - (snr**2 - loss)) / 2)

    def _beside_a_glitch(self, suspects: Suspects, snr: Array, outside: Array) -> Array:
        """Return the log odds of a second transient at the trigger, or of the glitch's leftover."""
        odds, beside = self.odds, self.odds.constants.neighbours
        length, repeats = round(beside.apart * odds.rate), math.log(beside.repeats)
        glitch, burst = (
            found.within(suspects.triggers - length // 2, length)
            for found in (self.glitches, self.bursts)
        )
        glitch += fit.forgiven(np.minimum(outside, snr**2), snr, odds.constants.fit)
        power = 2 * np.maximum(suspects.glitch, 0)
        return np.logaddexp.reduce(
            [
                glitch + max(repeats, odds.priors.glitch),
                burst + max(repeats, odds.priors.burst),
                repeats + fit.leftover_evidence(snr, beside.leftover * power),
            ]
        )

    def _scan_for_glitches(self) -> tuple["_Sparse", Array]:
        """Return the glitch evidence where it matters, and a height for every column.

        A height is the evidence or, far below any evidence, the vectors' power.
        """
        prior, block = self.odds.glitches, self.block
        (heights,) = block.power(self.vectors, [slice(prior.fitted)])
        dof = 2 * prior.fitted
        columns = np.flatnonzero(heights > dof + _SCREEN_SIGMAS * math.sqrt(2 * dof))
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
        prior, levels = self.odds.bursts, self.levels
        evidence = prior.run_evidence(levels.cells, levels.variances)
        evidence = sums_around(evidence, DURATION * COLUMNS_A_SECOND // 2)
        raised = prior.raised(evidence)
        # Coincidence removes a lone pulse, so triggers in steady noise need not pay for it.
        raised[:, -1] *= prior.is_scattering(evidence)
        skipped, length = (PADDING - 1) * COLUMNS_A_SECOND, BURST_RATE // COLUMNS_A_SECOND
        changes = (
            skipped + 1 + np.flatnonzero(np.diff(raised[skipped:-skipped], axis=0).any(axis=1))
        )
        for first, last in pairwise([skipped, *changes.tolist(), len(raised) - skipped]):
            yield first * length, last * length, prior.rates(raised[first]).sinusoids


def _short_signal_at(odds: TriggerOdds, block: Block, filters: list[Array], column: int) -> float:
    """Return the log evidence for a short signal at a column. Each prior has its ``filters``."""
    reach, logs = int(_SHORT_SIGNAL_REACH * block.rate), []
    for short, vectors in zip(odds.short_signals, filters, strict=True):
        pieces = windows_of(block.series, vectors.shape[1])
        first = column - reach - vectors.shape[1] // 2
        logs.append(short.evidence(vectors @ pieces[first : first + 2 * reach + 1].T.copy()))
    return max(logs, default=-np.inf) + math.log((2 * reach + 1) / odds.window)


class _Sparse(NamedTuple):
    """Terms of an average over a window, as logarithms, at some sorted columns."""

    columns: Array
    logs: Array

    def within(self, firsts: Array, length: int) -> Array:
        starts, which = np.unique(firsts, return_inverse=True)
        bounds = self.columns.searchsorted(np.stack([starts, starts + length], axis=1))
        sums = np.logaddexp.reduceat(np.append(self.logs, -np.inf), bounds.ravel())[::2]
        return np.where(bounds[:, 1] > bounds[:, 0], sums, -np.inf)[which]
