"""Join short stretches of real H1 and L1 strain into one that a search can run on.

Each is whitened by its own PSD. They are faded into one another, and coloured with their typical
PSD. Frequencies that the files do not hold get Gaussian noise. Both detectors move by the same
time, so a merger stays a coincidence.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from igwn_segments import segment, segmentlist
from scipy import fft, ndimage, signal

from benchmarks.two_detectors.settings import IFOS
from benchmarks.two_detectors.strain import RATE
from campaign.dsp.block import PADDING, Block
from campaign.dsp.conditioning import condition_block
from campaign.dsp.segment import STRAIN_SCALE
from campaign.io.strain import archive, formats
from campaign.model.model import Model
from campaign.numerics.arrays import Array, rise
from campaign.numerics.grid import DURATION, FREQUENCIES
from tests.helpers.colouring import coloured
from tests.helpers.pycbc_programs import write_frames

_TRIMMED = 1  # seconds at each end of a stretch; one more is faded
_TOP_HZ = 470  # below the violin modes, with which most of the files end
_SMOOTHED_HZ = 25
_LINE_HEIGHT = 1.5  # in the ASD
_WELCH_LENGTHS = 16  # in a stretch; with fewer, scatter alone would look like gaps
_EMPTIED = 0.5  # of the white level


class Joined(NamedTuple):
    """Where the real ``stretches`` lie once they are joined, from the GPS time ``start`` on.

    ``margin`` seconds of Gaussian noise come before and after them, for the search's padding.
    """

    files: dict[str, list[archive.StrainFile]]
    stretches: list[tuple[int, int]]
    start: int
    margin: int

    @classmethod
    def of(cls, folder: Path, start: int, margin: int) -> "Joined":
        """Lay out the times that both detectors' files in a folder hold."""
        files = {i: archive.find_files([f"{folder}/*.hdf5"], formats.Request(i)) for i in IFOS}
        first, second = (segmentlist(segment(f[:2]) for f in own) for own in files.values())
        both = first.coalesce() & second.coalesce()
        return cls(files, [(int(a) + _TRIMMED, int(b) - _TRIMMED) for a, b in both], start, margin)

    @property
    def starts(self) -> list[int]:
        """Return where each stretch begins, and where the last one's fade does."""
        lengths = [end - start - 1 for start, end in self.stretches]
        return (self.start + np.cumsum([0, *lengths])).tolist()

    @property
    def searched(self) -> tuple[int, int]:
        return self.start, self.starts[-1]

    def moved(self, gps: float) -> float | None:
        """Return where a real time lies now, if both detectors hold it."""
        places = zip(self.stretches, self.starts, strict=False)
        return next((at + gps - start for (start, end), at in places if start < gps < end), None)

    def write(self, folder: Path, ifo: str, model: Model, rng: np.random.Generator) -> None:
        """Write one detector's frames, and the PSD that they have."""
        origin = self.start - self.margin
        white = rng.standard_normal((self.searched[1] + self.margin - origin) * RATE)
        blocks = self._blocks(ifo, model)
        for block, (start, end), at in zip(blocks, self.stretches, self.starts, strict=False):
            piece = _whole_band(block, rng)[round((start - block.start) * RATE) :]
            place = white[(at - origin) * RATE :][: (end - start) * RATE]
            # Its last second is faded out as the next stretch is faded in.
            share = rise(np.arange(len(place)), 0, RATE)
            place[:] = np.sqrt(share) * piece[: len(place)] + np.sqrt(1 - share) * place
        psd = _typical_psd(blocks, model.psd)
        write_frames(folder, f"{ifo}:STRAIN", origin, coloured(white, psd, RATE), RATE)
        np.save(folder / "psd.npy", psd)

    def _blocks(self, ifo: str, model: Model) -> list[Block]:
        index, high_pass = archive.FileIndex(self.files[ifo]), model.config.strain.high_pass
        spans = [index.overlapping(*stretch)[0][:2] for stretch in self.stretches]
        stretches = archive.cut_local(self.files[ifo], formats.Request(ifo), spans, high_pass)
        return [condition_block(one, [], model.config, RATE, model.psd)[0] for one in stretches]


def _whole_band(block: Block, rng: np.random.Generator) -> Array:
    """Return a block as real white strain of variance 1.

    Gaussian noise stands in outside its band and around its lines, and fills what else it lacks.
    Whitening leaves narrow gaps beside a line, which a search's finer PSD would weight most.
    """
    real = block.series.real * np.sqrt(2 / block.variance)
    frequencies = fft.rfftfreq(len(real), 1 / RATE)
    is_clear = np.interp(frequencies, FREQUENCIES, _clear_of_lines(block)) == 1
    real = fft.irfft(fft.rfft(real) * is_clear)
    real += fft.irfft(fft.rfft(rng.standard_normal(len(real))) * ~is_clear)
    inner = real[(PADDING + _TRIMMED) * RATE : -(PADDING + _TRIMMED) * RATE]
    length = len(inner) // _WELCH_LENGTHS
    steps, power = signal.welch(inner * np.sqrt(RATE / 2), RATE, nperseg=length, average="median")
    lacking = np.interp(frequencies, steps, np.where(power < _EMPTIED, 1 - power, 0))
    return real + fft.irfft(fft.rfft(rng.standard_normal(len(real))) * np.sqrt(lacking))


def _clear_of_lines(block: Block) -> Array:
    """Return which bins of a block's PSD lie in its band, and are not raised by a line."""
    smooth = ndimage.median_filter(block.inverse_asd, _SMOOTHED_HZ * DURATION)
    is_clear = (block.inverse_asd > smooth / _LINE_HEIGHT) & (FREQUENCIES < _TOP_HZ)
    return ndimage.minimum_filter1d(is_clear, DURATION)


def _typical_psd(blocks: list[Block], reference: Array) -> Array:
    """Return the blocks' median PSD without its lines. Beyond their band it follows a curve's."""
    low = max(block.band[0] for block in blocks)
    inside = slice(low, min(_TOP_HZ * DURATION, *(block.band[1] for block in blocks)))
    psds = np.array([block.inverse_asd[inside].astype(float) ** -2 for block in blocks])
    ours, curve = (
        ndimage.median_filter(psd, _SMOOTHED_HZ * DURATION, mode="nearest")
        for psd in (np.median(psds, axis=0) / STRAIN_SCALE**2, reference)
    )
    return curve * np.interp(FREQUENCIES, FREQUENCIES[inside], ours / curve[inside])
