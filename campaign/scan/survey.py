"""A quick look at every moment of a block: the SNR of the loudest template, to a few percent.

It only says where exact scoring is worth its cost. Each template is filtered by overlap-save, in
the shortest pieces and at the lowest sample rate that suit it.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import partial
from math import ceil
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from campaign import numerics
from campaign.chisq.scorer import Windows
from campaign.dsp.block import PADDING, Block
from campaign.dsp.search import Bank, as_filters
from campaign.dsp.segment import PSD_BIN
from campaign.numerics.arrays import Array, block_sums, power_of_two, squared
from campaign.numerics.filters import Filters
from campaign.numerics.grid import DURATION

SURVEY_RATE = 1024  # Hz, of the blocks that it takes
STEPS_A_SECOND = 16
_RATES = (256, 512, SURVEY_RATE)
_MOST_LOSS = 0.07  # of a template's SNR, if it peaks between two of the times that are tried
_MARGIN = 0.25  # seconds at each end of a piece, for the ringdown and the whitening
_SHORTEST_PIECE = 4  # seconds
# The noise level is taken over about the seconds from which exact scoring takes its PSD.
_LEVEL_SECONDS = 20
_LOWEST_LEVEL = 0.6  # beside a gap, the zeros would make it 0
# The survey has another PSD than exact scoring, and samples coarsely, so it may read this low.
_SLACK = 0.94


class SurveyBank(NamedTuple):
    """A bank, and for each template the SNR from which its triggers matter.

    A template whose threshold is infinite is left out.
    """

    bank: Bank
    thresholds: Array


class _Member(NamedTuple):
    """A template's place in its bank, and its ``number`` among those of all the banks."""

    bank: Bank
    place: int
    number: int


class _Group:
    """Templates that share a length of piece in seconds, a sample rate and an SNR threshold."""

    def __init__(self, seconds: int, rate: int, threshold: float, members: list[_Member]) -> None:
        self.seconds, self.rate, self.threshold = seconds, rate, threshold
        self.numbers = [member.number for member in members]
        self._bins = slice(0, rate * DURATION, DURATION // seconds)
        strains = [partial(bank.waveform, index) for bank, index, _ in members]
        conjugates = as_filters(strains, seconds, rate)
        self._filters, self._power = Filters(conjugates), squared(conjugates)
        longest = max(bank.durations[index] for bank, index, _ in members)
        self._lead = ceil((longest + _MARGIN) / _MARGIN) * _MARGIN

    def powers(self, block: Block, seconds: int, steps_a_second: int) -> Iterator[Array]:
        """Yield each template's largest SNR² in each step, as (steps, templates), in parts."""
        inverse_asd = block.inverse_asd[self._bins] / block.inverse_asd.max()
        weights, turns = self._scales(inverse_asd)
        steps, step = seconds * steps_a_second, self.rate // steps_a_second
        per_piece = round((self.seconds - self._lead - _MARGIN) * steps_a_second)
        hop, count = per_piece * block.rate // steps_a_second, -(-steps // per_piece)
        pieces = block.pieces(round((PADDING - self._lead) * block.rate), self.seconds, hop)[:count]
        overwhitened = fft.fft(pieces, norm="ortho")[:, : len(inverse_asd)] * inverse_asd
        first = round(self._lead * self.rate)
        for done, data in zip(range(0, steps, per_piece), overwhitened, strict=True):
            wanted = min(per_piece, steps - done)
            yield numerics.loudest_outputs(self._filters, weights, turns, data, first, wanted, step)

    def _scales(self, inverse_asd: Array) -> tuple[Array, Array]:
        """Return what ``numerics.loudest_outputs`` needs to give SNR² at and between the samples.

        A template's output has the variance σ² = Σ |h|²/S, and two neighbouring samples have the
        covariance c = Σ |h|²/S exp(2πi f Δt). Added in phase they have the variance 2σ² + 2|c|.
        """
        angles = np.linspace(0, 2 * np.pi, len(inverse_asd), endpoint=False, dtype=np.float32)
        waves = np.array([np.ones_like(angles), np.cos(angles), np.sin(angles)]) * inverse_asd**2
        own, real, imaginary = waves @ self._power.T
        variances = np.array([own, 2 * (own + np.hypot(real, imaginary))])
        weights = np.divide(1, variances, np.zeros_like(variances), where=variances > 1e-30)
        return weights, np.exp(-1j * np.arctan2(imaginary, real)).astype(np.complex64)


class Survey:
    """Templates, ready to be run along blocks. A typical ``inverse_asd`` decides their rates.

    ``numbers`` are their places among the templates of all the banks.
    """

    def __init__(self, banks: Iterable[SurveyBank], inverse_asd: Array) -> None:
        members: dict[tuple[int, int, float], list[_Member]] = defaultdict(list)
        before = 0
        for bank, thresholds in banks:
            rates = _slowest_rates(bank, inverse_asd)
            for index in np.flatnonzero(np.isfinite(thresholds)).tolist():
                piece = max(power_of_two(4 * bank.durations[index]), _SHORTEST_PIECE)
                shared = min(piece, DURATION), rates.item(index), thresholds.item(index)
                members[shared].append(_Member(bank, index, before + index))
            before += bank.size
        self._groups = [_Group(*shared, own) for shared, own in members.items()]
        self.numbers = [number for group in self._groups for number in group.numbers]

    def powers(self, block: Block, seconds: int, steps_a_second: int) -> Iterator[Array]:
        """Yield the largest SNR² in each step, as (steps, templates), for ``numbers`` in turn."""
        for group in self._groups:
            yield np.concatenate(list(group.powers(block, seconds, steps_a_second)))

    def each_power(self, block: Block, seconds: int, steps_a_second: int) -> dict[int, Array]:
        """Return the same by the template's number."""
        parts = self.powers(block, seconds, steps_a_second)
        rows = (row for part in parts for row in np.ascontiguousarray(part.T))
        return dict(zip(self.numbers, rows, strict=True))

    def loudest(self, powers: Iterable[Array], usable: Array) -> tuple[Array, Array]:
        """Return the largest SNR in each step, and the largest ratio of an SNR to its threshold.

        Steps count from the end of the block's padding. ``usable`` marks the seconds that hold
        data, which give the usual noise level. An SNR is against the noise around its time.
        """
        usable = usable.repeat(STEPS_A_SECOND)
        snrs, over_threshold = np.zeros((2, len(usable)))
        for group, part in zip(self._groups, powers, strict=True):
            power = part.max(axis=1)
            nearby = ndimage.median_filter(power, _LEVEL_SECONDS * STEPS_A_SECOND + 1)
            if usual := np.median(power[usable]):
                snr = np.sqrt(power / np.maximum(nearby / usual, _LOWEST_LEVEL))
                np.maximum(snrs, snr, out=snrs)
                np.maximum(over_threshold, snr / group.threshold, out=over_threshold)
        return snrs, over_threshold

    def peaks(self, block: Block, usable: Array, windows: Windows) -> Array:
        """Return the times that may hold the loudest trigger of their window, if it can matter.

        They are in seconds from the end of the block's padding.
        """
        snrs, over_threshold = self.loudest(self.powers(block, len(usable), STEPS_A_SECOND), usable)
        before, after = (int(reach * STEPS_A_SECOND) for reach in (windows.before, windows.after))
        size = before + 1 + after
        loudest, highest = ndimage.maximum_filter1d(
            [snrs, over_threshold], size, origin=before - size // 2
        )
        return (np.flatnonzero((snrs == loudest) & (highest >= _SLACK)) + 0.5) / STEPS_A_SECOND


def _slowest_rates(bank: Bank, inverse_asd: Array) -> Array:
    """Return each template's lowest rate at which neither sampling nor the cut loses much."""
    rates, inverse_psd = np.full(bank.size, _RATES[-1]), block_sums(inverse_asd**2, PSD_BIN)
    for block in bank.blocks:
        power = block.power * inverse_psd[: block.power.shape[1]].astype(float)
        for rate in reversed(_RATES[:-1]):
            held = power[:, :rate]
            quarter_sample_delay = np.exp(-0.5j * np.pi * np.arange(held.shape[1]) / rate)
            least = (1 - _MOST_LOSS) * np.sqrt(held.sum(axis=1) * power.sum(axis=1))
            rates[block.indices[np.abs(held @ quarter_sample_delay) >= least]] = rate
    return rates
