"""Median-Welch estimates of the PSD, scaled so that matched filters have unit variance."""

from functools import cache
from typing import NamedTuple

import numpy as np

from campaign import numerics
from campaign.dsp.segment import STRAIN_SCALE
from campaign.numerics.arrays import Array, hann, windows_of
from campaign.numerics.grid import DURATION

_MOST_BESIDE_AN_EVENT = 62  # Welch segments; a block of continuous strain has hundreds


def estimate_psd(samples: Array, rate: int, starts: Array, seconds: int, smooth: bool) -> Array:
    """Return the one-sided PSD (1/Hz) of STRAIN_SCALE × strain, in steps of DELTA_F from 0 Hz.

    It is the median periodogram of Hann-windowed Welch segments, which are ``seconds`` long and
    begin at the samples ``starts``. With ``smooth`` it is also averaged over five frequencies,
    except at lines, since scatter in the estimate costs real SNR.
    """
    power = _periodogram(samples, starts, _window(seconds * rate, STRAIN_SCALE), smooth)
    scale = 2 / rate * calibration(len(starts), seconds, smooth).scale
    return _interpolate(power * scale, DURATION // seconds)


class Calibration(NamedTuple):
    scale: float
    variance: float


@cache
def calibration(segments: int, seconds: int, smooth: bool) -> Calibration:
    """Return the factors that make ⟨|z|²⟩ = 2 in data outside the estimate.

    A template weighted by an estimate Ŝ of S has variance ⟨S/Ŝ²⟩ / ⟨1/Ŝ⟩, which holds the median's
    own bias and the inflation from Ŝ's scatter: that is the ``scale`` on Ŝ. A vector that is
    already whitened then has the ``variance`` ⟨S/Ŝ⟩, a little below 1, and is divided by it.
    Overlap and interpolation leave no closed form, so the estimator itself runs on white noise
    from a fixed seed, which gives both to about 0.4%.
    """
    length = 2**16 if segments <= _MOST_BESIDE_AN_EVENT else 2**13  # many segments scatter less
    noise = np.random.default_rng(0).standard_normal((segments + 1) * length // 2, np.float32)
    starts = np.arange(segments) * (length // 2)
    power = _periodogram(noise, starts, _window(length, 1.0), smooth)
    inverse = 1 / _interpolate(power[1:-1].astype(float), DURATION // seconds)
    scale = float(np.mean(inverse**2) / np.mean(inverse))
    return Calibration(scale, float(np.mean(inverse)) / scale)


def _periodogram(samples: Array, starts: Array, window: Array, smooth: bool) -> Array:
    power = numerics.median_power(samples, starts, window)
    return numerics.smoothed_power(power) if smooth else power


@cache
def _window(length: int, scale: float) -> Array:
    return (hann(length) * scale / np.linalg.norm(hann(length))).astype(np.float32)


def _interpolate(coarse: Array, factor: int) -> Array:
    return (windows_of(coarse, 2).copy() @ _shares(factor)).ravel()


@cache
def _shares(factor: int) -> Array:
    fraction = np.arange(factor, dtype=np.float32) / factor
    return np.stack([1 - fraction, fraction])
