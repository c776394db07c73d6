"""Spectral leakage: very loud low-frequency noise passes a PSD's window, into the band."""

from dataclasses import replace
from functools import cache

import numpy as np

from campaign.dsp.bands import trough_level
from campaign.dsp.segment import STRAIN_SCALE
from campaign.dsp.stretch import NO_DATA, Stretch, VetoSegment
from campaign.numerics.arrays import Array

_JUDGED = (30, 200)  # Hz. Lower down, calibration lines leak in every detector's data.
_LEAKED, _WIDEST_BESIDE_A_LINE = 0.3, 8  # of the power; Hz
_HARMLESS = 1e5  # in power, over the trough
_STOP_DECIBELS, _TRANSITION = 160, 4


def leaks(power: Array, seconds: int) -> bool:
    """Return whether much of a PSD, by hertz, is what so long a Hann window lets up from below."""
    leaked = _side_lobes(seconds) @ power[: _JUDGED[1]]
    matters = leaked > _LEAKED * np.maximum(power[slice(*_JUDGED)], trough_level(power))
    return bool(matters.sum() >= _WIDEST_BESIDE_A_LINE)


def high_passed(stretch: Stretch) -> tuple[Stretch, float]:
    """Return the stretch without that noise, and the frequency from which it is untouched."""
    from scipy import signal

    samples, rate = stretch.samples.astype(float), stretch.rate
    options = {"window": ("kaiser", 20), "nperseg": 2 * rate, "average": "median"}
    frequencies, power = signal.welch(samples * STRAIN_SCALE, rate, **options)
    peak = int(power[frequencies < _JUDGED[1]].argmax())
    level = np.median(power[(frequencies > 150) & (frequencies < 300)])
    top = float(frequencies[peak + np.argmax(power[peak:] < _HARMLESS * level)])
    length, beta = signal.kaiserord(_STOP_DECIBELS, _TRANSITION / (rate / 2))
    taps = signal.firwin(length | 1, top + 1, window=("kaiser", beta), pass_zero=False, fs=rate)
    reach = len(taps) / 2 / rate
    ends = (VetoSegment(edge, edge, NO_DATA) for edge in (stretch.start, stretch.end))
    vetoes = tuple(
        VetoSegment(f.start - reach, f.end + reach, f.reason) for f in (*stretch.vetoes, *ends)
    )
    filtered = signal.oaconvolve(samples, taps, "same").astype(np.float32)
    return replace(stretch, samples=filtered, vetoes=vetoes), top + 1 + _TRANSITION / 2


@cache
def _side_lobes(seconds: int) -> Array:
    """Return the share of each hertz's power that arrives, as (judged hertz, all lower ones)."""
    bins = seconds * np.subtract.outer(np.arange(*_JUDGED), np.arange(_JUDGED[1])).astype(float)
    return (bins >= 4 * seconds) * seconds / (3 * np.pi**2 * np.maximum(bins, 1) ** 6)
