"""The optimized sine-Gaussian χ² (arXiv:2006.12901, arXiv:2212.02026)."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from campaign.discriminators.frame import DURATION, RATE, Array, Frame, ramp, rise, squared
from campaign.discriminators.search import GRID, Template, Trigger

TERMS = 3
_TOP = 1024
_AFTER_TRIGGER = RATE // 2


@dataclass(frozen=True)
class TileSpace:
    """The sine-Gaussians to cover, and how many singular vectors to keep of them.

    With ``power_kept`` None the first three vectors are kept. Otherwise as many are as hold that
    fraction of the power, and the three largest terms are summed.
    """

    frequencies: tuple[float, float] = (20, 500)
    qualities: tuple[float, float] = (2, 12)
    overlap: float = 0.8
    power_kept: float | None = None


class OptimizedSineGaussian:
    """Builds each template's vectors under a reference ``weight``, and evaluates them."""

    def __init__(self, space: TileSpace, weight: Array, duration: int, lags: tuple[float, float]):
        self.space = space
        self.duration = duration
        self.stride = DURATION // duration
        self.frequencies = np.arange(duration * _TOP) / duration
        self.weight = weight[:: self.stride][: len(self.frequencies)].astype(float)
        self.lags = np.arange(round(lags[0] * 2 * _TOP), round(lags[1] * 2 * _TOP) + 1)
        # Fading the tiles out beyond the band keeps them short in time.
        low = self.frequencies[np.flatnonzero(self.weight)[0]]
        self.fade = rise(self.frequencies, low / 2, low) * rise(self.frequencies, _TOP, 0.9 * _TOP)
        self.tiles = self._cover()

    def _tiles(self, centres: Array, quality: float) -> Array:
        """Strain spectra with unit whitened norm; Q = 2π f0 τ for an envelope exp(−t²/τ²)."""
        exponent = (quality / 2 * (self.frequencies / centres[:, None] - 1)) ** 2
        tiles = np.where(exponent < 30, np.exp(-np.minimum(exponent, 30)), 0) * self.fade
        return tiles / np.linalg.norm(tiles * self.weight, axis=1, keepdims=True)

    def _cover(self) -> Array:
        space = self.space
        # At one frequency the squared overlap of two durations in ratio r is 2r / (1 + r²).
        ratio = (1 + np.sqrt(1 - space.overlap**2)) / space.overlap
        steps = np.log(space.qualities[1] / space.qualities[0]) / np.log(ratio)
        chosen = []
        for quality in np.geomspace(*space.qualities, int(np.ceil(steps)) + 1):
            row = self._tiles(np.geomspace(*space.frequencies, int(25 * quality)), quality)
            whitened = row * self.weight
            close = (whitened @ whitened.T) ** 2 >= space.overlap
            picks = [0]
            while picks[-1] < len(row) - 1:
                picks.append(max(picks[-1] + 1, int(np.flatnonzero(close[picks[-1]])[-1])))
            chosen.append(row[picks])
        return np.concatenate(chosen).astype(np.float32)

    def vectors(self, template: Template) -> Array:
        """Conjugate strain spectra of the vectors, with the template's trigger at time zero."""
        size = len(self.frequencies)
        weight = self.weight.astype(np.float32)
        conjugate = np.zeros(size, np.complex64)
        coarse = template.conjugate[:: self.stride][:size]
        conjugate[: len(coarse)] = coarse * weight[: len(coarse)]
        conjugate /= np.linalg.norm(conjugate)
        response = fft.ifft(self.tiles * (weight * conjugate), 2 * size)[:, self.lags]
        lags = self.lags[squared(response).argmax(axis=1)] * (RATE // (2 * _TOP))
        shifted = self.tiles * np.array([ramp(int(lag), size, self.duration) for lag in lags])
        whitened = shifted * weight
        overlaps = (whitened @ conjugate).astype(complex)
        gram = whitened @ whitened.conj().T - np.outer(overlaps, overlaps.conj())
        norms = np.sqrt(gram.diagonal().real)
        values, mixing = np.linalg.eigh(gram / np.outer(norms, norms))
        values, mixing = values[::-1], mixing[:, ::-1]
        count = TERMS
        if self.space.power_kept is not None:
            held = np.cumsum(values) / values.sum()
            count = max(TERMS, int(held.searchsorted(self.space.power_kept)) + 1)
        # The template is left in: it comes out under each event's own spectrum instead.
        combination = mixing[:, :count].conj().T / norms / np.sqrt(values[:count, None])
        return (combination.astype(np.complex64) @ shifted).conj()

    def chisq(self, frame: Frame, trigger: Trigger, vectors: Array) -> tuple[float, int]:
        """χ² at the trigger's time, and its degrees of freedom."""
        size = vectors.shape[1]
        first = (trigger.sample + _AFTER_TRIGGER) // GRID * GRID - self.duration * RATE
        data = frame.excerpt(first, self.duration, _TOP, overwhitened=True)
        data *= ramp(trigger.sample - first, size, self.duration)
        whitened = vectors * (frame.weight[:: self.stride][:size] * self.stride**0.5)
        template = trigger.whitened_template(frame, self.duration)[:size]
        overlaps = (whitened[:, : len(template)] @ template).astype(complex)
        gram = whitened @ whitened.conj().T - np.outer(overlaps, overlaps.conj())
        residual = vectors @ data - overlaps * trigger.z
        # Solving with the Cholesky factor is Gram-Schmidt in the vectors' order. The small ridge
        # silences a vector that lies wholly above a narrow band.
        gram += 1e-6 * gram[0, 0] * np.eye(len(gram))
        terms = squared(np.linalg.solve(np.linalg.cholesky(gram), residual))
        return float(np.sort(terms)[-TERMS:].sum()), 2 * TERMS
