"""Glitches in most Welch segments raise even a median PSD, and the band then looks filtered."""

import numpy as np
from scipy import fft

from campaign.dsp.segment import STRAIN_SCALE
from campaign.numerics.arrays import Array, windows_of

CROWDED = "so many glitches that the noise between them cannot be measured"
_WINDOWS_A_SECOND, _STEPS_A_WINDOW, _KAISER_BETA = 4, 4, 20
_JUDGED = np.unique(np.geomspace(60, 300, 24).astype(int) // _WINDOWS_A_SECOND)  # bins
_MOST_SEGMENTS = 32
_RAISED, _SHARE = 2, 0.25  # in power; of the frequencies


def is_crowded(samples: Array, rate: int, starts: Array, seconds: int) -> bool:
    """Return whether the typical Welch segment has far more power than its typical moment.

    The segments are ``seconds`` long and begin at the samples ``starts``. In Gaussian noise, the
    median power of short windows is ln 2 times their mean, whatever filter it has passed.
    """
    length = rate // _WINDOWS_A_SECOND
    chosen = starts[:: -(-len(starts) // _MOST_SEGMENTS)]
    offsets = np.arange(0, seconds * rate - length + 1, length // _STEPS_A_WINDOW)
    pieces = windows_of(samples, length)[chosen[:, None] + offsets]
    window = np.kaiser(length, _KAISER_BETA) * STRAIN_SCALE
    power = np.abs(fft.rfft(pieces * window)[..., _JUDGED]) ** 2
    in_segments, in_moments = np.median(power.mean(axis=1), axis=0), np.median(power, axis=(0, 1))
    return bool(np.mean(in_segments > _RAISED * in_moments / np.log(2)) > _SHARE)
