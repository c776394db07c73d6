"""The average of a two-detector likelihood over the sky, the orientation and the polarization.

A source gives the detectors complex amplitudes in the proportion u = (u₁, u₂), with |u| = 1, and a
delay τ. But for a common phase, u is a point on a sphere: its polar angle holds the ratio of the
amplitudes, and its azimuth their difference of phase. The log likelihood is u†Mu / 2 for a 2 × 2
matrix M of the data. If M has the eigenvalues m₁ ≥ m₂, and u lies at the angle γ from the first
eigenvector, that is

    m₁ / 2 − κ sin²(γ / 2),   with κ = (m₁ − m₂) / 2.

So the average is exp(m₁ / 2) times the sources' density on the sphere, smoothed according to κ.
That is tabulated. See Roulet et al., arXiv:2404.02435, for the integral.
"""

import math
from functools import lru_cache

import numpy as np
from scipy import fft

from campaign.numerics.arrays import Array, squared
from campaign.signals import sky

DELAY_RATE = 4096  # Hz
_POLARS, _AZIMUTHS = 57, 64  # of the table
_BINS = 128  # of the sources' polar angle
_BIN_ANGLES = (np.arange(_BINS) + 0.5) * np.pi / _BINS
_SOURCES, _AT_ONCE = 2**20, 2**16
_GOLDEN = 1.1673039782614187  # x⁵ = x + 1; its powers spread points evenly in four dimensions
_KAPPA_STEP, _KAPPAS = math.log(1.4), 24  # of ln(1 + κ)
_RATIO_STEP = 0.1  # of the logarithm of the detectors' relative sensitivity
_KEPT_RATIOS = 16


class SkyTable:
    """The table for two detectors. An ``odd_share`` of all sources is spread evenly over it."""

    def __init__(self, ifos: tuple[str, str], odd_share: float) -> None:
        self.longest_delay = sky.light_travel(*ifos)
        self._reach = round(self.longest_delay * DELAY_RATE)
        counts = self._histogram(ifos)
        # The mirror image of a source has the opposite phase, and is as likely.
        counts += np.roll(counts[..., ::-1], 1, axis=2)
        evenly = np.sin(_BIN_ANGLES)[:, None] * np.ones_like(counts)
        density = (1 - odd_share) * counts / counts.sum() + odd_share * evenly / evenly.sum()
        self._spectra = fft.rfft(density).real.transpose(2, 1, 0).copy()
        self._at_ratio = lru_cache(_KEPT_RATIOS)(lambda step: _Smoothed(self._spectra, step))

    def log_mean(self, ratio: float, delays: Array, matrix: tuple[Array, Array, Array]) -> Array:
        """Return ln of the density per second of delay, times ⟨exp(u†Mu / 2)⟩ at that delay.

        Sources count by the volume in which they are seen, with a mean of 1.

        Parameters
        ----------
        ratio : the second detector's sensitivity over the first's.
        delays : of the second detector, in seconds.
        matrix : M₁₁, M₂₂ and M₂₁. For one template they are |z₁|², |z₂|² and z₂ z₁*.
        """
        first, second, cross = matrix
        size = np.abs(cross)
        kappas = np.hypot((first - second) / 2, size)
        # The table is for a nearby ratio, so the data's own ratio is moved by as much.
        step = round(math.log(ratio) / _RATIO_STEP)
        moved = math.exp(step * _RATIO_STEP) / ratio
        polars = np.arctan2(2 * moved * size, first - moved**2 * second)
        azimuths = np.rint(np.angle(cross) * (_AZIMUTHS / (2 * np.pi))).astype(np.intp) % _AZIMUTHS
        rows = np.rint(delays * DELAY_RATE).astype(np.intp).clip(-self._reach, self._reach)
        smoothed = self._at_ratio(step).at(
            kappas, (rows + self._reach) * _AZIMUTHS + azimuths, polars
        )
        return np.asarray((first + second) / 4 + kappas / 2 + smoothed + math.log(DELAY_RATE))

    def _histogram(self, ifos: tuple[str, str]) -> Array:
        """Return the sources' volume by delay, polar angle and azimuth, for equal detectors."""
        shape = 2 * self._reach + 1, _BINS, _AZIMUTHS
        counts = np.zeros(math.prod(shape))
        for numbers in np.arange(_SOURCES).reshape(-1, _AT_ONCE):
            uniform = (0.5 + _GOLDEN ** -np.arange(1.0, 5)[:, None] * numbers) % 1
            angles = 2 * np.pi * uniform[0], np.arcsin(2 * uniform[1] - 1), np.pi / 2 * uniform[2]
            responses, cosine = [sky.response(ifo, *angles) for ifo in ifos], uniform[3]
            first, second = (
                one.f_plus * (1 + cosine**2) / 2 + 1j * one.f_cross * cosine for one in responses
            )
            cells = (
                np.rint((responses[1].delay - responses[0].delay) * DELAY_RATE) + self._reach,
                np.arctan2(np.abs(second), np.abs(first)) * (2 * _BINS / np.pi),
                np.rint(np.angle(second * first.conj()) * _AZIMUTHS / (2 * np.pi)) % _AZIMUTHS,
            )
            places = np.ravel_multi_index([at.astype(np.intp) for at in cells], shape, "clip")
            volumes = (squared(first) + squared(second)) ** 1.5
            counts += np.bincount(places, volumes, len(counts))
        return counts.reshape(shape)


class _Smoothed:
    """The table for one ratio of sensitivities. Each κ is filled in when it is first needed."""

    def __init__(self, spectra: Array, step: int) -> None:
        ratio = math.exp(step * _RATIO_STEP)
        first, second = np.cos(_BIN_ANGLES / 2), ratio * np.sin(_BIN_ANGLES / 2)
        self._polars = 2 * np.arctan2(second, first)
        volumes = (first**2 + second**2) ** 1.5
        self._spectra, self._volumes = spectra, volumes / (volumes @ spectra[0].sum(axis=1))
        self._logs = np.empty((_KAPPAS, spectra.shape[2] * _POLARS * _AZIMUTHS), np.float32)
        self._filled: set[int] = set()

    def at(self, kappas: Array, cells: Array, polars: Array) -> Array:
        """Return ln ⟨exp(−κ sin²(γ / 2))⟩, interpolated in κ and in the polar angle.

        ``cells`` number the delay and the azimuth, over which a sum varies enough by itself.
        """
        logs = np.log1p(kappas)
        above, levels = np.modf(np.minimum(logs / _KAPPA_STEP, _KAPPAS - 1.001))
        beyond, rings = np.modf(np.minimum(polars * ((_POLARS - 1) / np.pi), _POLARS - 1.001))
        for level in set(range(int(levels.min()), int(levels.max()) + 2)) - self._filled:
            self._fill(level)
        size = self._logs.shape[1]
        places = levels.astype(np.intp) * size + cells * _POLARS + rings.astype(np.intp)
        corners = self._logs.take(places + np.array([[[0], [size]], [[1], [size + 1]]]))
        low, high = corners[0] + beyond * (corners[1] - corners[0])
        return np.asarray(low + above * (high - low) - logs)

    def _fill(self, level: int) -> None:
        """Smooth the density, and multiply it by 1 + κ so that it interpolates well."""
        kappa = math.expm1(level * _KAPPA_STEP)
        seen, true = np.linspace(0, np.pi, _POLARS)[:, None], self._polars
        turns = np.cos(2 * np.pi * np.arange(_AZIMUTHS) / _AZIMUTHS)[:, None, None]
        cosines = np.cos(seen) * np.cos(true) + np.sin(seen) * np.sin(true) * turns
        kernels = fft.rfft(np.exp(-kappa * (1 - cosines) / 2), axis=0).real * self._volumes
        smoothed = fft.irfft((kernels @ self._spectra).transpose(2, 0, 1), _AZIMUTHS, axis=1)
        self._logs[level] = np.log(np.maximum(smoothed, 1e-15) * (1 + kappa)).ravel()
        self._filled.add(level)
