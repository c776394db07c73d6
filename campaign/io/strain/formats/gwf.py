"""GWF frames, through LALFrame."""

from bisect import bisect_right
from pathlib import Path
from typing import Any

import numpy as np

from campaign.dsp.stretch import Stretch
from campaign.errors import CampaignError
from campaign.io.strain.formats.base import (
    Request,
    fitting_series,
    indices,
    only_series,
    reporting_damage,
    whole_rate,
)
from campaign.io.strain.formats.flags import Mask, flagged, flags_of, flags_to_test
from campaign.io.strain.formats.gwf_checks import require_whole
from campaign.io.strain.limits import check_span
from campaign.io.strain.preparation import join
from campaign.signals.waveforms import lal_silenced

_TYPES = ("REAL8", "REAL4", "INT4", "UINT4", "INT2", "UINT2", "INT8", "UINT8")


class GwfReader:
    """A frame can only be unpacked whole, so the last one is kept for the next read."""

    def __init__(self, path: Path, request: Request) -> None:
        import lalframe

        self.path, self.request = path, request
        require_whole(path)
        with reporting_damage(path, "GWF"):
            file = lalframe.FrameUFrFileOpen(str(path), "r")
            toc = lalframe.FrameUFrTOCRead(file)
            self.channels = [
                getattr(lalframe, f"FrameUFrTOCQuery{kind}Name")(toc, number)
                for kind in ("Proc", "Adc", "Sim")
                for number in range(getattr(lalframe, f"FrameUFrTOCQuery{kind}N")(toc))
            ]
            count = lalframe.FrameUFrTOCQueryNFrame(toc)
            self.starts = [
                float(sum(lalframe.FrameUFrTOCQueryGTimeModf(toc, frame))) for frame in range(count)
            ]
            self.start = self.starts[0]
            self.end = self.starts[-1] + lalframe.FrameUFrTOCQueryDt(toc, count - 1)
        check_span(path, self.start, self.end)
        fitting = fitting_series({name: name for name in self.channels}, str(path), request)
        self.channel = only_series(fitting, str(path), request)
        held = {name: flags_of(name, request.ifo) for name in self.channels}
        self._tested = flags_to_test(held.values(), str(path), request)
        self._masks = {name: flags for name, flags in held.items() if flags.keys() & self._tested}
        self._file: Any = None
        self._types: dict[str, tuple[str, ...]] = {}
        self._kept: dict[int, Stretch | None] = {}

    def read(self, start: float, end: float) -> Stretch:
        start, end, pieces = np.floor(start), np.ceil(end), []
        for number in range(max(bisect_right(self.starts, start) - 1, 0), len(self.starts)):
            if self.starts[number] >= end:
                break
            if number not in self._kept:
                self._kept.clear()
                self._kept[number] = self._frame(number)
            if not (whole := self._kept[number]):
                continue
            first, last = indices(whole.start, whole.end, whole.rate, start, end)
            vetoes = tuple(veto for veto in whole.vetoes if veto.end > start and veto.start < end)
            samples = whole.samples[first:last].astype(float)
            pieces.append(Stretch(whole.start + first / whole.rate, whole.rate, samples, vetoes))
        return pieces[0] if len(pieces) == 1 else join(pieces, (start, end))

    def _frame(self, number: int) -> Stretch | None:
        """Return a frame's strain, or None if the frame lacks the channel, which is a gap."""
        if (strain := self._series(self.channel, number)) is None:
            return None
        masks = [
            Mask(float(series.epoch), series.deltaT, series.data.data, flags)
            for name, flags in self._masks.items()
            if (series := self._series(name, number)) is not None
        ]
        whole = Stretch(float(strain.epoch), whole_rate(strain.deltaT, self.path), strain.data.data)
        return whole.vetoed(list(flagged(masks, self._tested, (whole.start, whole.end))))

    def _series(self, channel: str, frame: int) -> Any:
        """Return a channel's series in one frame, or None if that frame does not list it.

        Asking for a channel's type unpacks it too, so the likeliest type is simply tried.
        """
        import lalframe

        with reporting_damage(self.path, "GWF"), lal_silenced():
            self._file = self._file or lalframe.FrFileOpenURL(str(self.path.resolve()))
            for kind in self._types.get(channel, _TYPES):
                try:
                    read = getattr(lalframe, f"FrFileRead{kind}TimeSeries")
                    series = read(self._file, channel, frame)
                except RuntimeError:
                    continue
                self._types[channel] = (kind,)
                return series
            file = lalframe.FrameUFrFileOpen(str(self.path), "r")
            try:
                lalframe.FrameUFrChanRead(file, channel, frame)
            except RuntimeError:
                if len(self.starts) > 1:  # else the table of contents lists it for this very frame
                    return None
        raise CampaignError(f"{self.path} is corrupt: {channel} cannot be read from frame {frame}")
