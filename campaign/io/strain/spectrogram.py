"""Short Fourier transforms of raw strain, in the band where detectors are most sensitive."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from campaign.dsp.stretch import Stretch
from campaign.numerics.arrays import Array

WINDOW_SECONDS = 0.25
# Raw strain is a million times louder below 10 Hz. This Kaiser window keeps that out of the band.
_KAISER_BETA = 20
_BAND = (48, 400)  # Hz


def short_transforms(raw: Stretch, centres: Array) -> Array:
    """Return the strain's Fourier transform around some GPS times, as (times, frequencies).

    Its square estimates the one-sided PSD, and its frequencies and phases are the same at any
    sample rate. Each window must lie inside the stretch; one that holds a NaN gives NaN.
    """
    length = round(WINDOW_SECONDS * raw.rate)
    places = (centres - raw.start) * raw.rate - length / 2
    firsts = np.clip(np.rint(places).astype(int), 0, len(raw.samples) - length)
    window = np.kaiser(length + 1, _KAISER_BETA)[:-1]
    window = (window * np.sqrt(2 / raw.rate) / np.linalg.norm(window)).astype(np.float32)
    bins = np.arange(*(round(edge * WINDOW_SECONDS) for edge in _BAND))
    with np.errstate(invalid="ignore", over="ignore"):
        pieces = sliding_window_view(raw.samples.astype(np.float32), length)[firsts]
        pieces *= window
        transforms = fft.rfft(pieces, overwrite_x=True)[:, bins]
        if (late := places - firsts).any():
            return transforms * np.exp(2j * np.pi * np.outer(late, bins) / length)
        return transforms
