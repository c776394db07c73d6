"""Readers for one strain file: HDF5 as GWOSC, GWpy and PyCBC write it, and GWF."""

import io
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from math import ceil, floor
from pathlib import Path
from typing import Any, Protocol

import h5py
import numpy as np

from campaign.errors import CampaignError
from campaign.filtering.frame import Array
from campaign.filtering.stretch import Flaw, Stretch
from campaign.names import suggestion
from campaign.strain.preparation import runs

# GWOSC's frames do not name their bits; these are the names in its HDF5 files.
QUALITY_BITS = (
    "DATA",
    "CBC_CAT1",
    "CBC_CAT2",
    "CBC_CAT3",
    "BURST_CAT1",
    "BURST_CAT2",
    "BURST_CAT3",
)
INJECTION_BITS = (
    "NO_CBC_HW_INJ",
    "NO_BURST_HW_INJ",
    "NO_DETCHAR_HW_INJ",
    "NO_CW_HW_INJ",
    "NO_STOCH_HW_INJ",
)
_TIME_ATTRIBUTES = (("Xstart", "Xspacing"), ("x0", "dx"), ("t0", "dt"), ("start_time", "delta_t"))
_MASKS = (
    ("quality/simple/DQmask", "quality/simple/DQShortnames"),
    ("quality/injections/Injmask", "quality/injections/InjShortnames"),
)


@dataclass(frozen=True)
class Request:
    """What to read. Seconds without one of ``flags`` are flaws, in files that carry flags."""

    ifo: str
    channel: str | None = None
    flags: Sequence[str] = ()


class OtherDetector(CampaignError):
    """The file holds no strain of the requested detector."""


class Reader(Protocol):
    start: float
    end: float

    def read(self, start: float, end: float) -> Stretch: ...


@contextmanager
def open_file(path: Path, request: Request) -> Iterator[Reader]:
    try:
        with path.open("rb") as file:
            magic = file.read(4)
    except OSError as error:
        raise CampaignError(f"cannot read {path}: {error.strerror}") from error
    if magic == b"IGWD":
        yield GwfReader(path, request)
    else:
        with open_hdf5(path, str(path), request) as reader:
            yield reader


@contextmanager
def open_hdf5(source: Path | io.RawIOBase, name: str, request: Request) -> Iterator[Reader]:
    """``source`` is a path or a seekable file object."""
    with _blaming(name):
        file = h5py.File(source, "r", locking=False)
    with file:
        with _blaming(name):
            reader = Hdf5Reader(file, name, request)
        yield reader


@contextmanager
def _blaming(name: object) -> Iterator[None]:
    try:
        yield
    except (OSError, RuntimeError, KeyError) as error:
        raise CampaignError(f"{name} is not a whole HDF5 or GWF strain file: {error}") from error


class Hdf5Reader:
    def __init__(self, file: h5py.File, name: str, request: Request) -> None:
        self.file, self.name, self.request = file, name, request
        if "meta/Detector" in file and (ifo := _text(file["meta/Detector"][()])) != request.ifo:
            raise OtherDetector(f"{name} holds {ifo}, not {request.ifo}")
        self.dataset = file["strain/Strain" if "strain/Strain" in file else self._find_series()]
        start, step = _time_axis(self.dataset) or (0.0, 0.0)
        self.start: float = start
        self.rate = whole_rate(step, name)
        self.end = self.start + len(self.dataset) / self.rate

    def _find_series(self) -> str:
        names: list[str] = []
        self.file.visititems(lambda name, node: names.append(name) if _time_axis(node) else None)
        return _choose_channel(names, self.name, self.request)

    def read(self, start: float, end: float) -> Stretch:
        first, last = indices(self.start, self.end, self.rate, start, end)
        flaws = []
        with _blaming(self.name):
            samples = self.dataset[first:last]
            for mask, names in _MASKS:
                if mask in self.file and names in self.file:
                    low, high = indices(self.start, self.end, 1, start, end)
                    bits = [_text(name) for name in self.file[names][()]]
                    values = self.file[mask][low:high]
                    flaws += _flagged(self.start + low, values, bits, self.request.flags)
        return Stretch(self.start + first / self.rate, self.rate, samples, tuple(flaws))


class GwfReader:
    def __init__(self, path: Path, request: Request) -> None:
        import lalframe

        self.path, self.request = path, request
        with _blaming(path):
            file = lalframe.FrameUFrFileOpen(str(path), "r")
            toc = lalframe.FrameUFrTOCRead(file)
            self.channels = [
                getattr(lalframe, f"FrameUFrTOCQuery{kind}Name")(toc, number)
                for kind in ("Proc", "Adc", "Sim")
                for number in range(getattr(lalframe, f"FrameUFrTOCQuery{kind}N")(toc))
            ]
            last = lalframe.FrameUFrTOCQueryNFrame(toc) - 1
            self.start = float(sum(lalframe.FrameUFrTOCQueryGTimeModf(toc, 0)))
            self.end = float(sum(lalframe.FrameUFrTOCQueryGTimeModf(toc, last)))
            self.end += lalframe.FrameUFrTOCQueryDt(toc, last)
        self.channel = _choose_channel(self.channels, str(path), request)

    def read(self, start: float, end: float) -> Stretch:
        start, end = max(floor(start), self.start), min(ceil(end), self.end)
        if end <= start:
            return Stretch(start, 4096, np.zeros(0))
        strain = self._series(self.channel, start, end)
        flaws = []
        for suffix, bits in (("DQMASK", QUALITY_BITS), ("INJMASK", INJECTION_BITS)):
            for name in self.channels:
                if name.startswith(self.request.ifo) and name.endswith(suffix):
                    values = np.nan_to_num(self._series(name, start, end).data.data).astype(int)
                    flaws += _flagged(start, values, bits, self.request.flags)
        rate = whole_rate(strain.deltaT, self.path)
        return Stretch(float(strain.epoch), rate, np.array(strain.data.data), tuple(flaws))

    def _series(self, channel: str, start: float, end: float) -> Any:
        import lal
        import lalframe

        with _blaming(self.path):
            # FrStreamOpen takes a glob pattern; a cache entry takes the name as it is.
            cache = lal.CreateCache(1)
            cache.list.url = str(self.path.resolve())
            stream = lalframe.FrStreamCacheOpen(cache)
            epoch = lal.LIGOTimeGPS(start)
            return lalframe.FrStreamInputREAL8TimeSeries(stream, channel, epoch, end - start, 0)


def _choose_channel(names: list[str], origin: str, request: Request) -> str:
    if request.channel:
        if request.channel not in names:
            hint = suggestion(request.channel, names)
            raise CampaignError(f"{origin} has no channel {request.channel!r}. {hint}")
        return request.channel
    ours = [name for name in names if name[2:3] != ":" or name[:2] == request.ifo]
    if names and not ours:
        raise OtherDetector(f"{origin} holds no channel of {request.ifo}")
    strain = [name for name in ours if "STRAIN" in name.upper()] or ours
    if len(strain) != 1:
        listed = ", ".join(strain[:8]) or "none"
        raise CampaignError(
            f"{origin}: expected one strain series, found {listed}. Set strain.channel."
        )
    return strain[0]


def _time_axis(node: h5py.HLObject) -> tuple[float, float] | None:
    if isinstance(node, h5py.Dataset) and node.ndim == 1:
        for start, step in _TIME_ATTRIBUTES:
            if start in node.attrs and step in node.attrs:
                return float(node.attrs[start]), float(node.attrs[step])
    return None


def whole_rate(step: float, origin: object) -> int:
    if not step > 0 or abs(1 / step - round(1 / step)) > 1e-6 or not 1023 < 1 / step < 16385:
        raise CampaignError(
            f"{origin} has a time step of {step:g} s; expected a whole rate of 1024 to 16384 Hz"
        )
    return round(1 / step)


def indices(origin: float, finish: float, rate: int, start: float, end: float) -> tuple[int, int]:
    first = max(floor((start - origin) * rate + 1e-3), 0)
    return first, max(ceil((min(end, finish) - origin) * rate - 1e-3), first)


def _flagged(start: float, mask: Array, bits: Sequence[str], required: Sequence[str]) -> list[Flaw]:
    return [
        Flaw(start + first, start + last, _flag_reason(name))
        for bit, name in enumerate(bits)
        if name in required
        for first, last in runs(mask >> bit & 1 == 0)
    ]


def _flag_reason(flag: str) -> str:
    kind = "hardware injection" if flag.endswith("HW_INJ") else "failed data quality"
    return f"{kind} ({flag})"


def _text(value: bytes | str) -> str:
    return value.decode() if isinstance(value, bytes) else str(value)
