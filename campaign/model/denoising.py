"""Take the noise out of training glitches, before vectors are learnt from them.

A faint glitch holds less power than the noise around it. An SVD of such glitches finds their mean
shape and then mostly noise, so it misses the ways in which they differ. But glitches of one class
fill the same few cells of time and frequency, and the other cells can be silenced.
"""

import numpy as np

from campaign.model import learning
from campaign.numerics.arrays import Array, squared
from campaign.numerics.grid import RATE

_CELL = RATE // 32  # samples in the Hann window of one cell
_SIGNIFICANCE = 4  # standard errors above the noise, from which a cell's mean power counts
_LEAST_GAIN = 0.01  # so that no row vanishes if no cell counts
_ROWS_AT_ONCE = 64  # bounds the memory


def denoised(cutouts: list[learning.Cutout], shifts: Array) -> Array:
    """Return the cutouts of one class, each moved by its shift, without the cells that hold noise.

    If a cell's mean power lies x standard errors above the noise's, its gain is 1 − (4 / x)². Each
    cell takes the highest gain of those that touch it, since a glitch's faint rim shows in no mean.
    """
    from scipy.ndimage import maximum_filter  # slow to import
    from scipy.signal import ShortTimeFFT, windows

    cells = ShortTimeFFT(windows.hann(_CELL, sym=False), _CELL // 4, RATE)
    rows = np.array(
        [np.roll(one.samples, -shift) for one, shift in zip(cutouts, shifts, strict=True)], float
    )
    batches = [slice(first, first + _ROWS_AT_ONCE) for first in range(0, len(rows), _ROWS_AT_ONCE)]
    # Each glitch counts alike, as in the SVD. Otherwise the loudest would choose the cells.
    weights = 1 / squared(rows).sum(axis=1)
    power = sum(np.tensordot(weights[one], squared(cells.stft(rows[one])), 1) for one in batches)
    noises = weights * [one.variance for one in cutouts] * np.sum(cells.win**2)
    excess = np.maximum((power - noises.sum()) / np.linalg.norm(noises), _SIGNIFICANCE)
    gain = maximum_filter(np.maximum(1 - (_SIGNIFICANCE / excess) ** 2, _LEAST_GAIN), 3)
    return np.concatenate(
        [cells.istft(cells.stft(rows[one]) * gain, k1=rows.shape[1]) for one in batches]
    )
