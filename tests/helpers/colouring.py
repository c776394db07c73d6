"""Colour white noise as a detector's strain, for PyCBC to search."""

import numpy as np
from scipy import fft

from campaign.dsp.segment import STRAIN_SCALE
from campaign.numerics.arrays import Array
from campaign.simulation.simulator import high_passed_asd

_HIGH_PASS = 10
_LEAST_WALL = 300  # the ASD at 12 Hz over that at 100 Hz


def coloured(white: Array, psd: Array, rate: int) -> Array:
    """Return strain with this PSD above 20 Hz, from white noise of variance 1.

    A curve that is flat below 20 Hz gets a seismic wall there. Without one, PyCBC's PSD variation
    reads 2 to 6 in steady noise, since its filter then leaks below the band.
    """
    frequencies = fft.rfftfreq(len(white), 1 / rate)
    asd = high_passed_asd(psd, frequencies, _HIGH_PASS)
    low, trough = np.interp([12, 100], frequencies, asd)
    if low < _LEAST_WALL * trough:
        asd = asd * (1 + 100 * np.clip((19 - frequencies) / 9, 0, 1) ** 2)
    return fft.irfft(fft.rfft(white) * asd) * np.sqrt(rate / 2) / STRAIN_SCALE
