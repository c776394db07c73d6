"""The vectors in which the odds' glitch prior lives, and the training glitches along them."""

import numpy as np

from campaign.dsp.subspace import Subspace, SubspaceSet
from campaign.model import learning
from campaign.model.denoising import denoised
from campaign.model.glitch_fit import fit_prior
from campaign.numerics.arrays import Array
from campaign.numerics.grid import RATE
from campaign.odds.hypotheses.glitches import GlitchPrior

_SURROUNDING_VECTORS = 16
_HALF_WINDOW = 0.16
_FREQUENCIES = np.geomspace(24, 400, 12)
_CYCLES = np.linspace(-2, 2, 9)  # where the wavelets lie, before and after the glitch
_WIDTH = 0.5  # of a wavelet, in cycles
_REACH = round(0.04 * RATE)  # a cutout's centre lies this near its glitch


def denoised_rows(classes: list[list[learning.Cutout]], windows: list[float]) -> Array:
    """Return the glitches of all classes without their noise, as (glitches, samples).

    Each class is aligned within its own half window. Its cutouts are then kept for at least as long
    as the surroundings, since a wider window adds no noise once that is taken out.
    """
    rows = [
        learning.middles(
            denoised(cutouts, learning.aligning_shifts(cutouts, window)), max(window, _HALF_WINDOW)
        )
        for cutouts, window in zip(classes, windows, strict=True)
    ]
    return learning.stack(rows)


def learn_prior(
    learnt: Array, cutouts: list[learning.Cutout], rate: int, rng: np.random.Generator
) -> GlitchPrior:
    """Return the distribution of the training glitches' SNRs, along their vectors and around them.

    ``learnt`` are their leading singular vectors, and ``rate`` is that at which times are tried.
    """
    vectors = with_surroundings(learnt)
    return fit_prior(vectors, len(learnt), snr_series(vectors, cutouts, rate), rng)


def snr_series(vectors: Array, cutouts: list[learning.Cutout], rate: int) -> Array:
    """Return the complex SNRs around each cutout's centre, as (glitches, vectors, times)."""
    space = SubspaceSet([Subspace("", vectors)], rate)
    series = []
    for cutout in cutouts:
        segment, centre = cutout.as_segment()
        series.append(space.filter(segment, (centre - _REACH, centre + _REACH)).z)
    return np.array(series)


def with_surroundings(learnt: Array) -> Array:
    """Return the learnt vectors, and others that fill a few cycles around them at any frequency.

    What a template leaves of a heavy merger or a short glitch lies there, whatever was trained on.
    """
    window = learning.taper(_HALF_WINDOW)
    times = (np.arange(len(window)) - len(window) // 2) / RATE
    cycles = (_FREQUENCIES[:, None, None] * times - _CYCLES[:, None]).reshape(-1, len(times))
    envelopes = np.exp(-np.minimum((cycles / _WIDTH) ** 2 / 2, 50)) * window
    wavelets = envelopes * np.cos(2 * np.pi * cycles)
    others = learning.decompose(outside_of(learnt, wavelets), _SURROUNDING_VECTORS)
    return learning.stack([learnt, others.vectors])


def outside_of(vectors: Array, rows: Array) -> Array:
    """Return what orthonormal vectors leave of each row, once that is scaled to unit length."""
    both = learning.stack([vectors, rows])
    vectors, rows = both[: len(vectors)], both[len(vectors) :]
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    overlaps = learning.positive_transforms(rows) @ learning.positive_transforms(vectors).conj().T
    return rows - overlaps @ vectors
