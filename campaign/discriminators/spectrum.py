"""Median-Welch noise spectra, scaled so that matched filters have unit variance."""

from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from campaign.discriminators.frame import DURATION, STRAIN_SCALE, Array, hann, squared


def estimate(samples: Array, rate: int, starts: Array, segment: int) -> Array:
    """The one-sided spectrum (1/Hz) on the frame's grid, from 0 Hz up to the Nyquist frequency.

    ``starts`` are the first samples of half-overlapping segments of ``segment`` seconds.
    """
    length = segment * rate
    power = _median_power(samples, starts, length, STRAIN_SCALE)
    scale = 2 / rate / STRAIN_SCALE**2 * bias_correction(len(starts), segment)
    return _interpolate(power.astype(float) * scale, DURATION // segment)


@cache
def bias_correction(segments: int, segment: int) -> float:
    """The factor on the median periodogram that makes ⟨|z|²⟩ = 2 in data outside the estimate.

    A filter whitened by an estimate Ŝ of S has variance ⟨S/Ŝ²⟩ / ⟨1/Ŝ⟩. That holds the median's own
    bias and the inflation from Ŝ's scatter. Overlap and interpolation leave no closed form, so
    the same estimator runs on white noise from a fixed seed, which gives it to about 0.3%.
    """
    length = 2**15
    noise = np.random.default_rng(0).standard_normal((segments + 1) * length // 2, np.float32)
    power = _median_power(noise, np.arange(segments) * (length // 2), length, 1.0)
    inverse = 1 / _interpolate(power[1:-1].astype(float), DURATION // segment)
    return float(np.mean(inverse**2) / np.mean(inverse))


def _median_power(samples: Array, starts: Array, length: int, scale: float) -> Array:
    segments = sliding_window_view(samples, length)[starts].astype(np.float32, copy=False)
    segments *= _window(length, scale)
    # Sorting short contiguous rows is several times quicker than numpy.median.
    power = np.ascontiguousarray(squared(fft.rfft(segments)).T)
    power.sort(axis=1)
    return (power[:, (len(starts) - 1) // 2] + power[:, len(starts) // 2]) / 2


@cache
def _window(length: int, scale: float) -> Array:
    return (hann(length) * scale / np.linalg.norm(hann(length))).astype(np.float32)


def _interpolate(coarse: Array, factor: int) -> Array:
    fraction = np.arange(factor) / factor
    ends = np.stack([coarse[:-1], coarse[1:]], axis=1)
    return (ends @ np.stack([1 - fraction, fraction])).ravel()
