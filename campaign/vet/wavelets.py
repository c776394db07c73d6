"""Find the sine-Gaussian wavelet that best fits some whitened data."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft, optimize, special

from campaign.numerics.arrays import Array, squared, windows_of
from campaign.numerics.grid import DELTA_F, DURATION, FREQUENCIES, delay
from campaign.vet.detector import FITTED, RATE, Detector
from campaign.vet.shapes import Piece

_SIGMAS = (2, 4, 8, 16, 32, 64, 128, 256)  # of the tiles, in samples
_REACH = 3  # sigmas
_OPTIONS = {"initial_simplex": np.eye(4, 3, -1) / 3, "xatol": 0.03, "fatol": 0.1}


class Wavelet(NamedTuple):
    """``snr`` is against the noise at its frequency, which is ``level`` times the PSD there."""

    piece: Piece
    snr: float
    level: float


class _Tile(NamedTuple):
    """``middle`` and ``sigma`` are in samples, and ``cycles`` for each sample."""

    middle: float
    cycles: float
    sigma: float

    def moved(self, steps: Array) -> "_Tile":
        """Return the tile that lies some of this one's widths away."""
        cycles, sigma = self.cycles + steps[1] / (6 * self.sigma), self.sigma * math.exp(steps[2])
        return _Tile(self.middle + steps[0] * self.sigma, cycles, sigma)

    def power(self, series: Array, band: Array) -> float:
        """Return its SNR² in a series that holds only a band, in cycles for each sample."""
        middle, cycles, sigma = self
        if not (band[0] <= cycles <= band[1] and _SIGMAS[0] / 2 <= sigma <= 2 * _SIGMAS[-1]):
            return 0
        at = np.arange(max(int(middle - 4 * sigma), 0), min(int(middle + 4 * sigma) + 2, FITTED))
        wavelet = np.exp(-(((at - middle) / sigma) ** 2) / 2 - 2j * np.pi * cycles * at)
        below, above = special.ndtr((band - cycles) * sigma * 8**0.5 * np.pi)
        return float(abs(wavelet @ series[at]) ** 2 / (sigma * np.sqrt(np.pi) * (above - below)))


def loudest_wavelet(detector: Detector, residual: Array, region: tuple[float, float]) -> Wavelet:
    """Return the best for a whitened transform, within a GPS span."""
    series = fft.ifft(residual, norm="ortho")
    band = np.minimum(np.divide(detector.segment.band, DURATION * RATE), 1)
    first, last = detector.samples(region)
    options = []
    for sigma, levels in zip(_SIGMAS, _levels(detector), strict=True):
        cycles = np.arange(len(levels)) / len(levels)
        powers = _powers(series, sigma, first, last) / levels
        powers[:, (cycles < band[0]) | (cycles >= band[1])] = 0
        row, column = divmod(int(powers.argmax()), len(levels))
        tile = _Tile(first + row * sigma // 2, cycles[column], sigma)
        options.append((powers[row, column], tile, float(levels[column])))
    _, tile, level = max(options)
    best = optimize.minimize(
        lambda steps: -tile.moved(steps).power(series, band),
        np.zeros(3),
        method="Nelder-Mead",
        options=_OPTIONS,
    )
    piece = _piece(detector, tile.moved(best.x))
    snr = abs(np.vdot(piece.vectors[0] * detector.response, residual)) / math.sqrt(level)
    return Wavelet(piece, float(snr), level)


def _piece(detector: Detector, tile: _Tile) -> Piece:
    hertz, seconds, late = tile.cycles * RATE, tile.sigma / RATE, tile.middle / RATE
    vector = np.exp(-2 * (np.pi * seconds * (FREQUENCIES[:FITTED] - hertz)) ** 2)
    vector = vector * delay(late, FITTED, DELTA_F) / np.linalg.norm(vector * detector.response)
    gps, reach = detector.segment.start + late, _REACH * seconds
    width = _REACH / (2 * np.pi * seconds)
    return Piece.free(vector, gps, (gps - reach, gps + reach), (hertz - width, hertz + width))


def _powers(series: Array, sigma: int, first: int, last: int) -> Array:
    """Return the SNR² of one width's tiles, as (times, frequencies)."""
    window = np.exp(-((np.arange(8 * sigma) / sigma - 4) ** 2) / 2).astype(np.float32)
    near = series.take(np.arange(first - 4 * sigma, last + 4 * sigma), mode="wrap")
    pieces = windows_of(near, len(window))[:: sigma // 2]
    return np.asarray(squared(fft.fft(pieces * window)) / (window @ window))


@lru_cache(4)
def _levels(detector: Detector) -> list[Array]:
    """Return each width's median power by frequency, over that of the PSD, but at least 1.

    A line that waxes and wanes through the whole segment is noise, and no glitch.
    """
    series = fft.ifft(detector.data, norm="ortho")
    first, last = (round(edge * RATE) for edge in detector.segment.untapered)
    medians = (np.median(_powers(series, sigma, first, last)[::3], axis=0) for sigma in _SIGMAS)
    return [np.maximum(one / (2 * math.log(2)), 1) for one in medians]
