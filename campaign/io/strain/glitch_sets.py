"""Files that hold one row of samples for each glitch: HDF5, NPZ or NPY."""

import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import NamedTuple

import h5py
import numpy as np

from campaign.errors import CampaignError
from campaign.io.catalog import COLUMNS, Catalogue, catalogue_of
from campaign.io.columns import Chunk
from campaign.io.strain.archive import matching_paths
from campaign.io.strain.formats.base import detectors_in, other_detectors
from campaign.io.strain.limits import (
    GLITCHES,
    NPZ_BYTES,
    ROW_SAMPLES,
    check_bytes,
    check_chunks,
    names_in,
    npy_values,
    read_whole,
)
from campaign.names import class_key
from campaign.numerics.arrays import Array

ROWS = ("whitened", "rows", "snippets", "glitches", "waveforms", "samples", "data", "strain", "x")
TIMES = ("gps", *COLUMNS["time"], "times", "gps_time", "gps_times")
LABELS = ("label", *COLUMNS["label"], "labels", "classes")
_RATE = ("sample_rate", "sampling_rate", "sampling_frequency", "rate", "fs")
_LOWEST_RATE, _HIGHEST_RATE = 128, 65536


class Entry(NamedTuple):
    name: str
    values: Array


class GlitchSet:
    """A file's arrays and attributes by name, without those that it files under other detectors."""

    def __init__(self, path: Path, ifo: str) -> None:
        self.path, self.ifo = path, ifo
        self._readers: dict[str, tuple[str, Callable[[], Array]]] = {}
        self._filed_under: dict[str, set[str]] = {}  # the detectors, by an entry's key

    def add(self, place: str, read: Callable[[], Array], *, is_array: bool) -> None:
        """Note an entry. ``place`` is its name, after those of the groups that hold it."""
        named, name = detectors_in(place), place.rpartition("/")[2]
        key = class_key(name)
        for detector in named:
            key = key.replace(class_key(detector), "") or ROWS[0]
        self._filed_under.setdefault(key, set()).update(named)
        if named and self.ifo not in named:
            return
        if is_array and key in self._readers:
            raise CampaignError(f"{self.path} holds {name} twice; put each set in a file")
        # What is said of our detector counts before what is said of the whole file.
        if is_array or named or key not in self._readers:
            self._readers[key] = name, read

    def find(self, names: tuple[str, ...]) -> Entry | None:
        """Return the first of these entries. All but the rows will be read whole."""
        for key in map(class_key, names):
            if key in self._readers:
                name, read = self._readers[key]
                found = Entry(name, read())
                if names != ROWS:
                    check_bytes(self.path, found.values)
                return found
        return None

    def require(self, what: str, names: tuple[str, ...], remedy: str = "") -> Entry:
        if not (found := self.find(names)):
            held = ", ".join(name for name, _ in self._readers.values()) or "nothing"
            raise CampaignError(
                f"{self.path} has no {what}: expected {names[0]!r}, but it holds {held}{remedy}"
            )
        return found

    def rows(self) -> Array:
        """Return the samples, as (glitches, samples). They are read as they are indexed."""
        name, rows = self.require("rows", ROWS)
        if rows.ndim != 2 or rows.dtype.kind not in "fiu" or not len(rows):
            raise CampaignError(
                f"{self.path}: {name} must be real numbers, one row for each glitch; "
                f"it is {rows.dtype} of shape {rows.shape}"
            )
        GLITCHES.check(self.path, len(rows))
        ROW_SAMPLES.check(self.path, rows.shape[1])
        return rows

    def rate(self, stated: float | None = None, remedy: str = "") -> float:
        """Return the sample rate in Hz: the file's own, or else the ``stated`` one."""
        if stated and not self.find(_RATE):
            rate = stated
        else:
            rate = self.number(self.require("sample rate", _RATE, remedy))
        if stated and stated != rate:
            raise CampaignError(f"{self.path} has the sample rate {rate:g} Hz, not {stated:g}")
        if not _LOWEST_RATE <= rate <= _HIGHEST_RATE:
            raise CampaignError(
                f"{self.path}: the sample rate is {rate:g}; "
                f"expected {_LOWEST_RATE} to {_HIGHEST_RATE} Hz"
            )
        return rate

    def number(self, entry: Entry) -> float:
        if entry.values.dtype.kind not in "fiu" or len(np.unique(entry.values)) != 1:
            raise CampaignError(f"{self.path}: {entry.name} must be one number")
        return float(np.ravel(entry.values)[0])

    def catalogue(self, count: int, given: dict[str, Entry]) -> Catalogue:
        """Return the catalogue of so many rows: the ``given`` columns, and the file's others."""
        columns, headings = {"confidence": np.ones(count)}, {"confidence": ""}
        for column, names in COLUMNS.items():
            if found := given.get(column) or self.find(names):
                headings[column], values = found.name, np.ravel(found.values)
                if len(values) != count and (column == "time" or len(values) != 1):
                    raise CampaignError(
                        f"{self.path} has {count} rows, but {len(values)} of {found.name}"
                    )
                if values.dtype.kind in "SO":
                    values = as_text(values)
                elif column == "time" and values.dtype.kind in "iu":
                    values = values.astype(float)
                columns[column] = np.broadcast_to(values, count)
        return catalogue_of(self.path, [Chunk(self.path, columns, headings, range(1, count + 1))])

    def other_detectors(self) -> str:
        """Return whose glitches these are if not ours: by their group, a column, or the name."""
        if named := set().union(*(self._filed_under.get(key, ()) for key in ROWS)):
            return other_detectors(" ".join(named), self.ifo)
        stated = self.find(COLUMNS["ifo"])
        said = " ".join(set(as_text(stated.values))).upper() if stated else self.path.name
        return other_detectors(said, self.ifo)


def own_sets(patterns: Iterable[str], ifo: str) -> tuple[list[Path], list[str]]:
    """Return the files that hold a detector's glitches, and a note on each of the others."""
    paths, notes = [], []
    for path in matching_paths(patterns):
        with open_glitch_set(path, ifo) as glitches:
            if others := glitches.other_detectors():
                notes.append(f"{path} holds glitches of {others}, not of {ifo}")
            else:
                paths.append(path)
    if not paths and notes:
        raise CampaignError(notes[0])
    return paths, notes


@contextmanager
def open_glitch_set(path: Path, ifo: str) -> Iterator[GlitchSet]:
    glitches = GlitchSet(path, ifo)
    try:
        with path.open("rb") as stream:
            magic = stream.read(6)
        if h5py.is_hdf5(path):
            with h5py.File(path, "r", locking=False) as file:
                _add_hdf5(glitches, file)
                yield glitches
        elif magic == b"\x93NUMPY":
            glitches.add(ROWS[0], partial(read_npy, path), is_array=True)
            yield glitches
        elif magic.startswith(b"PK"):
            with path.open("rb") as stream, np.load(stream, allow_pickle=False) as arrays:
                for name in arrays:
                    glitches.add(name, partial(_npz_array, path, arrays, name), is_array=True)
                yield glitches
        else:
            raise CampaignError(f"{path} is not HDF5, NPZ or NPY, so it cannot hold glitches")
    except (OSError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        raise CampaignError(f"cannot read the glitches in {path}: {error}") from error


def read_npy(path: Path) -> Array:
    """Return an NPY file's array, which is read as it is indexed."""
    try:
        return np.lib.format.open_memmap(path, "r")
    except (OSError, ValueError, OverflowError) as error:
        if "Python objects" in str(error):
            raise _pickled(path, "it") from error
        raise CampaignError(f"{path} is not a whole NPY file: {error}") from error


def as_text(values: Array) -> Array:
    cells = np.ravel(values).tolist()
    return np.array([c.decode(errors="replace") if isinstance(c, bytes) else str(c) for c in cells])


def _npz_array(path: Path, arrays: np.lib.npyio.NpzFile, name: str) -> Array:
    member = name if name in arrays.zip.namelist() else f"{name}.npy"
    NPZ_BYTES.check(path, size := arrays.zip.getinfo(member).file_size)
    with arrays.zip.open(member) as stream:
        try:
            npy_values(stream, size)
        except ValueError as error:
            raise CampaignError(f"{path}: {name} is not a whole NPY array: {error}") from error
    try:
        return arrays[name]
    except ValueError as error:
        raise _pickled(path, name) from error


def _pickled(path: Path, name: str) -> CampaignError:
    return CampaignError(
        f"{path}: {name} holds pickled objects, which could run code when read. "
        "Save text as numpy.array(labels, str), and rows of one length."
    )


def _add_hdf5(glitches: GlitchSet, file: h5py.File) -> None:
    """Add the datasets at any depth, and then the attributes, whatever holds them."""
    nodes = {name: file[name] for name in names_in(glitches.path, file)}
    for place, node in nodes.items():
        if isinstance(node, h5py.Dataset):
            glitches.add(
                place, partial(_dataset_values, glitches.path, node), is_array=node.ndim > 0
            )
    for place, node in (nodes | {"": file}).items():
        for key in node.attrs:
            glitches.add(f"{place}/{key}", partial(np.array, node.attrs[key]), is_array=False)


def _dataset_values(path: Path, dataset: h5py.Dataset) -> Array:
    check_chunks(path, dataset)
    return dataset if dataset.ndim > 1 else np.array(read_whole(path, dataset))
