"""Find the time series in an HDF5 file: when each begins, and whether it is a mask."""

from functools import cache
from typing import NamedTuple

import h5py
import numpy as np

from campaign.errors import CampaignError
from campaign.io.limits import HDF5_OBJECTS
from campaign.io.strain.formats.base import other_detectors
from campaign.io.strain.formats.flags import MOST_BITS, Flags, flags_of, in_order
from campaign.io.strain.limits import datasets_in, read_whole
from campaign.numerics.arrays import Array

_TIME_ATTRIBUTES = (("Xstart", "Xspacing"), ("x0", "dx"), ("t0", "dt"), ("start_time", "delta_t"))
_NAMING_ATTRIBUTES = ("channel", "name", "ifo", "detector")
# GWOSC's masks, and the datasets that name their bits.
_GWOSC_MASKS = {
    "/quality/simple/DQmask": "/quality/simple/DQShortnames",
    "/quality/injections/Injmask": "/quality/injections/InjShortnames",
}


class Series(NamedTuple):
    """Samples from the GPS time ``start``, every ``step`` seconds."""

    dataset: h5py.Dataset
    start: float
    step: float

    @property
    def end(self) -> float:
        return self.start + self.dataset.shape[0] * self.step


def gwosc_series(file: h5py.File) -> dict[str, Series]:
    """Return the strain and masks of GWOSC's layout, without a search: the file may be remote."""
    if not (strain := _by_attributes(file["strain/Strain"])):
        return {}
    masks = (name for name in _GWOSC_MASKS if name in file)
    return {
        "strain/Strain": strain,
        **{name: Series(file[name], strain.start, 1) for name in masks},
    }


def series_in(file: h5py.File, origin: str) -> dict[str, Series]:
    """Return every series whose times the file gives, by its name."""

    @cache
    def segments_of(channel: str) -> Array:
        return _stored_segments(file[channel], origin)

    found = {}
    for name, dataset in datasets_in(origin, file):
        channel, _, number = name.rpartition("/")
        if series := _by_attributes(dataset):
            found[name] = series
        elif number.isdecimal() and f"{channel}/segments/start" in file and _is_series(dataset):
            # pycbc_data_store numbers a channel's segments, and their lengths give the rate.
            start, end = segments_of(channel or "/")[int(number)].tolist()
            found[name] = Series(dataset, start, (end - start) / max(dataset.shape[0], 1))
    return found


def mask_flags(dataset: h5py.Dataset, origin: str, ifo: str) -> Flags:
    """Return the flags that a dataset holds for a detector: its channel's, and those it names."""
    if (names := _GWOSC_MASKS.get(dataset.name)) and names in dataset.file:
        return _named_bits(read_whole(origin, dataset.file[names]))
    if other_detectors(said := description(dataset), ifo):
        return {}
    # GWpy stores the names of a StateVector's bits.
    own = dataset.attrs.get("bits")
    return {**flags_of(said, ifo), **(_named_bits(own) if np.ndim(own) == 1 else {})}


def description(dataset: h5py.Dataset) -> str:
    """Return all that a dataset says of whose it is."""
    said = (text_of(dataset.attrs[key]) for key in _NAMING_ATTRIBUTES if key in dataset.attrs)
    return " ".join([dataset.name.removeprefix("/"), *said])


def text_of(value: object) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _named_bits(names: Array) -> Flags:
    return in_order(map(text_of, names[:MOST_BITS]))


def _is_series(node: h5py.HLObject) -> bool:
    return isinstance(node, h5py.Dataset) and node.ndim == 1 and node.dtype.kind in "fiu"


def _by_attributes(node: h5py.HLObject) -> Series | None:
    for start, step in _TIME_ATTRIBUTES if _is_series(node) else ():
        if start in node.attrs and step in node.attrs:
            return Series(node, float(node.attrs[start]), float(node.attrs[step]))
    return None


def _stored_segments(channel: h5py.Group, origin: str) -> Array:
    """Return the GPS start and end of each segment of pycbc_data_store, as (segments, 2)."""
    edges = channel["segments/start"], channel["segments/end"]
    HDF5_OBJECTS.check(origin, max(edge.size for edge in edges))
    if absent := [number for number in range(edges[0].size) if str(number) not in channel]:
        raise CampaignError(f"{origin} is unfinished: it lacks {channel.name}/{absent[0]}")
    return np.column_stack([read_whole(origin, edge) for edge in edges]).astype(float)
