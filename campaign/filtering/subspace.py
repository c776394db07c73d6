"""The SVD χ²: power along a few glitch vectors, once the template is taken out of them."""

import math
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import fft

from campaign.filtering import transforms
from campaign.filtering.frame import DURATION, RATE, Array, Frame, squared
from campaign.filtering.search import GRID, Trigger

_PARALLEL = 1e-3
_EXCERPT_GRID = RATE // 8


@dataclass(frozen=True)
class Subspace:
    """Complex whitened waveforms, (vectors, samples) at RATE, centred on the middle sample."""

    name: str
    kernels: Array

    def spectra(self, duration: int, rate: int) -> Array:
        """(vectors, duration × rate): positive frequencies below ``rate``, time origin at zero."""
        half = self.kernels.shape[1] // 2
        padded = np.zeros((len(self.kernels), duration * RATE), complex)
        padded[:, np.arange(-half, half + 1)] = self.kernels
        return fft.fft(padded)[:, : duration * rate]


class Projection(NamedTuple):
    """One subspace's χ², and the sample and SNR of its vectors' peak."""

    chisq: float
    dof: int
    sample: int
    snr: float


def orthogonal_chisq(
    z: list[complex], overlaps: list[complex], template_z: complex
) -> tuple[float, int]:
    """s†(1 − c c†)⁻¹ s with s = z − c z_h, for orthonormal vectors; and the degrees of freedom.

    A template that lies in the vectors' span leaves one direction fewer to test.

    >>> orthogonal_chisq([3, 4], [0, 0], 10)
    (25.0, 4)
    """
    total, inside, along = 0.0, 0.0, 0j
    for value, overlap in zip(z, overlaps, strict=True):
        residual = value - overlap * template_z
        total += abs(residual) ** 2
        inside += abs(overlap) ** 2
        along += overlap.conjugate() * residual
    if 1 - inside < _PARALLEL:
        return max(total - abs(along) ** 2 / inside, 0.0), 2 * len(z) - 2
    return total + abs(along) ** 2 / (1 - inside), 2 * len(z)


def orthonormal_within(spectra: Array, band: tuple[int, int], stride: int = 1) -> Array:
    """Gram-Schmidt on the rows, which hold every ``stride``-th frequency, judged within ``band``.

    The rest is not cut away: the data lacks those frequencies already, and a sharp edge would
    make the vectors ring past a short excerpt. The ridge silences a vector outside the band.
    """
    edges = (np.arange(spectra.shape[1] + 1) - 0.5) * stride + 0.5
    in_band = np.diff(edges.clip(*band)).astype(np.float32)
    gram = ((spectra * in_band) @ spectra.conj().T).astype(complex)
    gram += 1e-7 * gram[0, 0] * np.eye(len(gram))
    return np.linalg.inv(np.linalg.cholesky(gram)) @ spectra


def excerpt_around(frame: Frame, first: int, last: int, rate: int) -> tuple[int, int, Array]:
    """First sample, duration and spectrum of a whitened excerpt that holds the given samples."""
    first = first // _EXCERPT_GRID * _EXCERPT_GRID
    duration = next(d for d in (2, 4, 8, DURATION) if first + d * RATE > last)
    return first, duration, frame.excerpt(first, duration, rate)


class SubspaceSet:
    """Several subspaces, filtered together.

    The vectors hold frequencies below ``rate``, and their times are searched at that rate.
    """

    def __init__(self, subspaces: list[Subspace], rate: int) -> None:
        self.subspaces = subspaces
        self.rate, self.step = rate, RATE // rate
        self.sizes = [len(subspace.kernels) for subspace in subspaces]
        self.rows = [slice(*pair) for pair in pairwise(np.cumsum([0, *self.sizes]).tolist())]
        self.owners = np.repeat(np.arange(len(subspaces)), self.sizes)
        self.membership = (self.owners == np.arange(len(subspaces))[:, None]).astype(np.float32)
        self.margin = max(subspace.kernels.shape[1] for subspace in subspaces) // 2 + 8 * GRID
        self.taps = np.arange(-(self.margin // self.step), self.margin // self.step + 1)
        self.kernels = lru_cache(8)(self._kernels)
        self.filters = lru_cache(16)(self._filters)

    def _kernels(self, band: tuple[int, int]) -> Array:
        """Orthonormal in the data's band: a vector's SNR is ``vdot(kernel, series)``."""
        spectra = [s.spectra(DURATION, self.rate) for s in self.subspaces]
        unit = np.concatenate([orthonormal_within(rows, band) for rows in spectra])
        return fft.ifft(unit)[:, self.taps].astype(np.complex64)

    def _filters(self, band: tuple[int, int], duration: int) -> Array:
        padded = np.zeros((len(self.owners), duration * self.rate), complex)
        padded[:, self.taps] = self.kernels(band)
        return fft.fft(padded).conj().astype(np.complex64)

    def filter(self, frame: Frame, span: tuple[int, int]) -> "SubspaceSeries":
        """Every vector's complex SNR over at least the samples ``span``."""
        begin = span[0] // self.step * self.step
        first, duration, data = excerpt_around(
            frame, begin - self.margin, span[1] + self.margin, self.rate
        )
        z = transforms.backward(self.filters(frame.band, duration), data)
        z = z[:, (begin - first) // self.step : (span[1] - first) // self.step + 1]
        z = z * np.float32(frame.variance**-0.5)
        return SubspaceSeries(self, frame, begin, z, self.membership @ squared(z))


@dataclass(frozen=True)
class SubspaceSeries:
    """``z`` is (vectors, times) and ``power`` (subspaces, times), from the sample ``begin``."""

    owner: SubspaceSet
    frame: Frame
    begin: int
    z: Array
    power: Array

    def peaks(self, first: int, last: int) -> Array:
        """The column at which each subspace's power peaks, between two samples."""
        low = -((self.begin - first) // self.owner.step)
        return low + self.power[:, low : (last - self.begin) // self.owner.step + 1].argmax(axis=1)

    def project(self, trigger: Trigger, peaks: Array) -> list[Projection]:
        """The χ² of the first subspaces, one for each of ``peaks``, with its vectors at that
        column and the template at its own time."""
        owner, count = self.owner, self.owner.rows[len(peaks) - 1].stop
        columns = peaks[owner.owners[:count]]
        lags = columns - (trigger.sample - self.begin) // owner.step
        template = trigger.whitened_template(self.frame, owner.rate)
        pieces = template.take(lags[:, None] + owner.taps, mode="wrap")
        overlaps = np.vecdot(owner.kernels(self.frame.band)[:count], pieces).tolist()
        z = self.z[np.arange(count), columns].tolist()
        template_z = trigger.z * self.frame.variance**-0.5
        return [
            Projection(
                *orthogonal_chisq(z[rows], overlaps[rows], template_z),
                self.begin + column * owner.step,
                math.hypot(*map(abs, z[rows])),
            )
            for rows, column in zip(owner.rows, peaks.tolist(), strict=False)
        ]
