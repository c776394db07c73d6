"""One detector's whitened strain, in the form in which it is kept for the time slides.

Every template's SNR series follows from it, and it is far smaller than they are. Samples count
from GPS time zero, so both detectors share one grid.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from math import ceil, floor

import h5py
import numpy as np
from scipy import fft

from campaign.dsp.block import PADDING, Block
from campaign.dsp.block_levels import BlockLevels
from campaign.dsp.levels import COLUMNS_A_SECOND, DriftPrior
from campaign.numerics.arrays import Array
from campaign.numerics.grid import BINS, DURATION, delay
from campaign.scan.survey import SURVEY_RATE

RATE = SURVEY_RATE
_LEAD, _TRAIL = DURATION + 2, 6  # seconds that are kept beside the live ones
_SIGNAL_BANDS = slice(1, 4)  # of the noise levels; 44-320 Hz hold most of a merger's SNR
_HALF_PRECISION_MOST = 60_000


@dataclass(frozen=True)
class Whitened:
    """A block, corrected for the noise's drift. It begins on a whole second.

    Attributes
    ----------
    levels : for each second from the padding's end, the variance by which it was divided.
    live : whether each of those seconds was scanned.
    """

    block: Block
    levels: Array
    live: Array

    @classmethod
    def of(cls, block: Block, live_seconds: list[int], drift: DriftPrior) -> "Whitened":
        """Return the part of a block around some GPS seconds, as it will be read back."""
        measured = BlockLevels(block, drift)
        start, end = live_seconds[0] - _LEAD, live_seconds[-1] + 1 + _TRAIL
        first = floor((start - block.start) * RATE)
        series = measured.drift_corrected().series[first : first + (end - start) * RATE]
        if early := start - block.start - first / RATE:
            turns = delay(-early, len(series), RATE / len(series))
            series = fft.ifft(fft.fft(series) * turns)
        seconds = np.arange(start, end)
        columns = ((seconds + 0.5 - block.start) * COLUMNS_A_SECOND).astype(int)
        levels = measured.variances[columns, _SIGNAL_BANDS].mean(axis=1).astype(np.float32)
        kept = replace(
            block,
            start=start - PADDING,
            series=_unpacked(_packed(series)),
            inverse_asd=block.inverse_asd * (np.arange(BINS) < DURATION * RATE),
        )
        return cls(kept, levels, np.isin(seconds, live_seconds))

    @property
    def start(self) -> int:
        """Return the GPS second at the padding's end."""
        return round(self.block.start) + PADDING

    def column(self, sample: int) -> int:
        return sample - round(self.block.start) * RATE

    def is_live(self, samples: Array | int) -> Array:
        seconds = np.asarray(samples) // RATE - self.start
        inside = (seconds >= 0) & (seconds < len(self.live))
        return np.asarray(inside & self.live.take(seconds, mode="clip"))

    def level(self, sample: int) -> float:
        return float(self.levels[sample // RATE - self.start])

    @cached_property
    def overwhitened(self) -> Array:
        """Return the series over the ASD once more, against which a template needs no whitening."""
        series = self.block.series
        length = fft.next_fast_len(ceil(len(series) / RATE)) * RATE
        bins = np.arange(length) * (DURATION * RATE / length)
        inverse_asd = np.interp(bins, np.arange(BINS), self.block.inverse_asd).astype(np.float32)
        return np.asarray(fft.ifft(fft.fft(series, length) * inverse_asd, overwrite_x=True))

    def write(self, group: h5py.Group) -> None:
        block = self.block
        group["series"] = _packed(block.series[PADDING * RATE : -PADDING * RATE])
        group["inverse_asd"] = block.inverse_asd[: DURATION * RATE]
        group["levels"], group["live"] = self.levels, self.live
        group.attrs.update(start=self.start, band=block.band, variance=block.variance)

    @classmethod
    def read(cls, group: h5py.Group) -> "Whitened":
        said, inverse_asd = group.attrs, group["inverse_asd"][()]
        block = Block(
            int(said["start"]) - PADDING,
            RATE,
            _unpacked(group["series"][()]),
            np.pad(inverse_asd, (0, BINS - len(inverse_asd))),
            tuple(said["band"].tolist()),
            float(said["variance"]),
        )
        return cls(block, group["levels"][()], group["live"][()])


def _packed(series: Array) -> Array:
    """Return the real and imaginary parts in half precision, which adds 4 × 10⁻⁸ to the noise."""
    parts = np.ascontiguousarray(series, np.complex64).view(np.float32)
    return parts.clip(-_HALF_PRECISION_MOST, _HALF_PRECISION_MOST).astype(np.float16)


def _unpacked(parts: Array) -> Array:
    return np.pad(parts.astype(np.float32).view(np.complex64), PADDING * RATE)
