"""The noise level at one moment, by band, from the whitened power in the seconds around it.

A level is the noise's variance over what the PSD says. It is 1 as a rule, but may rise or fall for
some seconds, in one band or in all. Each such history is weighed by its evidence.
"""

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from campaign.dsp.segment import AnalysisSegment
from campaign.numerics.arrays import Array
from campaign.numerics.grid import DURATION

# Hz. Scattered light lies in the first band, and a heavy merger in the second and third.
BAND_EDGES = (0, 44, 80, 160, 320, 512, 1024)
BANDS = len(BAND_EDGES) - 1
COLUMNS_A_SECOND = 4
_WIDTH = COLUMNS_A_SECOND  # Hz, of a pixel
PIXELS = BAND_EDGES[-1] // _WIDTH
_CENTRES = np.arange(PIXELS) * _WIDTH
_FIRST_PIXELS = np.array(BAND_EDGES[:-1]) // _WIDTH
_POOLING = np.column_stack([np.eye(BANDS), np.ones(BANDS)])
_POOLED_LESS_OWN = np.array([[-1.0]] * BANDS + [[1.0]])
_DRIFTS = (-3, -2)  # the axes of their sizes and lengths
_NO_PIXELS = 1e-6  # keeps an empty band at its prior
_PSD_STEP = 8  # bins; as a rule a PSD has no finer detail
LINE_DEPTH = 0.4  # of the inverse PSD, against the pixels on both sides


def band_of(frequencies: Array) -> Array:
    return np.searchsorted(BAND_EDGES[1:-1], frequencies, "right")


BAND_OF_PIXEL = band_of(_CENTRES)
_PIXELS_OF_BAND = (np.arange(BANDS)[:, None] == BAND_OF_PIXEL).astype(np.float32)


@dataclass(frozen=True)
class DriftPrior:
    """How often the noise leaves its usual level, by how much, and for how long.

    Attributes
    ----------
    seconds : how long a drift may last.
    sizes : the standard deviations that the logarithm of its level may have.
    in_one_band, in_all_bands : for each size, the probability of one such drift of each length.
    outlier : the power of a pixel, in units of the noise's, that marks a transient and no drift.
    steady : levels whose logarithms are all below this are taken as 1, which saves a search.
    ringing_snr : a louder transient rings on above the noise, and would pass for a drift. A real
        drift is then less than the mismatch that any signal is allowed, so a block's level is 1.
    """

    seconds: tuple[float, ...] = (1, 2, 4, 8, 16)
    sizes: tuple[float, ...] = (0.1, 0.4)
    in_one_band: tuple[float, ...] = (0.02, 0.004)
    in_all_bands: tuple[float, ...] = (0.01, 0.004)
    outlier: float = 13
    steady: float = 0.05
    ringing_snr: float = 60


class Cells(NamedTuple):
    """For each column and band, the total power of its pixels, their number, and the loudest.

    In noise of level 1, a pixel's power is exponential with the mean 1.
    """

    power: Array
    pixels: Array
    loudest: Array

    @classmethod
    def of(cls, power: Array, held: Array, clear: Array, usable: Array) -> "Cells":
        """Gather ``power``, (columns, frequencies), in the columns that are ``usable``.

        The loudest pixel is sought among those ``held``. Only those ``clear`` of lines are summed.
        """
        return cls(
            power @ (_PIXELS_OF_BAND * clear).T * usable[:, None],
            np.add.reduceat(clear, _FIRST_PIXELS, dtype=float) * usable[:, None],
            np.maximum.reduceat(power * held, _FIRST_PIXELS, axis=1) * usable[:, None],
        )

    def of_noise(self, prior: DriftPrior) -> tuple[Array, Array]:
        """Return ``power`` and ``pixels``, with nothing for a cell that holds a transient."""
        is_noise = self.loudest < prior.outlier
        return self.power * is_noise, self.pixels * is_noise


def pixels_of(segment: AnalysisSegment) -> Array:
    """Return ``pixels_within`` a segment's band."""
    return segment.once_for_psd(
        ("pixels", segment.band),
        lambda: pixels_within(segment.band, segment.notches, segment.inverse_psd),
    )


def pixels_within(
    band: tuple[int, int], notches: tuple[tuple[int, int], ...], inverse_psd: Array
) -> Array:
    """Return which pixels lie in the band and outside its notches, and which also hold no line."""
    low, high = (edge / DURATION for edge in band)
    held = (low + _WIDTH <= _CENTRES) & (min(high, BAND_EDGES[-1]) - _WIDTH >= _CENTRES)
    for first, last in notches:
        held &= (first - _WIDTH > _CENTRES) | (last + _WIDTH < _CENTRES)
    return np.array([held, held & _clear_of_lines(inverse_psd)])


def _clear_of_lines(inverse_psd: Array) -> Array:
    """Return which pixels hold no spectral line.

    A PSD broadens a line, so whitening empties the frequencies beside it. That is no dip in the
    noise: a matched filter gives them no weight.
    """
    width = _WIDTH * DURATION
    values = inverse_psd[width // 2 :: _PSD_STEP][: (PIXELS - 1) * width // _PSD_STEP]
    by_pixel = values.reshape(PIXELS - 1, -1).T.copy()
    highest, clear = by_pixel.max(axis=0), np.zeros(PIXELS, bool)
    clear[2:-1] = by_pixel.min(axis=0)[1:-1] > LINE_DEPTH * np.minimum(highest[:-2], highest[2:])
    return clear


class Levels(NamedTuple):
    """For each band, the mean of the level's logarithm."""

    logs: Array

    @property
    def variances(self) -> Array:
        return np.exp(self.logs)


def levels_at(cells: Cells, offsets: Array, prior: DriftPrior) -> Levels:
    """Return the levels at the time from which the columns lie ``offsets`` seconds."""
    within = np.abs(offsets) <= _as_arrays(prior)[0]
    power, count = cells.of_noise(prior)
    return posterior(within @ power, within @ count, prior)


def posterior(power: Array, count: Array, prior: DriftPrior) -> Levels:
    """Return the levels, given the pixels that each drift would hold, as (..., lengths, bands).

    A drift's n pixels have the total power P, so the likelihood of its level v is v⁻ⁿ exp(−P / v).
    That is nearly Gaussian in ln v, about ln(P / n), with the variance 1 / n.
    """
    _, size_variances, chances, log_steady = _as_arrays(prior)
    # From here on, arrays are (..., sizes, lengths, bands), and a last band pools all the others.
    power, count = (values[..., None, :, :] @ _POOLING + _NO_PIXELS for values in (power, count))
    likeliest = np.log(power / count)
    variances = 1 / (count + 1 / size_variances)
    means = likeliest * count * variances
    logs = power - count * (1 + likeliest) - likeliest * means / (2 * size_variances)
    top = logs.max(axis=_DRIFTS)
    weights = np.exp(logs - top[..., None, None, :]) * chances * np.sqrt(variances / size_variances)
    totals = weights.sum(axis=_DRIFTS) + np.exp(log_steady - top)
    # Either each band has its own history, or all drift together.
    evidence = np.log(totals) + top
    together = 0.5 + 0.5 * np.tanh(evidence @ _POOLED_LESS_OWN / 2)
    # A PSD that leaks reads high in some bands, which looks like a dip but is no quieter noise.
    np.maximum(means[..., :-1], 0, out=means[..., :-1])
    by_history = (weights * means).sum(axis=_DRIFTS) / totals
    return Levels((1 - together) * by_history[..., :-1] + together * by_history[..., -1:])


@cache
def _as_arrays(prior: DriftPrior) -> tuple[Array, Array, Array, Array]:
    """Return each length's reach, each size's variance, each chance, and ln of that of no drift."""
    chances = np.array([prior.in_one_band] * BANDS + [prior.in_all_bands]).T[:, None]
    log_steady = np.log1p(-chances.sum(axis=(0, 1)) * len(prior.seconds))
    log_steady[-1] = -np.inf  # steady noise counts among the bands' own histories
    reaches = np.array(prior.seconds)[:, None] / 2 + 0.5 / COLUMNS_A_SECOND
    return reaches, np.square(prior.sizes)[:, None, None], chances, log_steady
