"""The last seconds of a template, matched to a block at its triggers.

The vectors lie within a second of the merger. What a signal does long before cannot reach them, so
a χ² that is orthogonal to the template's end is blind to the whole signal.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import fft

from campaign.dsp.block import ROWS_AT_ONCE, Block, outputs_at
from campaign.numerics import transforms
from campaign.numerics.arrays import Array, squared
from campaign.numerics.grid import RATE, ramp

# The search's waveform model may put the merger some milliseconds from where ours does.
TIME_ERROR = 0.02
_TAPS = 16  # on each side, to interpolate the SNR to 0.1% up to 7/8 of the rate
_CENTRE, _KAISER = 7 / 16, 6


class Reach(NamedTuple):
    """The seconds before and after a trigger that its vectors can cover."""

    before: float
    after: float

    def lead(self, seconds: int) -> float:
        """Return the seconds of so long an excerpt that are sure to lie before the trigger."""
        return seconds - self.after - 0.5


class Peaks(NamedTuple):
    """Complex SNRs, and their times in samples at RATE from the block's start."""

    z: Array
    samples: Array


class _Interpolator(NamedTuple):
    """From the SNRs at the columns ``near`` a trigger to those at ``lags``, in samples at RATE.

    Their frequencies are first centred on zero, so that the matrix, (near, lags), is real.
    """

    near: Array
    lags: Array
    to_baseband: Array
    matrix: Array
    from_baseband: Array


class TemplateEnd:
    """The last seconds of a template, whitened, to be matched to a block at many triggers.

    ``whitened`` is its Fourier transform below the block's rate, whose step sets the excerpts'
    length.
    """

    def __init__(self, block: Block, whitened: Array, reach: Reach) -> None:
        self.block, self.reach = block, reach
        self.seconds = len(whitened) // block.rate
        self.unit = whitened * np.float32(1 / np.linalg.norm(whitened))
        self._near_merger: Array | None = None

    def peaks(self, columns: Array) -> Peaks:
        """Return the loudest SNR within TIME_ERROR of each column."""
        block = self.block
        near, lags, to_baseband, interpolation, from_baseband = _interpolator(block.rate)
        half = block.rate // 2
        halves = (columns - int(self.reach.lead(self.seconds) * block.rate)) // half
        places = (columns - halves * half)[:, None] + near
        conjugate, coarse = self.unit.conj(), np.empty(places.shape, np.complex64)
        for first in range(0, len(columns), ROWS_AT_ONCE):
            rows = slice(first, first + ROWS_AT_ONCE)
            series = transforms.backward(block.excerpts(self.seconds, halves[rows]), conjugate)
            coarse[rows] = series[np.arange(len(series))[:, None], places[rows]]
        # In single precision, a matrix product would round each row by its place among them.
        baseband = coarse * to_baseband
        real, imaginary = np.array([baseband.real, baseband.imag]) @ interpolation
        best = (real * real + imaginary * imaginary).argmax(axis=1)
        peak = np.arange(len(best)), best
        z = (real[peak] + 1j * imaginary[peak]) * from_baseband[best]
        return Peaks(z.astype(np.complex64), columns * (RATE // block.rate) + lags[best])

    def share_between(self, firsts: Array, lasts: Array) -> Array:
        """Return the share of its SNR² that lies between some times, in seconds from the merger."""
        rate = self.block.rate
        after = round(self.reach.after * rate)
        power = np.roll(squared(fft.ifft(self.unit, norm="ortho")), -after)
        times, so_far = (np.arange(-len(power), 0) + after) / rate, power.cumsum()
        return np.interp(lasts, times, so_far) - np.interp(firsts, times, so_far)

    def overlaps(self, vectors: Array, columns: Array, samples: Array) -> Array:
        """Return the vectors' overlaps with the template, as (triggers, vectors).

        The vectors are centred on ``columns``, and the template lies at ``samples``.
        """
        rate = self.block.rate
        before, after = (int(side * rate) + 2 for side in self.reach)
        if self._near_merger is None:
            series = transforms.backward(_delays(self.seconds, rate), self.unit)
            self._near_merger = np.concatenate([series[:, -before:], series[:, :after]], axis=1)
            self._near_merger *= np.float32(len(self.unit) ** -0.5)
        own, late = np.divmod(samples, RATE // rate)
        places = late * (before + after) + before + columns - own
        return outputs_at(self._near_merger.ravel(), vectors, places)


@cache
def _delays(seconds: int, rate: int) -> Array:
    """Return phase ramps, with one row for each sample at RATE between two columns."""
    return np.array([ramp(-late, seconds * rate, seconds) for late in range(RATE // rate)])


@cache
def _interpolator(rate: int) -> _Interpolator:
    step, reach = RATE // rate, round(TIME_ERROR * RATE)
    near = np.arange(-(reach // step) - _TAPS, reach // step + _TAPS + 1)
    lags = np.arange(-reach, reach + 1)
    apart = lags / step - near[:, None]
    window = np.i0(_KAISER * np.sqrt(np.maximum(1 - (apart / _TAPS) ** 2, 0))) / np.i0(_KAISER)
    matrix = np.sinc(apart) * window * (np.abs(apart) < _TAPS)
    turn = 2j * np.pi * _CENTRE
    return _Interpolator(near, lags, np.exp(-turn * near), matrix, np.exp(turn * lags / step))
