"""A scan for short excess power of any shape, with Gaussian-windowed sinusoids."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from campaign.discriminators.frame import DURATION, RATE, Array, Frame, squared

_RATE = 1024
_LENGTHS = (16, 64, 256, 1024)


@dataclass(frozen=True)
class Bursts:
    """The frame sample and loudest SNR² of each window that was tried."""

    samples: Array
    power: Array

    def loudest(self, first: float, last: float) -> tuple[int, float]:
        """Sample and SNR of the loudest between two samples."""
        power = np.where((self.samples >= first) & (self.samples <= last), self.power, 0)
        best = power.argmax()
        return int(self.samples[best]), float(power[best]) ** 0.5


def scan(frame: Frame, first: int, last: int, lengths: tuple[int, ...] = _LENGTHS) -> Bursts:
    """Try windows from 2 ms to 130 ms (one sigma), below 1024 Hz, between two samples."""
    series = frame.series(_RATE)
    step = RATE // _RATE
    samples, power = [], []
    for length in lengths:
        hop = length // 8
        begin = max(first // step // hop * hop - length // 2, 0)
        pieces = sliding_window_view(series[begin : last // step + length // 2 + hop], length)
        spectra = fft.fft(pieces[::hop] * _window(length), overwrite_x=True)
        power.append(np.ascontiguousarray(squared(spectra).T).max(axis=0))
        samples.append((begin + length // 2 + hop * np.arange(len(spectra))) * step)
    return Bursts(np.concatenate(samples), np.concatenate(power))


@cache
def _window(length: int) -> Array:
    window = np.exp(-0.5 * ((np.arange(length) - length / 2) / (length / 8)) ** 2)
    return (window / np.linalg.norm(window) / np.sqrt(DURATION * _RATE)).astype(np.float32)
