"""Limits on what strain, glitch and trigger files may declare, tested before anything is read."""

from collections.abc import Iterator
from math import ceil, isfinite, prod
from typing import IO

import h5py
from numpy.lib import format as npy

from campaign.errors import CampaignError
from campaign.io.limits import HDF5_OBJECTS, Bounds, Limit
from campaign.numerics.arrays import Array

SECONDS = Limit(2_000_000, "seconds in one series")
SAMPLES_AT_ONCE = Limit(300_000_000, "samples read at once")
TEXT_STRAIN = Bounds(Limit(15_000_000_000, "bytes"), Limit(SAMPLES_AT_ONCE.most, "rows"))
FILE_LIST = Bounds(Limit(1_000_000_000, "bytes"), Limit(3_000_000, "rows"))
LIST_DEPTH = Limit(8, "levels of lists")
GWF_STRUCTURES = Limit(10_000_000, "GWF structures")
HDF5_DEPTH = Limit(32, "levels of groups")
BYTES_AT_ONCE = Limit(1_000_000_000, "bytes in one chunk or column")
GLITCHES = Limit(10_000_000, "rows of glitches")
ROW_SAMPLES = Limit(5_000_000, "samples in a row")
NPZ_BYTES = Limit(8_000_000_000, "bytes in one NPZ array")
TRIGGERS = Limit(5_000_000_000, "triggers")
SEARCH_ROWS = Limit(20_000_000, "entries in a table")
DOWNLOAD_BYTES = Limit(20_000_000_000, "bytes in one file")


def check_span(source: object, start: float, end: float) -> None:
    if not isfinite(end - start):
        raise CampaignError(f"{source} holds a series whose start or end is not a GPS time")
    SECONDS.check(source, ceil(end - start))


def check_chunks(source: object, dataset: h5py.Dataset) -> None:
    """Refuse a dataset whose chunks are too large, since HDF5 unpacks each one whole."""
    BYTES_AT_ONCE.check(source, prod(dataset.chunks or ()) * dataset.dtype.itemsize)


def check_bytes(source: object, values: Array | h5py.Dataset) -> None:
    BYTES_AT_ONCE.check(source, prod(values.shape or ()) * values.dtype.itemsize)


def npy_values(stream: IO[bytes], size: int) -> int:
    """Return how many values an NPY file of ``size`` bytes declares, from its header alone.

    NumPy would set aside the memory for all of them before it read one.

    Raises
    ------
    ValueError
        If the header is damaged, or declares more than the file can hold.
    """
    is_first = npy.read_magic(stream) == (1, 0)
    read_header = npy.read_array_header_1_0 if is_first else npy.read_array_header_2_0
    shape, _, dtype = read_header(stream)
    if not dtype.hasobject and prod(shape) * dtype.itemsize > size:
        raise ValueError("its header declares more values than it holds")
    return prod(shape)


def read_whole(source: object, dataset: h5py.Dataset) -> Array:
    check_bytes(source, dataset)
    check_chunks(source, dataset)
    return dataset[()]


def datasets_in(source: object, group: h5py.Group) -> Iterator[tuple[str, h5py.Dataset]]:
    """Yield the datasets at any depth, with their names within the group."""
    for name in names_in(source, group):
        if isinstance(node := group[name], h5py.Dataset):
            yield name, node


def names_in(source: object, group: h5py.Group) -> list[str]:
    """Return the names of the groups and datasets at any depth."""
    names: list[str] = []

    def note(name: str) -> None:
        names.append(name)
        HDF5_OBJECTS.check(source, len(names))
        HDF5_DEPTH.check(source, name.count("/"))

    group.visit(note)
    return names
