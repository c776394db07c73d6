"""An unmodelled burst: any shape that is compact in time and frequency.

The nearest sinusoid misses a tenth or more of a real transient's power, so a loud one
would lose to the flexible models of a signal. An unmodelled burst has room for such detail.

Around a centre in time and frequency, the Morse wavelets of the orders n = 0, 1, … are orthonormal
and fill ever wider rings. Along order n, a burst with the SNR ρ and the spread r is a complex
Gaussian of mean power ρ² (1 − r) rⁿ. A small r gives nearly a sine-Gaussian, and a large one a
burst of noise.
"""

import math
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from campaign import numerics
from campaign.numerics.arrays import Array, squared
from campaign.numerics.filters import Filters
from campaign.numerics.grid import DURATION
from campaign.numerics.log_sums import log_sum
from campaign.odds.fit import Each
from campaign.odds.hypotheses.glitches import SIZES
from campaign.odds.hypothesis import Excerpt, Hypothesis, Rates, View

# One second of data is used, so its frequencies step by 1 Hz.
WAVELET_RATE = 1024
TOP = 640
_FREQUENCIES = np.arange(TOP)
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


@dataclass(frozen=True)
class Unmodelled(Hypothesis):
    """Bursts of any compact shape.

    Attributes
    ----------
    a_day : from an SNR of 5. A higher rate gains little, and vetoes mergers of few cycles.
    per_pulse : fast scattering adds so many for each pulse, since loud pulses are no sinusoids.
    in_wake : and so many more come in a day, close to a loud glitch.
    snr_index : their density falls as this power of the SNR. Glitches are often loud.
    qualities : of their centres; each is as likely.
    frequencies : the centres lie between these, in Hz, evenly in the logarithm.
    widest : the largest σ of a centre, in seconds. No merger is like a longer tone.
    spreads : the power along one order of wavelet over that along the last. Each is as likely,
        and the areas 1 / (1 − spread) that they fill are about even in the logarithm.
    orders : how many wavelets a centre has.
    sought : the seconds before and after a template's peak in which a burst could have rung it.
    centres_tried, hops : only so many centres are summed, those whose order 0 is loudest. Each is
        taken at its best time, and at so many steps of σ to either side.
    """

    a_day: float = 6
    per_pulse: float = 0.03
    in_wake: float = 43_200
    snr_index: float = -2
    qualities: tuple[float, ...] = (1.4, 2, 2.8, 4, 5.6, 8, 11)
    frequencies: tuple[float, float] = (22, 400)
    widest: float = 0.07
    spreads: tuple[float, ...] = (0.2, 0.5, 0.7, 0.8, 0.88, 0.92)
    orders: int = 24
    sought: tuple[float, float] = (0.2, 0.08)
    centres_tried: int = 32
    hops: int = 2

    name, kind, is_costly = "unmodelled", "burst", True
    # It fits the heaviest mergers as well as a signal does. Only coincidence tells them apart.
    in_rerank = False

    def rate(self, rates: Rates) -> float:
        return self.a_day + self.per_pulse * rates.pulses_a_day + self.in_wake * rates.is_in_wake

    def log_ratio(self, view: View) -> Each:
        fitted = view.each(lambda excerpt, _: self.wavelets.evidence(excerpt, view.seconds))
        return fitted + view.unmodelled_detail

    @cached_property
    def wavelets(self) -> "Wavelets":
        return Wavelets(self)


class Wavelets:
    """The prior, as a grid of centres, SNRs and spreads."""

    def __init__(self, prior: Unmodelled) -> None:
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
        self._wavelets = lru_cache(2 * len(self.centres))(self._wavelets_in)
        # Several banks and windows can lead to one merger time, and so to the same data.
        self._evidence = lru_cache(16)(self._evidence_of)

    def evidence(self, excerpt: Excerpt, window: float) -> float:
        """Return the log likelihood ratio to noise of one such burst in a ``window`` of seconds.

        With the complex SNRs zₙ and eₙ = ρ² (1 − r) rⁿ / 2, that of one case is
        Σ |zₙ|² eₙ / 2(1 + eₙ) − ln(1 + eₙ). Only times near the merger are summed.
        """
        return self._evidence(excerpt.spectrum.astype(np.complex64).tobytes(), excerpt.band, window)

    def _evidence_of(self, spectrum: bytes, band: tuple[int, int], window: float) -> float:
        data = np.frombuffer(spectrum, np.complex64)
        before, after = (round(seconds * WAVELET_RATE) for seconds in self.prior.sought)
        first, filters = WAVELET_RATE // 2 - before, self._first_orders(band)
        power = squared(numerics.filter_outputs(filters, data, first, before + after + 1, 1)[0])
        tried = np.argsort(-power.max(axis=1), kind="stable")[: self.prior.centres_tried]
        shifted = _ramps()[first + power[tried].argmax(axis=1)] * data[:TOP]
        z = np.empty((len(tried), self.prior.orders, 2 * self.prior.hops + 1), np.complex64)
        for place, row in enumerate(tried.tolist()):
            wavelets, hops = self._wavelets(row, band)
            moved = hops * shifted[place, : len(hops), None]
            np.matmul(wavelets, moved.view(np.float32), out=z[place].view(np.float32))
        # Each time stands for one hop of the window.
        weights = self.weights[tried] * self._hops[tried] / (window * WAVELET_RATE)
        by_order = squared(z).transpose(1, 0, 2).reshape(self.prior.orders, -1)
        log_weights = np.log(weights, dtype=np.float32).repeat(z.shape[2])
        return log_sum(self._factors @ by_order + self._constants + log_weights)

    def _wavelets_in(self, row: int, band: tuple[int, int]) -> tuple[Array, Array]:
        """Return a centre's wavelets and its hops' ramps, up to the frequency where they end."""
        wavelets = self.centres[row].wavelets(self.prior.orders, band)
        end = int(np.flatnonzero(wavelets.any(axis=0)).max(initial=0)) + 1
        times = self._hops[row] * np.arange(-self.prior.hops, self.prior.hops + 1)
        return wavelets[:, :end].copy(), _ramps()[times, :end].T.copy()

    def _first_orders_in(self, band: tuple[int, int]) -> Filters:
        rows = np.zeros((len(self.centres), WAVELET_RATE), np.complex64)
        rows[:, : len(_FREQUENCIES)] = [centre.wavelets(1, band)[0] for centre in self.centres]
        return Filters(rows)


@cache
def _ramps() -> Array:
    """Return the phases that bring each of a second's times to zero, (times, hertz)."""
    circle = np.exp(2j * np.pi * np.arange(WAVELET_RATE) / WAVELET_RATE).astype(np.complex64)
    return circle[np.outer(np.arange(WAVELET_RATE), _FREQUENCIES) % WAVELET_RATE]


def _grid(prior: Unmodelled) -> dict[Centre, float]:
    """Return centres that lie about one bandwidth apart, each with its share of its quality."""
    weights: dict[Centre, float] = {}
    low, high = prior.frequencies
    for quality in prior.qualities:
        frequencies = np.geomspace(low, high, int(quality * math.log(high / low)) + 2).tolist()
        weights |= {Centre(frequency, quality): 1 / len(frequencies) for frequency in frequencies}
    return {centre: weight for centre, weight in weights.items() if centre.sigma <= prior.widest}
