"""The evidence for an unmodelled burst: any shape that is compact in time and frequency.

The nearest sinusoid of ``bursts`` misses a tenth or more of a real transient's power, so a loud one
would lose to the supple models of a signal. An unmodelled burst has room for such detail.

Around a centre in time and frequency, the Morse wavelets of the orders n = 0, 1, … are orthonormal
and fill ever wider rings. Along order n, a burst with the SNR ρ and the spread r is a complex
Gaussian of mean power ρ² (1 − r) rⁿ. A small r gives nearly a sine-Gaussian, and a large one a
burst of noise.

A repeating glitch, or a sharp onset with a ringing tail, has two centres. So a burst may have a
second part, which is sought in what the first leaves.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from campaign import numerics
from campaign.discriminators.odds.constants import UnmodelledPrior
from campaign.discriminators.odds.glitches import SIZES
from campaign.filtering.segment import AnalysisSegment
from campaign.numerics.arrays import Array, squared
from campaign.numerics.filters import Filters
from campaign.numerics.grid import DURATION, RATE
from campaign.numerics.log_sums import log_sum, log_total

# One second of data is used, so its frequencies step by 1 Hz.
WAVELET_RATE = 1024
_STEP = RATE // WAVELET_RATE
_FREQUENCIES = np.arange(640)
_CIRCLE = np.exp(2j * np.pi * np.arange(WAVELET_RATE) / WAVELET_RATE).astype(np.complex64)
# Only the centres whose order 0 is loudest matter, at its best time and two σ to either side.
_CENTRES_TRIED, _HOPS = 32, np.arange(-2, 3)
# Each of a second's frequencies holds the noise of DURATION of the segment's.
_NOISE_SCALE = np.float32(math.sqrt(DURATION))
# A first part of a wide spread often swallows some of the second, so the narrowest is kept apart.
_NARROWEST, _WIDER = slice(0, 1), slice(1, None)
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


class Cases(NamedTuple):
    """The cases of one part that were tried on a second of data.

    Attributes
    ----------
    logs : (centres, SNRs, spreads, times). ln of each case's prior times its likelihood ratio.
    z : (centres, orders, times). The complex SNRs.
    wavelets : each centre's, as ``Centre.wavelets`` gives them.
    times : (centres, times). Samples of the second, at WAVELET_RATE.
    """

    logs: Array
    z: Array
    wavelets: list[Array]
    times: Array


class UnmodelledBursts:
    """The prior, as a grid of centres, SNRs and spreads.

    A second part lies within ``reach`` seconds of the trigger.
    """

    def __init__(self, prior: UnmodelledPrior, reach: float) -> None:
        self.prior, self.reach, weights = prior, reach, _grid(prior)
        self.centres, self.weights = list(weights), np.array(list(weights.values()))
        self.weights /= self.weights.sum()
        self._hops = np.array([max(round(one.sigma * WAVELET_RATE), 1) for one in self.centres])
        spreads, by_snr = np.array(prior.spreads)[:, None], SIZES ** (prior.snr_index + 1)
        excess = SIZES[:, None, None] ** 2 * (1 - spreads) * spreads ** np.arange(prior.orders) / 2
        log_priors = np.log(by_snr / by_snr.sum() / len(spreads))[:, None]
        # Both are by SNR and spread, and the first is also by order.
        self._signal_shares = (excess / (1 + excess)).astype(np.float32)
        self._constants = (log_priors - np.log1p(excess).sum(axis=2)).astype(np.float32)
        self._first_orders = lru_cache(8)(self._first_orders_in)
        self._wavelets = lru_cache(2 * len(self.centres))(Centre.wavelets)

    def evidence(
        self, segment: AnalysisSegment, sample: int, window: tuple[int, int]
    ) -> tuple[float, float]:
        """Return the log likelihood ratios to noise of a burst of one part, and of two.

        The first part lies anywhere in a window of samples, but only times near the trigger's
        ``sample`` are summed. The ratio of two parts is that of the first, times that of the
        second in the data less the likeliest first.
        """
        excerpt = segment.excerpt(sample // _STEP * _STEP - RATE // 2, 1, WAVELET_RATE)
        data, seconds = excerpt / _NOISE_SCALE, (window[1] - window[0]) / RATE
        first = self._cases(data, segment.band, self.prior.sought, seconds)
        pairs = []
        for spreads in (_NARROWEST, _WIDER):
            rest = data - self._likeliest(first, spreads)
            second = self._cases(rest, segment.band, (self.reach, self.reach), 2 * self.reach)
            pairs.append(log_sum(first.logs[:, :, spreads]) + log_sum(second.logs))
        return log_sum(first.logs), log_total(*pairs)

    def _cases(
        self, data: Array, band: tuple[int, int], sought: tuple[float, float], seconds: float
    ) -> Cases:
        """Try the cases that matter of a part whose time is uniform over so many ``seconds``.

        ``data`` is a second's Fourier transform, and ``sought`` the seconds before and after its
        middle. With the complex SNRs zₙ and eₙ = ρ² (1 − r) rⁿ / 2, a case's log likelihood ratio
        is Σ |zₙ|² eₙ / 2(1 + eₙ) − ln(1 + eₙ).
        """
        before, after = (round(side * WAVELET_RATE) for side in sought)
        first, filters = WAVELET_RATE // 2 - before, self._first_orders(band)
        power = squared(numerics.filter_outputs(filters, data, first, before + after + 1, 1)[0])
        tried = np.argsort(-power.max(axis=1), kind="stable")[:_CENTRES_TRIED]
        times = first + power[tried].argmax(axis=1)[:, None] + self._hops[tried, None] * _HOPS
        wavelets = [self._wavelets(self.centres[row], self.prior.orders, band) for row in tried]
        z = np.empty((len(tried), self.prior.orders, len(_HOPS)), np.complex64)
        for place, rows in enumerate(wavelets):
            moved = _advance(times[place])
            moved *= data[: len(_FREQUENCIES), None]
            z[place] = (rows @ moved.view(np.float32)).view(np.complex64)
        # Each time stands for one hop.
        weights = self.weights[tried] * self._hops[tried] / (seconds * WAVELET_RATE)
        logs = self._signal_shares.reshape(-1, self.prior.orders) @ squared(z) / 2
        logs = logs.reshape(len(tried), *self._constants.shape, -1) + self._constants[..., None]
        logs += np.log(weights, dtype=np.float32)[:, None, None, None]
        return Cases(logs, z, wavelets, times)

    def _likeliest(self, cases: Cases, spreads: slice) -> Array:
        """Return the Fourier transform of the likeliest part that has one of these spreads.

        It is the posterior mean of that case: zₙ eₙ / (1 + eₙ) along each wavelet.
        """
        logs = cases.logs[:, :, spreads]
        centre, snr, spread, time = np.unravel_index(logs.argmax(), logs.shape)
        amplitudes = self._signal_shares[:, spreads][snr, spread] * cases.z[centre, :, time]
        delay = _advance(cases.times[centre])[:, time].conj()
        transform = np.zeros(WAVELET_RATE, np.complex64)
        transform[: len(_FREQUENCIES)] = amplitudes @ cases.wavelets[centre] * delay
        return transform

    def _first_orders_in(self, band: tuple[int, int]) -> Filters:
        rows = np.zeros((len(self.centres), WAVELET_RATE), np.complex64)
        rows[:, : len(_FREQUENCIES)] = [centre.wavelets(1, band)[0] for centre in self.centres]
        return Filters(rows)


def _advance(times: Array) -> Array:
    """Return the factors, (hertz, times), that move each of these samples to time zero."""
    return _CIRCLE.take(_FREQUENCIES[:, None] * times & WAVELET_RATE - 1)


def _grid(prior: UnmodelledPrior) -> dict[Centre, float]:
    """Return centres that lie about one bandwidth apart, each with its share of its quality."""
    weights: dict[Centre, float] = {}
    low, high = prior.frequencies
    for quality in prior.qualities:
        frequencies = np.geomspace(low, high, int(quality * math.log(high / low)) + 2).tolist()
        weights |= {Centre(frequency, quality): 1 / len(frequencies) for frequency in frequencies}
    return {centre: weight for centre, weight in weights.items() if centre.sigma <= prior.widest}
