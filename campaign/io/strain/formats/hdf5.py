"""HDF5 strain as GWOSC, GWpy and PyCBC write it."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import h5py

from campaign.dsp.stretch import Stretch
from campaign.errors import CampaignError
from campaign.io.strain.formats.base import (
    Reader,
    Request,
    fitting_series,
    indices,
    is_strain_rate,
    only_series,
    reporting_damage,
    require_detector,
    whole_rate,
)
from campaign.io.strain.formats.flags import flagged
from campaign.io.strain.overlaps import require_agreement
from campaign.io.strain.preparation import join
from campaign.io.strain.range_file import RangeFile

_TIME_ATTRIBUTES = (("Xstart", "Xspacing"), ("x0", "dx"), ("t0", "dt"), ("start_time", "delta_t"))
_NAMING_ATTRIBUTES = ("channel", "name", "ifo", "detector")
_MASKS = (
    ("quality/simple/DQmask", "quality/simple/DQShortnames"),
    ("quality/injections/Injmask", "quality/injections/InjShortnames"),
)


@contextmanager
def open_hdf5(source: Path | RangeFile, name: str, request: Request) -> Iterator[Reader]:
    with reporting_damage(name, "HDF5"):
        file = h5py.File(source, "r", locking=False)
    with file:
        with reporting_damage(name, "HDF5"):
            reader = Hdf5Reader(file, name, request, None if isinstance(source, Path) else source)
        yield reader


class _Series(NamedTuple):
    dataset: h5py.Dataset
    start: float
    rate: int

    @property
    def end(self) -> float:
        return self.start + len(self.dataset) / self.rate


class Hdf5Reader:
    """Reads one series, or one for each segment of time."""

    def __init__(
        self, file: h5py.File, name: str, request: Request, remote: RangeFile | None
    ) -> None:
        self.file, self.name, self.request, self.remote = file, name, request, remote
        self.stated = _text(file["meta/Detector"][()]) if "meta/Detector" in file else ""
        if "strain/Strain" in file:
            require_detector(self.stated, name, request)
        names = ["strain/Strain"] if "strain/Strain" in file else self._fitting_names()
        self.segments = sorted(map(self._series, names), key=lambda series: series.start)
        if not (names and self._follow_in_time()):
            only_series(names, name, request)
        self.start, self.end = self.segments[0].start, self.segments[-1].end

    def _series(self, name: str) -> _Series:
        if not (axis := _time_axis(self.file[name])):
            raise self._no_times()
        return _Series(self.file[name], axis[0], whole_rate(axis[1], self.name))

    def _follow_in_time(self) -> bool:
        """Say whether the series are segments of one channel: none lies within another."""
        return all(a.start < b.start and a.end < b.end for a, b in pairwise(self.segments))

    def _fitting_names(self) -> list[str]:
        steps: dict[str, float] = {}

        def consider(name: str, node: h5py.HLObject) -> None:
            if axis := _time_axis(node):
                steps[name] = axis[1]

        self.file.visititems(consider)
        if not steps:
            raise self._no_times()
        fast = [name for name, step in steps.items() if is_strain_rate(step)]
        series = {name: self._description(name) for name in fast or steps}
        # A channel may name a group of segments, or stand in their attributes.
        named = [
            name
            for name, said in series.items()
            if self.request.channel in said.split() or f"/{self.request.channel}/" in f"/{name}/"
        ]
        return fitting_series(series, self.name, self.request, named)

    def _description(self, name: str) -> str:
        attributes = self.file[name].attrs
        said = (_text(attributes[key]) for key in _NAMING_ATTRIBUTES if key in attributes)
        return " ".join([name, *said, self.stated])

    def _no_times(self) -> CampaignError:
        return CampaignError(
            f"{self.name} holds no series with a start time and a sample rate. "
            "Save it with GWpy or PyCBC, or give it the attributes x0 and dx."
        )

    def read(self, start: float, end: float) -> Stretch:
        if len(self.segments) == 1:
            return self._read(self.segments[0], start, end)
        pieces = {
            f"{series.dataset.name} in {self.name}": self._read(series, start, end)
            for series in self.segments
            if series.start < end and series.end > start
        }
        require_agreement(pieces)
        return join(pieces.values(), (start, end))

    def _read(self, series: _Series, start: float, end: float) -> Stretch:
        dataset, origin, rate = series
        first, last = indices(origin, series.end, rate, start, end)
        vetoes = []
        with reporting_damage(self.name, "HDF5"):
            with self.remote.expecting(dataset, first, last) if self.remote else nullcontext():
                samples = dataset[first:last]
            for mask, names in _MASKS:
                if mask in self.file and names in self.file:
                    low, high = indices(self.start, self.end, 1, start, end)
                    bits = [_text(name) for name in self.file[names][()]]
                    values = self.file[mask][low:high]
                    vetoes += flagged(self.start + low, values, bits, self.request.flags)
        return Stretch(origin + first / rate, rate, samples, tuple(vetoes))


def spans_of(reader: Reader) -> list[tuple[float, float]]:
    """Return the GPS spans of a file's segments, which may lie years apart."""
    if isinstance(reader, Hdf5Reader):
        return [(series.start, series.end) for series in reader.segments]
    return [(reader.start, reader.end)]


def _time_axis(node: h5py.HLObject) -> tuple[float, float] | None:
    if isinstance(node, h5py.Dataset) and node.ndim == 1 and node.dtype.kind in "fiu":
        for start, step in _TIME_ATTRIBUTES:
            if start in node.attrs and step in node.attrs:
                return float(node.attrs[start]), float(node.attrs[step])
    return None


def _text(value: object) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)
