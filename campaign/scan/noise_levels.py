"""How loud a block's noise is from second to second, and against the model's noise curve."""

import numpy as np
from scipy import fft, ndimage

from campaign.dsp.block import PADDING, Block
from campaign.dsp.segment import STRAIN_SCALE
from campaign.numerics.arrays import Array, squared
from campaign.numerics.grid import DURATION
from campaign.scan.schema import LEVEL_BANDS

# ``asd`` is the noise's amplitude in each of LEVEL_BANDS, over that of the noise curve.
LEVEL = np.dtype([("gps", float), ("asd", "f4", len(LEVEL_BANDS))])
_LEVEL_SECONDS = 32
_STEADY_SECONDS = 9  # a transient is shorter than half of these


class NoiseLevels:
    """The whitened power in each of a block's ``seconds``, which count from its padding's end."""

    def __init__(self, block: Block, seconds: int) -> None:
        self.block = block
        pieces = block.pieces(PADDING * block.rate, 1, block.rate)[:seconds]
        self._by_hertz = squared(fft.fft(pieces, norm="ortho")) / 2
        self._held = (-(-block.band[0] // DURATION), min(block.band[1] // DURATION, block.rate))
        self.variances = self._by_hertz[:, slice(*self._held)].mean(axis=1)

    def steady(self, usable: Array) -> Array:
        """Return the median variance around each second, among the usable ones."""
        medians = np.ones(len(usable))
        medians[usable] = ndimage.median_filter(self.variances[usable], _STEADY_SECONDS)
        return medians

    def rows(self, scanned: Array, psd: Array) -> Array:
        """Return a row of LEVEL for each 32 s that has scanned seconds; ``psd`` is the curve."""
        seconds = np.flatnonzero(scanned)
        times = self.block.start + PADDING + seconds + 0.5
        power = np.column_stack([self._band_power(band, psd)[seconds] for band in LEVEL_BANDS])
        bins = times // _LEVEL_SECONDS
        members = [bins == number for number in np.unique(bins)]
        rows = [(times[own].mean(), np.sqrt(np.median(power[own], axis=0))) for own in members]
        return np.array(rows, LEVEL)

    def _band_power(self, band: tuple[int, int], psd: Array) -> Array:
        low, high = max(band[0], self._held[0]), min(band[1], self._held[1])
        if low >= high:
            return np.full(len(self.variances), np.nan)
        # As a signal would feel it: by the mean of the inverse PSD, in which lines count little.
        bins = slice(low * DURATION, high * DURATION)
        usual = np.mean(1 / (psd[bins] * STRAIN_SCALE**2))
        own = np.mean(self.block.inverse_asd[bins].astype(float) ** 2)
        return self._by_hertz[:, low:high].mean(axis=1) * usual / own
