"""HDF5 strain as GWOSC, GWpy, PyCBC and pycbc_data_store write it."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from itertools import pairwise
from pathlib import Path

import h5py

from campaign.dsp.stretch import Stretch
from campaign.errors import CampaignError
from campaign.io.strain.formats.base import (
    Reader,
    Request,
    fitting_series,
    indices,
    is_strain_rate,
    note_unnamed_series,
    only_series,
    reporting_damage,
    require_detector,
    whole_rate,
)
from campaign.io.strain.formats.flags import Mask, flagged, flags_to_test
from campaign.io.strain.formats.hdf5_series import (
    Series,
    description,
    gwosc_series,
    mask_flags,
    series_in,
    text_of,
)
from campaign.io.strain.limits import SAMPLES_AT_ONCE, check_chunks, check_span, read_whole
from campaign.io.strain.overlaps import require_agreement
from campaign.io.strain.preparation import join
from campaign.io.strain.range_file import RangeFile


@contextmanager
def open_hdf5(source: Path | RangeFile, name: str, request: Request) -> Iterator[Reader]:
    with reporting_damage(name, "HDF5"):
        file = h5py.File(source, "r", locking=False)
    with file:
        with reporting_damage(name, "HDF5"):
            reader = Hdf5Reader(file, name, request, None if isinstance(source, Path) else source)
        yield reader


class Hdf5Reader:
    """Reads one series, or one for each segment of time."""

    def __init__(
        self, file: h5py.File, name: str, request: Request, remote: RangeFile | None
    ) -> None:
        self.name, self.request, self.remote = name, request, remote
        self.stated = (
            text_of(read_whole(name, file["meta/Detector"])) if "meta/Detector" in file else ""
        )
        if is_gwosc := "strain/Strain" in file:
            require_detector(self.stated, name, request)
            note_unnamed_series(request.channel)
        series = gwosc_series(file) if is_gwosc else series_in(file, name)
        masks = {key: mask_flags(one.dataset, name, request.ifo) for key, one in series.items()}
        self.masks = [(series[key], flags) for key, flags in masks.items() if flags]
        names = self._fitting_names({key: one for key, one in series.items() if not masks[key]})
        # A step that was stored with few digits would put a long series' end in the wrong place.
        exact = (series[key]._replace(step=1 / whole_rate(series[key].step, name)) for key in names)
        self.segments = sorted(exact, key=lambda one: one.start)
        if not (names and self._follow_in_time()):
            only_series(names, name, request)
        for one in self.segments:
            check_span(name, one.start, one.end)
            check_chunks(name, one.dataset)
        self.start, self.end = self.segments[0].start, self.segments[-1].end
        self.tested = flags_to_test((flags for _, flags in self.masks), name, request)

    def _follow_in_time(self) -> bool:
        """Say whether the series are segments of one channel: none lies within another."""
        return all(a.start < b.start and a.end < b.end for a, b in pairwise(self.segments))

    def _fitting_names(self, series: dict[str, Series]) -> list[str]:
        if "strain/Strain" in series:
            return ["strain/Strain"]
        if self.masks and not series:
            raise CampaignError(f"{self.name} holds only masks. Save them with their strain.")
        if not series:
            raise CampaignError(
                f"{self.name} holds no series with a start time and a sample rate. "
                "Save it with GWpy or PyCBC, or give it the attributes x0 and dx."
            )
        fast = [name for name, one in series.items() if is_strain_rate(one.step)]
        said = {
            name: f"{description(series[name].dataset)} {self.stated}" for name in fast or series
        }
        # A channel may name a group of segments, or stand in their attributes.
        named = [
            name
            for name, text in said.items()
            if self.request.channel in text.split() or f"/{self.request.channel}/" in f"/{name}/"
        ]
        return fitting_series(said, self.name, self.request, named)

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

    def _read(self, series: Series, start: float, end: float) -> Stretch:
        dataset, rate = series.dataset, whole_rate(series.step, self.name)
        first, last = indices(series.start, series.end, rate, start, end)
        with reporting_damage(self.name, "HDF5"):
            with self.remote.expecting(dataset, first, last) if self.remote else nullcontext():
                stretch = Stretch(series.start + first / rate, rate, dataset[first:last])
            span = stretch.start, stretch.end
            return stretch.vetoed(list(flagged(list(self._masks_in(*span)), self.tested, span)))

    def _masks_in(self, start: float, end: float) -> Iterator[Mask]:
        for series, flags in self.masks:
            if flags.keys() & self.tested and series.start < end and series.end > start:
                first, last = indices(series.start, series.end, 1 / series.step, start, end)
                SAMPLES_AT_ONCE.check(self.name, last - first)
                check_chunks(self.name, series.dataset)
                values = series.dataset[first:last]
                yield Mask(series.start + first * series.step, series.step, values, flags)


def spans_of(reader: Reader) -> list[tuple[float, float]]:
    """Return the GPS spans of a file's segments, which may lie years apart."""
    if isinstance(reader, Hdf5Reader):
        return [(series.start, series.end) for series in reader.segments]
    return [(reader.start, reader.end)]
