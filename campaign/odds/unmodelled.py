"""The evidence for an unmodelled burst: any shape that is compact in time and frequency.

The nearest sinusoid of ``bursts`` misses a tenth or more of a real transient's power, so a loud one
would lose to the supple models of a signal. An unmodelled burst has room for such detail.

Around a centre in time and frequency, the Morse wavelets of the orders n = 0, 1, … are orthonormal
and fill ever wider rings. Along order n, a burst with the SNR ρ and the spread r is a complex
Gaussian of mean power ρ² (1 − r) rⁿ. A small r gives nearly a sine-Gaussian, and a large one a
burst of noise.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from campaign import numerics
from campaign.dsp.segment import AnalysisSegment
from campaign.numerics.arrays import Array, squared
from campaign.numerics.filters import Filters
from campaign.numerics.grid import DURATION, RATE
from campaign.numerics.log_sums import log_sum
from campaign.odds.constants import UnmodelledPrior
from campaign.odds.glitches import SIZES

# One second of data is used, so its frequencies step by 1 Hz.
WAVELET_RATE = 1024
_STEP = RATE // WAVELET_RATE
_FREQUENCIES = np.arange(640)
_CIRCLE = np.exp(2j * np.pi * np.arange(WAVELET_RATE) / WAVELET_RATE).astype(np.complex64)
# Only the centres whose order 0 is loudest matter, at its best time and two σ to either side.
_CENTRES_TRIED, _HOPS = 32, np.arange(-2, 3)
_RIDGE = 1e-7  # silences a wavelet that lies outside the band
_TINY = 1e-12  # smaller values would make subnormal products, which are slow


class Centre(NamedTuple):
    """The wavelets whose order 0 peaks at this frequency in Hz, and has the quality 2π f σ."""

    frequency: float
    quality: float

    @property
    def sigma(self) -> float:
        """Return the width of order 0 in seconds."""
        return self.quality / (2 * math.pi * self.frequency)

    def wavelets(self, orders: int, band: tuple[int, int]) -> Array:
        """Return their real Fourier transforms, (orders, hertz), orthonormal in a segment's band.

        With β = Q² / 2 and x = β (f / frequency)², order n is x^(β/2) exp(−x/2) Lₙ^(β − 1/2)(x).
        """
        from scipy.special import eval_genlaguerre  # slow to import

        beta = self.quality**2 / 2
        x = beta * (_FREQUENCIES / self.frequency) ** 2
        rows = eval_genlaguerre(np.arange(orders)[:, None], beta - 0.5, x)
        rows *= (x / beta) ** (beta / 2) * np.exp((beta - x) / 2)
        rows /= np.linalg.norm(rows, axis=1, keepdims=True)
        in_band = (band[0] <= _FREQUENCIES * DURATION) & (band[1] > _FREQUENCIES * DURATION)
        rows *= in_band & (np.abs(rows) > _TINY)
        rows = np.linalg.inv(np.linalg.cholesky(rows @ rows.T + _RIDGE * np.eye(orders))) @ rows
        return (rows * (np.abs(rows) > _TINY)).astype(np.float32)


class UnmodelledBursts:
    """The prior, as a grid of centres, SNRs and spreads."""

    def __init__(self, prior: UnmodelledPrior) -> None:
        self.prior, weights = prior, _grid(prior)
        self.centres, self.weights = list(weights), np.array(list(weights.values()))
        self.weights /= self.weights.sum()
        self._hops = np.array([max(round(one.sigma * WAVELET_RATE), 1) for one in self.centres])
        spreads, by_snr = np.array(prior.spreads)[:, None], SIZES ** (prior.snr_index + 1)
        excess = SIZES[:, None, None] ** 2 * (1 - spreads) * spreads ** np.arange(prior.orders) / 2
        log_priors = np.log(by_snr / by_snr.sum() / len(spreads))[:, None]
        self._factors = (excess / (1 + excess) / 2).reshape(-1, prior.orders).astype(np.float32)
        self._constants = (log_priors - np.log1p(excess).sum(axis=2)).reshape(-1, 1).astype("f4")
        self._first_orders = lru_cache(8)(self._first_orders_in)
        self._wavelets = lru_cache(2 * len(self.centres))(Centre.wavelets)

    def evidence(self, segment: AnalysisSegment, sample: int, window: tuple[int, int]) -> float:
        """Return the log likelihood ratio to noise of one such burst in a window of samples.

        With the complex SNRs zₙ and eₙ = ρ² (1 − r) rⁿ / 2, that of one case is
        Σ |zₙ|² eₙ / 2(1 + eₙ) − ln(1 + eₙ). Only times near the merger's ``sample`` are summed.
        """
        data = segment.excerpt(sample // _STEP * _STEP - RATE // 2, 1, WAVELET_RATE)
        before, after = (round(seconds * WAVELET_RATE) for seconds in self.prior.sought)
        first, filters = WAVELET_RATE // 2 - before, self._first_orders(segment.band)
        power = squared(numerics.filter_outputs(filters, data, first, before + after + 1, 1)[0])
        tried = np.argsort(-power.max(axis=1), kind="stable")[:_CENTRES_TRIED]
        times = first + power[tried].argmax(axis=1)[:, None] + self._hops[tried, None] * _HOPS
        # Each of a second's frequencies holds the noise of DURATION of the segment's.
        scaled = data[: len(_FREQUENCIES)] / np.float32(math.sqrt(DURATION))
        z = np.empty((len(tried), self.prior.orders, len(_HOPS)), np.complex64)
        for place, row in enumerate(tried.tolist()):
            moved = _CIRCLE.take(_FREQUENCIES[:, None] * times[place] & WAVELET_RATE - 1)
            moved *= scaled[:, None]
            wavelets = self._wavelets(self.centres[row], self.prior.orders, segment.band)
            z[place] = (wavelets @ moved.view(np.float32)).view(np.complex64)
        # Each time stands for one hop of the window.
        weights = self.weights[tried] * self._hops[tried] * _STEP / (window[1] - window[0])
        logs = self._factors @ squared(z) + self._constants
        return log_sum(logs + np.log(weights, dtype=np.float32)[:, None, None])

    def _first_orders_in(self, band: tuple[int, int]) -> Filters:
        rows = np.zeros((len(self.centres), WAVELET_RATE), np.complex64)
        rows[:, : len(_FREQUENCIES)] = [centre.wavelets(1, band)[0] for centre in self.centres]
        return Filters(rows)


def _grid(prior: UnmodelledPrior) -> dict[Centre, float]:
    """Return centres that lie about one bandwidth apart, each with its share of its quality."""
    weights: dict[Centre, float] = {}
    low, high = prior.frequencies
    for quality in prior.qualities:
        frequencies = np.geomspace(low, high, int(quality * math.log(high / low)) + 2).tolist()
        weights |= {Centre(frequency, quality): 1 / len(frequencies) for frequency in frequencies}
    return {centre: weight for centre, weight in weights.items() if centre.sigma <= prior.widest}
