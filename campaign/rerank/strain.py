"""The strain as a search saw it: with its injections, and without what followed a lock loss."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import h5py
import numpy as np

from campaign.dsp.stretch import NO_DATA, Stretch, VetoSegment
from campaign.errors import CampaignError
from campaign.io.storage import reading
from campaign.io.strain import archive, formats
from campaign.io.strain.archive import Cut, StrainFile
from campaign.io.strain.limits import SEARCH_ROWS, datasets_in
from campaign.rerank.config import InjectionOptions
from campaign.times import keep_astropy_offline

_OUT_OF_LOCK = 3  # times the usual size of the strain


class SearchStrain(NamedTuple):
    """The frames that a search read, and what it added to them. ``high_pass`` is in Hz."""

    request: formats.Request
    frames: list[StrainFile]
    injection_frames: list[StrainFile] | None
    injection_file: Path | None
    options: InjectionOptions
    high_pass: float

    def read(self, spans: list[tuple[int, int]]) -> Iterator[Stretch]:
        """Return the strain of each span, with the search's injections in it."""
        ifo, path = self.request.ifo, self.injection_file
        cuts = archive.cut_raw(self.frames, archive.local_opener(self.request), spans)
        if self.injection_frames is not None:
            of_signals = _injection_request(ifo, self.options, "the injections' channel name")
            opener = archive.local_opener(of_signals)
            signals = archive.cut_raw(self.injection_frames, opener, spans)
            cuts = map(_with_injection_frames, cuts, signals)
        stretches = archive.prepared(cuts, self.high_pass)
        return map(_Injections(path, ifo, self.options).added_to, stretches) if path else stretches


def find_injection_frames(
    patterns: Sequence[str], ifo: str, options: InjectionOptions, option_name: str
) -> list[StrainFile]:
    """Return the frames that hold a search's injections. ``option_name`` gives their channel."""
    request = _injection_request(ifo, options, option_name)
    return archive.find_files(patterns, request) if patterns else []


def _injection_request(ifo: str, options: InjectionOptions, option_name: str) -> formats.Request:
    return formats.Request(ifo, options.injection_channel_name, channel_option=option_name)


class _Injections:
    """A file for pycbc_inspiral's --injection-file, which the search's own code adds."""

    def __init__(self, path: Path, ifo: str, options: InjectionOptions) -> None:
        from pycbc.inject import InjectionSet

        keep_astropy_offline()  # PyCBC asks it for the sidereal time
        self.path, self.ifo, self.options = path, ifo, options
        if not path.is_file():
            raise CampaignError(f"there is no injection file at {path}")
        _check_injection_sizes(path)
        frequencies = {"f_ref": options.injection_f_ref, "f_final": options.injection_f_final}
        given = {name: value for name, value in frequencies.items() if value is not None}
        try:
            self.signals = InjectionSet(str(path), **given)
        except Exception as error:  # PyCBC raises many unrelated types
            raise CampaignError(f"PyCBC cannot read the injections in {path}: {error}") from error

    def added_to(self, stretch: Stretch) -> Stretch:
        from pycbc.types import TimeSeries

        if not len(stretch.samples) or not len(self.signals.table):
            return stretch
        signals = TimeSeries(np.zeros(len(stretch.samples)), 1 / stretch.rate, epoch=stretch.start)
        # PyCBC only ever lowers a signal's rate, and the search's may be below the strain's.
        rate = max(self.options.injection_sample_rate or 0, stretch.rate)
        scale = self.options.injection_scale_factor
        try:
            self.signals.apply(signals, self.ifo, distance_scale=scale, injection_sample_rate=rate)
        except Exception as error:
            raise CampaignError(
                f"PyCBC cannot make the injections of {self.path} at {rate} Hz: {error}. "
                "If the search had an injection sample rate, give it here too."
            ) from error
        return replace(stretch, samples=(stretch.samples + signals.numpy()).astype(np.float32))


def _check_injection_sizes(path: Path) -> None:
    """PyCBC reads every column of an HDF file whole."""
    if h5py.is_hdf5(path):
        with reading(path), h5py.File(path, "r", locking=False) as file:
            for _, column in datasets_in(path, file):
                SEARCH_ROWS.check(path, column.size or 0)


def _with_injection_frames(strain: Cut, signals: Cut) -> Cut:
    """Return the sum of the strain and the signals. Where these are absent, it is vetoed."""
    return Cut([_sum(raw, strain, signals) for raw in strain.parts], strain.files)


def _sum(raw: Stretch, strain: Cut, signals: Cut) -> Stretch:
    added = next((part for part in signals.parts if part.rate == raw.rate), signals.parts[0])
    samples = raw.samples.astype(float)
    if len(samples) and len(added.samples):
        shift = (added.start - raw.start) * raw.rate
        if added.rate != raw.rate or abs(shift - round(shift)) > 0.01:
            raise CampaignError(
                f"{signals.files[0].location} is not sampled as {strain.files[0].location} is, "
                "so its injections cannot be added"
            )
        own = samples[max(round(shift), 0) :]
        values = np.nan_to_num(added.samples[max(-round(shift), 0) :][: len(own)])
        own[: len(values)] += values
    return replace(raw, samples=samples).vetoed(added.all_vetoes)


def without_lost_lock(stretch: Stretch, unsearched: list[VetoSegment]) -> Stretch:
    """Return the stretch with a veto on unsearched strain that is far louder than the searched.

    Frames go on after a lock loss, and only the time that was searched is known to be in lock.
    The rest of it stays, since a long template begins before the search's segment does.
    """
    count = len(stretch.samples) // stretch.rate
    if not (unsearched and count):
        return stretch
    sizes = np.abs(stretch.samples[: count * stretch.rate]).reshape(count, -1).mean(axis=1)
    starts = stretch.start + np.arange(count)
    gaps = [(starts + 1 > gap.start) & (starts < gap.end) for gap in unsearched]
    if not len(usual := sizes[~np.any(gaps, axis=0) & (sizes > 0)]):
        return stretch
    is_loud = sizes > _OUT_OF_LOCK * np.median(usual)
    vetoes = [
        # The part of a second at the stretch's end goes with the second before it.
        VetoSegment(float(loud[0]), min(float(loud[-1]) + 2, gap.end), NO_DATA)
        for gap, within in zip(unsearched, gaps, strict=True)
        if len(loud := starts[within & is_loud])
    ]
    return stretch.vetoed(vetoes)
