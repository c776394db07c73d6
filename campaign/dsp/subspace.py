"""Filter with sets of learnt vectors, and take a template out of what they find."""

from dataclasses import dataclass
from functools import lru_cache
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np
from scipy import fft

from campaign import numerics
from campaign.dsp.search import GRID, Trigger
from campaign.dsp.segment import AnalysisSegment
from campaign.numerics.arrays import Array
from campaign.numerics.filters import Filters
from campaign.numerics.grid import DURATION, RATE

_EXCERPT_GRID = RATE // 8
# Filtered strain and its templates keep a little power outside their band. A vector that lies
# mostly there would magnify it, and find more power than the data holds.
_LEAK = 1e-3


@dataclass(frozen=True)
class Subspace:
    """Complex whitened waveforms, (vectors, samples) at RATE, centred on the middle sample."""

    name: str
    vectors: Array

    def transforms(self, duration: int, rate: int) -> Array:
        """Return their Fourier transforms from 0 Hz to ``rate``, (vectors, duration × rate)."""
        half = self.vectors.shape[1] // 2
        transforms = np.empty((len(self.vectors), duration * rate), complex)
        # One at a time: a new process takes longer to get the memory for all than to fill it.
        padded = np.zeros(duration * RATE, complex)
        for transform, vector in zip(transforms, self.vectors, strict=True):
            padded[np.arange(-half, half + 1)] = vector
            transform[:] = fft.fft(padded)[: len(transform)]
        return transforms


class Projection(NamedTuple):
    """One subspace's χ², and the sample and SNR of its vectors' peak."""

    chisq: float
    dof: int
    sample: int
    snr: float


def orthonormal_within(transforms: Array, band: tuple[int, int], stride: int = 1) -> Array:
    """Return the rows after Gram-Schmidt, with inner products that are taken within ``band``.

    The rows are Fourier transforms that hold every ``stride``-th frequency. What lies outside the
    band is not cut away, since a sharp edge would make the vectors ring past a short excerpt. It
    counts with a small weight. That and the ridge silence a vector that lies outside the band.
    """
    edges = (np.arange(transforms.shape[1] + 1) - 0.5) * stride + 0.5
    weights = np.maximum(np.diff(edges.clip(*band)), _LEAK * stride)
    gram = (transforms * weights) @ transforms.conj().T
    gram += 1e-7 * gram[0, 0] * np.eye(len(gram))
    return np.linalg.inv(np.linalg.cholesky(gram)) @ transforms


class SubspaceSet:
    """Several subspaces, filtered together.

    The vectors hold frequencies below ``rate``, and their times are searched at that rate.
    """

    def __init__(self, subspaces: list[Subspace], rate: int) -> None:
        self.subspaces = subspaces
        self.rate, self.step = rate, RATE // rate
        self.names = tuple(subspace.name for subspace in subspaces)
        sizes = [len(subspace.vectors) for subspace in subspaces]
        # All vectors are stacked. ``rows`` are each subspace's; ``owners`` is each row's subspace.
        places = [slice(*pair) for pair in pairwise(accumulate(sizes, initial=0))]
        self.rows = dict(zip(self.names, places, strict=True))
        self.owners = np.repeat(np.arange(len(subspaces)), sizes)
        self.margin = max(subspace.vectors.shape[1] for subspace in subspaces) // 2 + 8 * GRID
        self.taps = np.arange(-(self.margin // self.step), self.margin // self.step + 1)
        self.vectors = lru_cache(8)(self._vectors)
        self.filters = lru_cache(16)(self._filters)

    def _vectors(self, band: tuple[int, int]) -> Array:
        """Return (vectors, taps), orthonormal in the band. An SNR is ``vdot(vector, series)``."""
        transforms = [s.transforms(DURATION, self.rate) for s in self.subspaces]
        unit = np.concatenate([orthonormal_within(rows, band) for rows in transforms])
        return np.ascontiguousarray(fft.ifft(unit)[:, self.taps], np.complex64)

    def _filters(self, band: tuple[int, int], duration: int) -> Filters:
        padded = np.zeros((len(self.owners), duration * self.rate), complex)
        padded[:, self.taps] = self.vectors(band)
        return Filters(fft.fft(padded).conj().astype(np.complex64), self.owners)

    def filter(self, segment: AnalysisSegment, span: tuple[int, int]) -> "SubspaceSeries":
        """Return every vector's complex SNR over at least the samples ``span``."""
        begin = span[0] // self.step * self.step
        first = (begin - self.margin) // _EXCERPT_GRID * _EXCERPT_GRID
        last = span[1] + self.margin
        duration = next(d for d in (1, 2, 4, 8, DURATION) if first + d * RATE > last)
        data = segment.excerpt(first, duration, self.rate)
        start, end = (begin - first) // self.step, (span[1] - first) // self.step + 1
        filters, scale = self.filters(segment.band, duration), segment.variance**-0.5
        z, power = numerics.filter_outputs(filters, data, start, end - start, scale)
        return SubspaceSeries(self, segment, begin, z, power)


@dataclass(frozen=True)
class SubspaceSeries:
    """What a ``SubspaceSet`` finds in a segment, at its own rate, from the sample ``begin``.

    ``z`` holds each vector's complex SNR, (vectors, times), and ``power`` each subspace's Σ |z|².
    """

    owner: SubspaceSet
    segment: AnalysisSegment
    begin: int
    z: Array
    power: Array

    def power_of(self, name: str) -> Array:
        return self.power[self.owner.names.index(name)]

    def columns(self, first: int, last: int) -> slice:
        """Return the columns that lie between two samples."""
        step = self.owner.step
        return slice(-((self.begin - first) // step), (last - self.begin) // step + 1)

    def peaks(self, first: int, last: int) -> dict[str, int]:
        """Return the column at which each subspace's power peaks, between two samples."""
        columns = self.columns(first, last)
        found = self.power[:, columns].argmax(axis=1).tolist()
        return {name: columns.start + at for name, at in zip(self.owner.names, found, strict=True)}

    def project(
        self, trigger: Trigger, peaks: dict[str, int], names: tuple[str, ...]
    ) -> dict[str, Projection]:
        """Return the SVD χ² of some subspaces: see ``numerics.projection.orthogonal_chisq``.

        Each subspace's vectors lie at its own column of ``peaks``, and the template at its time.
        """
        owner, segment, found = self.owner, self.segment, {}
        vectors = owner.vectors(segment.band)
        template = trigger.whitened_template(segment, owner.rate)
        own_column = (trigger.sample - self.begin) // owner.step
        template_z = trigger.z * segment.variance**-0.5
        for name in names:
            column = peaks[name]
            chisq, dof, snr = numerics.subspace_chisq(
                vectors, self.z, owner.rows[name], column, template, column - own_column, template_z
            )
            found[name] = Projection(chisq, dof, self.begin + column * owner.step, snr)
        return found
