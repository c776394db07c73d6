"""Minutes of whitened strain as one complex time series, filtered once for all its triggers.

The series holds the positive frequencies below its rate. A vector of unit norm has the complex SNR
``vdot(vector, piece of the series)``, whose square averages 2 in noise.
"""

from dataclasses import dataclass, field
from math import sqrt

import numpy as np
from scipy import fft

from campaign import numerics
from campaign.dsp.subspace import SubspaceSet
from campaign.numerics import transforms
from campaign.numerics.arrays import Array, windows_of
from campaign.numerics.filters import Filters
from campaign.numerics.grid import DURATION

# Blocks begin at multiples of this GPS time, so no result depends on how the work is divided.
BLOCK_SECONDS = 512
_LEAD, _TRAIL = 40, 24  # seconds of strain that a block reads beyond its own
# Seconds of zeros at each end of the series, so that no window around a trigger runs off it.
PADDING = 34
ROWS_AT_ONCE = 16  # their transforms stay in the processor's cache
_FILTER_SECONDS = 4
_LONGEST_KEPT = 4
_GATHERED_AT_ONCE = 2048


def block_span(number: int) -> tuple[int, int]:
    """Return the GPS span of the strain that a block reads."""
    return number * BLOCK_SECONDS - _LEAD, (number + 1) * BLOCK_SECONDS + _TRAIL


@dataclass(frozen=True)
class Block:
    """A stretch of whitened strain, with one PSD.

    Attributes
    ----------
    start : GPS time of column 0.
    inverse_asd : of STRAIN_SCALE × strain, on a segment's grid. It is zero outside the band.
    band, variance : as in an ``AnalysisSegment``.
    keeps_excerpts : whether to transform all excerpts at once, which pays if most are needed.
    """

    start: float
    rate: int
    series: Array
    inverse_asd: Array
    band: tuple[int, int]
    variance: float
    keeps_excerpts: bool = True
    _excerpts: dict[int, Array] = field(default_factory=dict, init=False, repr=False)

    def columns(self, times: Array) -> Array:
        return np.rint((times - self.start) * self.rate).astype(np.intp)

    def vectors(self, spaces: SubspaceSet) -> Array:
        """Return the vectors at this rate, orthonormal in this band, centred on their middle."""
        return spaces.vectors(self.band) * np.float32(sqrt(DURATION * self.rate))

    def pieces(self, first: int, seconds: int, hop: int) -> Array:
        """Return a view of so many seconds from the column ``first``, and from each ``hop`` on."""
        return windows_of(self.series[first:], seconds * self.rate)[::hop]

    def power(self, vectors: Array, groups: list[slice]) -> Array:
        """Return the summed |SNR|² of each group of vectors, as (groups, columns)."""
        size, half = _FILTER_SECONDS * self.rate, vectors.shape[1] // 2
        hop, members = size - 2 * half, [vectors[rows] for rows in groups]
        owners = np.repeat(np.arange(len(groups)), list(map(len, members)))
        filters = Filters(fft.fft(np.concatenate(members), size, norm="forward").conj(), owners)
        # The padding is left out, but for the zeros that fill up the last piece.
        skipped = (PADDING - 1) * self.rate
        firsts = range(skipped + half, len(self.series) - skipped + half + 1, hop)
        power = np.zeros((len(groups), len(self.series)), np.float32)
        for first, piece in zip(firsts, self.pieces(skipped, _FILTER_SECONDS, hop), strict=False):
            data = transforms.forward(piece)
            power[:, first : first + hop] = numerics.filter_outputs(filters, data, 0, hop, 1)[1]
        return power

    def excerpts(self, seconds: int, halves: Array) -> Array:
        """Return the Fourier transforms of pieces that begin so many half seconds in."""
        pieces = self.pieces(0, seconds, self.rate // 2)
        if seconds > _LONGEST_KEPT or not self.keeps_excerpts:
            return _unitary_transforms(pieces[halves])
        if seconds not in self._excerpts:
            self._excerpts[seconds] = _unitary_transforms(pieces)
        return self._excerpts[seconds][halves]


def _unitary_transforms(pieces: Array) -> Array:
    found = np.empty(pieces.shape, np.complex64)
    for first in range(0, len(pieces), ROWS_AT_ONCE):
        rows = slice(first, first + ROWS_AT_ONCE)
        found[rows] = transforms.forward(pieces[rows], pieces.shape[1] ** -0.5)
    return found


def outputs_at(series: Array, vectors: Array, columns: Array) -> Array:
    """Return the complex SNRs of vectors that are centred on some columns, (columns, vectors)."""
    pieces = windows_of(series, vectors.shape[1])
    firsts = columns - vectors.shape[1] // 2
    if len(firsts) <= _GATHERED_AT_ONCE:
        return _inner_products(vectors, pieces[firsts])
    parts = np.array_split(firsts, -(-len(firsts) // _GATHERED_AT_ONCE))
    return np.concatenate([_inner_products(vectors, pieces[part]) for part in parts])


def _inner_products(vectors: Array, rows: Array) -> Array:
    """Return (rows, vectors). A matrix product would round each row by its place among them."""
    return np.vecdot(np.ascontiguousarray(vectors), rows[:, None])


def peak_columns(values: Array, firsts: Array, length: int) -> Array:
    """Return where ``values`` is largest in each window."""
    windows = windows_of(values, length)
    parts = np.array_split(firsts, len(firsts) // _GATHERED_AT_ONCE + 1)
    return firsts + np.concatenate([windows[part].argmax(axis=1) for part in parts])
