"""The SVD χ²: power along a few glitch vectors, once the template is taken out of them."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import fft

from campaign.discriminators.frame import DURATION, RATE, Array, Frame, ramp, squared
from campaign.discriminators.search import GRID, Trigger

_PARALLEL = 1e-3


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


@dataclass(frozen=True)
class Projection:
    """One subspace's χ², and the sample and SNR of its vectors' peak."""

    chisq: float
    dof: int
    sample: int
    snr: float


def orthogonal_chisq(z: Array, overlaps: Array, template_z: complex) -> tuple[float, int]:
    """s†(1 − c c†)⁻¹ s with s = z − c z_h, for orthonormal vectors; and the degrees of freedom.

    A template that lies in the vectors' span leaves one direction fewer to test.
    """
    residual = z - overlaps * template_z
    total = float(np.vdot(residual, residual).real)
    along = abs(complex(np.vdot(overlaps, residual))) ** 2
    inside = float(np.vdot(overlaps, overlaps).real)
    if 1 - inside < _PARALLEL:
        return max(total - along / inside, 0.0), 2 * len(z) - 2
    return total + along / (1 - inside), 2 * len(z)


class SubspaceSet:
    """Several subspaces, filtered together.

    Parameters
    ----------
    rate : vectors hold frequencies below this, and their times are searched at this rate.
    overlap_duration : seconds; longer than a template and a vector together.
    """

    def __init__(self, subspaces: list[Subspace], rate: int, overlap_duration: int):
        self.subspaces = subspaces
        self.rate = rate
        self.step = RATE // rate
        self.overlap_duration = overlap_duration
        ends = np.cumsum([len(subspace.kernels) for subspace in subspaces])
        self.rows = [slice(*pair) for pair in zip([0, *ends[:-1]], ends, strict=True)]
        self.margin = max(subspace.kernels.shape[1] for subspace in subspaces) // 2 + GRID
        self.membership = np.zeros((len(subspaces), ends[-1]), np.float32)
        for member, rows in zip(self.membership, self.rows, strict=True):
            member[rows] = 1
        self.filters = lru_cache(16)(self._filters)

    def _filters(self, band: tuple[int, int], duration: int) -> Array:
        """Conjugate spectra, orthonormal within the band, which may be narrower than in training.

        The band is not cut out of them: the data lacks those frequencies already, and a sharp
        edge would make the filters ring past a short excerpt.
        """
        filters = []
        for subspace in self.subspaces:
            fine = subspace.spectra(DURATION, self.rate)
            in_band = fine[:, band[0] : band[1]]
            unmix = np.linalg.inv(np.linalg.cholesky(in_band @ in_band.conj().T))
            filters.append((unmix @ fine[:, :: DURATION // duration]).conj())
        return np.concatenate(filters).astype(np.complex64)

    def filter(self, frame: Frame, span: tuple[int, int]) -> "SubspaceSeries":
        """Every vector's complex SNR over at least the samples ``span``."""
        begin = span[0] // self.step * self.step
        first = (begin - self.margin) // GRID * GRID
        needed = span[1] + self.margin - first
        duration = next(d for d in (2, 4, 8, DURATION) if d * RATE > needed)
        spectra = self.filters(frame.band, duration) * frame.excerpt(first, duration, self.rate)
        z = fft.ifft(spectra, norm="forward", overwrite_x=True)
        z = z[:, (begin - first) // self.step : (span[1] - first) // self.step + 1]
        return SubspaceSeries(self, frame, begin, z, self.membership @ squared(z))


@dataclass(frozen=True)
class SubspaceSeries:
    """``z`` is (vectors, times) and ``power`` (subspaces, times), from the sample ``begin``."""

    owner: SubspaceSet
    frame: Frame
    begin: int
    z: Array
    power: Array

    def columns(self, first: int, last: int) -> slice:
        step = self.owner.step
        return slice(-((self.begin - first) // step), (last - self.begin) // step + 1)

    def project(self, trigger: Trigger, first: int, last: int) -> Iterator[Projection]:
        """Each subspace's χ², at the peak of its power between two samples."""
        owner = self.owner
        duration = owner.overlap_duration
        filters = owner.filters(self.frame.band, duration)
        template = trigger.whitened_template(self.frame, duration)[: filters.shape[1]]
        template *= (DURATION // duration) ** 0.5
        inside = self.columns(first, last)
        peaks = (inside.start + self.power[:, inside].argmax(axis=1)).tolist()
        for power, rows, column in zip(self.power, owner.rows, peaks, strict=True):
            sample = self.begin + column * owner.step
            moved = ramp(sample - trigger.sample, len(template), duration)
            moved *= template
            overlaps = (filters[rows, : len(template)] @ moved).astype(complex)
            chisq, dof = orthogonal_chisq(self.z[rows, column], overlaps, trigger.z)
            yield Projection(chisq, dof, sample, float(power[column]) ** 0.5)
