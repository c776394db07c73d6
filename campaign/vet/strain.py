"""Each detector's strain around a candidate, as it was recorded: from files, or from Python."""

from collections.abc import Mapping, Sequence
from math import floor
from pathlib import Path
from typing import Any

from campaign.dsp.stretch import Stretch
from campaign.errors import CampaignError
from campaign.io import storage
from campaign.io.strain import archive, formats
from campaign.io.strain.formats.base import channels_by_detector
from campaign.score.discriminator import detector_of, excerpt
from campaign.signals.sky import OBSERVATORIES, site

_KEPT = 256  # seconds on each side, so that the cleaned strain can give a PSD


def span_kept(gps: float) -> tuple[int, int]:
    return floor(gps) - _KEPT, floor(gps) + _KEPT


def from_files(
    patterns: Sequence[str],
    gps: float,
    ifos: Sequence[str],
    channels: Sequence[str],
    flags: Sequence[str],
) -> dict[str, Stretch]:
    """Return the strain of ``ifos`` or, if none is given, of each detector that the files hold."""
    files, refusals, requests = {}, [], {}
    for ifo, channel in channels_by_detector(channels, ifos or OBSERVATORIES).items():
        requests[ifo] = formats.Request(ifo, channel, flags, "--channel")
        try:
            files[ifo] = archive.find_files(patterns, requests[ifo])
        except archive.NotHeld as refusal:
            if ifos or refusal.lacks_channel:
                raise
            refusals.append(refusal)
    if not files:
        raise refusals[0]
    # No file holds all four, so one that passes for them all names none.
    unnamed = set.intersection(*({file.location for file in own} for own in files.values()))
    if not ifos and not refusals and unnamed:
        raise CampaignError(f"{min(unnamed)} does not say which detector it is of. Give --ifo.")
    found = {}
    for ifo, own in files.items():
        if archive.FileIndex(own).overlapping(gps, gps):
            (cut,) = archive.cut_raw(own, archive.local_opener(requests[ifo]), [span_kept(gps)])
            found[ifo] = cut.parts[0]
    if not found:
        spans = (f"{ifo} {own[0].start:.0f} to {own[-1].end:.0f}" for ifo, own in files.items())
        raise CampaignError(f"the files have no strain at GPS {gps:.2f}, but {', '.join(spans)}")
    return found


def from_series(series: Mapping[str, Any], gps: float) -> dict[str, Stretch]:
    found = {
        str(detector_of(one, ifo)): excerpt(one, span_kept(gps)) for ifo, one in series.items()
    }
    for ifo in found:
        site(ifo)  # refuses a detector whose place is not known
    if not (found := {ifo: one for ifo, one in found.items() if one.start <= gps < one.end}):
        raise CampaignError(f"no time series has strain at GPS {gps:.2f}")
    return found


def write_strain(paths: Sequence[Path], ifo: str, stretch: Stretch) -> None:
    """Write it as GWpy does, in the format of each path's suffix."""
    from gwpy.timeseries import TimeSeries

    name = channel_of(ifo)
    series = TimeSeries(
        stretch.samples, t0=stretch.start, sample_rate=stretch.rate, name=name, channel=name
    )
    for path in paths:
        with storage.atomic(path) as draft:
            series.write(str(draft), format=path.suffix[1:])


def channel_of(ifo: str) -> str:
    return f"{ifo}:CLEANED_STRAIN"
