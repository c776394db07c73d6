"""The pieces of a glitch's model: a shape from the glitch prior, or a sine-Gaussian wavelet.

Each is linear in a few complex vectors, whose coefficients have a Gaussian prior. So, given the
signal's template and time, the posterior mean of them all has a closed form.
"""

import math
from functools import lru_cache
from typing import NamedTuple, cast

import numpy as np
from scipy import fft, linalg, ndimage

from campaign.chisq.candidate import Event
from campaign.dsp.subspace import orthonormal_within
from campaign.model.model import Model
from campaign.numerics.arrays import Array, squared
from campaign.numerics.grid import DELTA_F, DURATION, FREQUENCIES, delay
from campaign.odds.combine import log_prior
from campaign.odds.window import WindowOdds
from campaign.vet.detector import FITTED, RATE, Detector

_NEAR_PEAK = 0.05  # seconds from the loudest wavelet, within which the prior's shapes are tried
_DETAIL_HERTZ, _DETAIL_OCTAVES, _DETAIL_POWER = 20 * 2 ** np.arange(0, 6, 0.5), 0.3, 0.05
_FLAT = 1e-6  # the precision of a coefficient that has no prior


class Piece(NamedTuple):
    """Unit ``vectors`` over frequency, with the mean and precision of their coefficients.

    The coefficients' real parts come first. ``span`` is in GPS time, and ``band`` in Hz.
    """

    vectors: Array
    mean: Array
    precision: Array
    gps: float
    span: tuple[float, float]
    band: tuple[float, float]

    @classmethod
    def free(
        cls, vector: Array, gps: float, span: tuple[float, float], band: tuple[float, float]
    ) -> "Piece":
        """Return one vector that may have any amplitude and phase."""
        return cls(
            vector[None].astype(np.complex64), np.zeros(2), _FLAT * np.eye(2), gps, span, band
        )


def posterior(pieces: list[Piece], vectors: Array, data: Array) -> list[Array]:
    """Return each piece's coefficients c = (A†A + P)⁻¹ (A†d + P m), given all its vectors A."""
    gram, outputs = (vectors.conj() @ vectors.T).astype(complex), vectors.conj() @ data
    own = np.split(np.arange(len(gram)), np.cumsum([len(one.vectors) for one in pieces])[:-1])
    order = np.concatenate([np.r_[rows, len(gram) + rows] for rows in own])
    gram = np.block([[gram.real, -gram.imag], [gram.imag, gram.real]])[np.ix_(order, order)]
    precision = linalg.block_diag(*(one.precision for one in pieces))
    known = np.r_[outputs.real, outputs.imag][order]
    known = known + precision @ np.concatenate([one.mean for one in pieces])
    real, imaginary = np.linalg.solve(gram + precision, known)[order.argsort()].reshape(2, -1)
    return [(real + 1j * imaginary)[rows].astype(np.complex64) for rows in own]


def pulse_detail(piece: Piece, whitened: Array) -> Piece:
    """Return half-octave pulses at the peak of a fitted glitch, of which ``piece`` is a part.

    Each may change the glitch's own spectrum there by about a quarter.
    """
    peak = squared(fft.ifft(whitened, 4 * FITTED)).argmax() / (4 * RATE)
    octaves = np.log2(FREQUENCIES[:FITTED].clip(1) / _DETAIL_HERTZ[:, None])
    vectors = np.exp(-((octaves / _DETAIL_OCTAVES) ** 2) / 2) * delay(peak, FITTED, DELTA_F)
    vectors = (vectors / np.linalg.norm(vectors, axis=1, keepdims=True)).astype(np.complex64)
    powers = ndimage.gaussian_filter1d(squared(vectors.conj() @ whitened), 1.4)
    variances = np.tile(_DETAIL_POWER * (powers + powers.mean() / 4) / 2 + _FLAT, 2)
    return piece._replace(vectors=vectors, mean=0 * variances, precision=np.diag(1 / variances))


class PriorShapes:
    """The glitch prior of a model."""

    def __init__(self, model: Model) -> None:
        self.odds = cast(WindowOdds, model.scorer.statistics["odds"])
        window = model.windows.before + model.windows.after
        in_window = log_prior("glitch", model.constants.hypotheses, self.odds.rates)
        self._log_rate = in_window + math.log(2 * _NEAR_PEAK / window)
        self._transforms = self.odds.glitch_space.subspaces[0].transforms(DURATION, RATE)
        self._vectors = lru_cache(8)(self._vectors_within)

    def near(self, detector: Detector, residual: Array, gps: float) -> tuple[Piece, float]:
        """Return the likeliest such glitch near a time, and ln of its odds against noise."""
        segment, space = detector.holding(residual), self.odds.glitch_space
        span = segment.sample(gps - _NEAR_PEAK), segment.sample(gps + _NEAR_PEAK)
        evidence, column = self.odds.glitch_between(Event(segment, span), span, span)
        gps = segment.gps((span[0] // space.step + column) * space.step)
        vectors = self._vectors(segment.band) * delay(gps - segment.start, FITTED, DELTA_F)
        mean, covariance = self.odds.glitches.likeliest(vectors.conj() @ residual)
        precision = np.linalg.inv(covariance + _FLAT * np.eye(len(mean)))
        reach = len(space.taps) / space.rate / 2
        piece = Piece(vectors, mean, precision, gps, (gps - reach, gps + reach), (0, RATE / 4))
        return piece, evidence + self._log_rate

    def _vectors_within(self, band: tuple[int, int]) -> Array:
        return orthonormal_within(self._transforms, band).astype(np.complex64)
