"""A scan for short excess power of any shape, with Gaussian-windowed sinusoids."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from campaign.dsp.segment import AnalysisSegment
from campaign.numerics import transforms
from campaign.numerics.arrays import Array, windows_of
from campaign.numerics.grid import DURATION, RATE

BURST_RATE = 1024
_LENGTHS = (16, 64, 256, 1024)


@dataclass(frozen=True)
class Bursts:
    """The segment sample and loudest SNR² of each window that was tried."""

    samples: Array
    power: Array

    def loudest(self, first: float, last: float) -> tuple[int, float]:
        """Return the sample and SNR of the loudest burst between two samples."""
        power = self.power * ((self.samples >= first) & (self.samples <= last))
        best = power.argmax()
        return int(self.samples[best]), float(power[best]) ** 0.5


def scan(
    segment: AnalysisSegment, first: int, last: int, lengths: tuple[int, ...] = _LENGTHS
) -> Bursts:
    """Return the loudest Gaussian-windowed sinusoid's SNR at each time between two samples.

    The windows' sigmas run from 2 ms to 130 ms, and the frequencies up to 1024 Hz.
    """
    series = segment.series(BURST_RATE)
    step = RATE // BURST_RATE
    samples, loudest = [], []
    for length in lengths:
        hop = length // 8
        begin = first // step // hop * hop
        # Few different shapes, so few FFT plans.
        count = -(-(last // step - begin + 2 * hop) // 128) * 128 // hop
        pieces = windows_of(series, length)[max(begin - length // 2, 0) :: hop][:count]
        size = np.abs(transforms.forward(pieces, gaussian_window(length)))
        loudest.append(
            np.ascontiguousarray(size.T).max(axis=0) if length < 99 else size.max(axis=1)
        )
        centre = max(begin, length // 2) * step
        samples.append(np.arange(centre, centre + len(size) * hop * step, hop * step))
    return Bursts(np.concatenate(samples), np.concatenate(loudest) ** 2 / segment.variance)


@cache
def gaussian_window(length: int) -> Array:
    """Return a Gaussian window whose sigma is an eighth of its length.

    It is scaled so that the FFT of a windowed piece of ``AnalysisSegment.series`` holds complex
    SNRs.
    """
    window = np.exp(-0.5 * ((np.arange(length) - length / 2) / (length / 8)) ** 2)
    return (window / np.linalg.norm(window) / np.sqrt(DURATION * BURST_RATE)).astype(np.complex64)
