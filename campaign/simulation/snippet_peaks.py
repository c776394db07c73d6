"""Check that a set's glitches lie where it says. Else a campaign would learn from noise."""

import numpy as np
from scipy import signal

from campaign.errors import CampaignError
from campaign.io.strain.snippet_files import Snippets
from campaign.numerics.arrays import Array

_WINDOW, _STEPS_A_WINDOW = 1 / 8, 4  # seconds
_SPOILT = 1 / 16  # of a row, at each end, by whitening
_TOP = 2048  # Hz
_ABOVE_NOISE = 3  # a cell's power counts from this many times its mean
_CLEAR = 40  # that power, summed over frequency: an SNR near 7
_TOLERANCE = 0.1  # seconds, as far as a trigger's window reaches back
_MIN_FRACTION = 1 / 3  # of the rows with a clear transient
_FEWEST_ROWS = 3


def require_glitches_at_peak(snippets: Snippets, rows: Array, held: Array) -> int:
    """Return how many of some high-passed rows hold a clear transient.

    ``held`` are the frequencies that the rows hold, in Hz.

    Raises
    ------
    CampaignError
        If those transients lie elsewhere than at ``snippets.peak``.
    """
    times, loudness = _loudness(rows, snippets.rate, held)
    loudness = loudness[loudness.max(axis=1) > _CLEAR]
    # A long glitch, or one with a second beside it, need not be loudest at its time.
    is_loud = loudness > loudness.max(axis=1, keepdims=True) / 2

    def fraction_at(time: float) -> float:
        return float(is_loud[:, np.abs(times - time) <= _TOLERANCE].any(axis=1).mean())

    if len(loudness) < _FEWEST_ROWS or fraction_at(snippets.peak / snippets.rate) >= _MIN_FRACTION:
        return len(loudness)
    usual = float(np.median(times[loudness.argmax(axis=1)]))
    found = "at a different sample in each row. Cut the rows so that they share one"
    if fraction_at(usual) >= _MIN_FRACTION:
        found = f"near sample {usual * snippets.rate:.0f}"
    raise CampaignError(
        f"{snippets.path}: the glitches are not at sample {snippets.peak:g}, but {found}. "
        "Give the sample at which the times fall as the entry peak_sample."
    )


def _loudness(rows: Array, rate: float, held: Array) -> tuple[Array, Array]:
    """Return times in a row, and the power above the noise at each, as (rows, times)."""
    length = round(_WINDOW * rate)
    overlap = length - length // _STEPS_A_WINDOW
    frequencies, times, power = signal.spectrogram(rows, rate, "hann", length, overlap)
    inner = np.abs(times * rate / rows.shape[1] - 0.5) < 0.5 - _SPOILT
    power = power[:, (frequencies >= held[0]) & (frequencies <= min(held[-1], _TOP))][..., inner]
    power /= np.median(power, axis=(1, 2), keepdims=True)
    power *= np.log(2) / np.median(power, axis=(0, 2), keepdims=True)
    excess = np.maximum(power - _ABOVE_NOISE, 0).sum(axis=1)
    return times[inner], excess - np.median(excess, axis=1, keepdims=True)
