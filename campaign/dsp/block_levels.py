"""The noise level of each quarter second of a block, and the block corrected for it."""

from dataclasses import replace

import numpy as np
from scipy import fft, ndimage

from campaign.dsp import levels
from campaign.dsp.block import Block
from campaign.dsp.levels import COLUMNS_A_SECOND, PIXELS, DriftPrior
from campaign.numerics.arrays import Array, squared

# A heavy merger lies within so many columns of its end. They say nothing of that moment's noise.
OWN_REACH = 1
GATED, TAPER_COLUMNS = 0.25, 2  # a column with less of the usual power holds a gate


class BlockLevels:
    """A block's cells, and its levels as (columns, bands).

    Within a second of a transient whose SNR is above the prior's ``ringing_snr``, the levels are 1.
    """

    def __init__(self, block: Block, prior: DriftPrior) -> None:
        self.block, self.length = block, block.rate // COLUMNS_A_SECOND
        pieces = block.series[: len(block.series) // self.length * self.length]
        self._pixels = fft.fft(pieces.reshape(-1, self.length), norm="ortho")
        power = squared(self._pixels[:, :PIXELS]) / np.float32(2 * block.variance)
        held, clear = levels.pixels_within(block.band, (), block.inverse_asd**2)
        totals = power @ clear.astype(np.float32)
        usable = ~ndimage.maximum_filter1d(totals < GATED * clear.sum(), 2 * TAPER_COLUMNS + 1)
        self.cells = levels.Cells.of(power, held, clear, usable)
        reaches = [int(seconds * COLUMNS_A_SECOND / 2) + OWN_REACH for seconds in prior.seconds]
        powers, counts = (
            np.stack([sums_around(values, reach) for reach in reaches], axis=1)
            for values in self.cells.of_noise(prior)
        )
        logs = levels.posterior(powers, counts, prior).logs
        rings = ndimage.maximum_filter1d(
            totals > prior.ringing_snr**2 / 2, 2 * COLUMNS_A_SECOND + 1
        )
        self.is_corrected = (np.abs(logs).max(axis=1) > prior.steady) & ~rings
        self._corrected_so_far = self.is_corrected.cumsum()
        self.variances = np.exp(logs * self.is_corrected[:, None])

    def has_changed(self, columns: Array, seconds: int) -> Array:
        """Return whether the correction alters the ``seconds`` before some columns."""
        last = columns // self.length + OWN_REACH
        return (
            self._corrected_so_far[last] > self._corrected_so_far[last - seconds * COLUMNS_A_SECOND]
        )

    def drift_corrected(self) -> Block:
        """Return the block with each quarter second divided by its own levels."""
        series, rows = self.block.series.copy(), np.flatnonzero(self.is_corrected)
        bands = levels.band_of(np.arange(self.length) * COLUMNS_A_SECOND)
        pixels = self._pixels[rows] * self.variances[rows].astype(np.float32)[:, bands] ** -0.5
        series[: self._pixels.size].reshape(-1, self.length)[rows] = fft.ifft(pixels, norm="ortho")
        return replace(self.block, series=series, keeps_excerpts=False)


def sums_around(values: Array, reach: int) -> Array:
    """Return for each row the sum of those within ``reach``, but for the ones beside it."""
    totals = np.cumsum(np.pad(values, ((reach + 1, reach), (0, 0))), axis=0, dtype=float)

    def within(rows: int) -> Array:
        return totals[reach + 1 + rows :][: len(values)] - totals[reach - rows :][: len(values)]

    return within(reach) - within(OWN_REACH)
