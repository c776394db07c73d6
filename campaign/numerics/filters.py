"""A set of matched filters, in the layouts that the two back ends read."""

import math
from functools import cached_property

import numpy as np

from campaign.numerics.arrays import Array

_CACHE_LINE = 64


class Filters:
    """Filters that are applied to the same data together.

    Parameters
    ----------
    conjugates : (filters, frequencies). Each row is the conjugate of a filter's Fourier transform.
    owners : (filters,). The group to which each one's power is added; by default there is one.
    """

    def __init__(self, conjugates: Array, owners: Array | None = None) -> None:
        self.conjugates, self._length = conjugates, conjugates.shape[1]
        self.owners = np.zeros(len(conjugates), np.int64) if owners is None else owners
        self.groups = int(self.owners.max()) + 1
        self._packed: dict[int, Array] = {}

    @cached_property
    def conjugates(self) -> Array:
        """Unpack them, if they are needed again: packing lets them go, which halves the memory."""
        parts = next(iter(self._packed.values())).transpose(0, 3, 1, 2).copy()
        held = parts.view(np.complex64).reshape(-1, parts.shape[2])[: len(self.owners)]
        return np.pad(held, ((0, 0), (0, self._length - held.shape[1])))

    @cached_property
    def membership(self) -> Array:
        """Return (groups, filters), with 1 where a filter belongs to a group."""
        return (self.owners == np.arange(self.groups)[:, None]).astype(np.float32)

    def packed(self, lanes: int) -> Array:
        """Return (sets, frequencies, real and imaginary part, lanes), with a filter in each lane.

        It ends at the last frequency that any filter holds, and begins on a cache line.
        """
        if lanes not in self._packed:
            self._packed[lanes] = _packed(self.conjugates, lanes)
            vars(self).pop("conjugates", None)
        return self._packed[lanes]


def _packed(conjugates: Array, lanes: int) -> Array:
    held = int(np.flatnonzero(conjugates.any(axis=0)).max(initial=0)) + 1
    shape = -(-len(conjugates) // lanes), held, 2, lanes
    size = 4 * math.prod(shape)
    memory = np.zeros(size + _CACHE_LINE, np.uint8)
    packed = memory[-memory.ctypes.data % _CACHE_LINE :][:size].view(np.float32).reshape(shape)
    for number, one_set in enumerate(packed):
        rows = conjugates[number * lanes : (number + 1) * lanes, :held].T
        one_set[:, 0, : rows.shape[1]], one_set[:, 1, : rows.shape[1]] = rows.real, rows.imag
    return packed
