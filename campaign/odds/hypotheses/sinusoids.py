"""A burst that is a Gaussian-windowed sinusoid, of any of eight widths."""

from dataclasses import dataclass
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft

from campaign import numerics
from campaign.chisq.candidate import Event
from campaign.dsp.bursts import BURST_RATE, gaussian_window
from campaign.dsp.levels import BANDS, band_of
from campaign.dsp.segment import AnalysisSegment
from campaign.numerics.arrays import Array, squared
from campaign.numerics.grid import DURATION, RATE
from campaign.odds.fit import Each
from campaign.odds.hypothesis import Hypothesis, Rates, View

# In samples at BURST_RATE. A window's sigma is an eighth of it: from 2 ms to 250 ms.
LENGTHS = tuple(16 << doubling for doubling in range(8))
WINDOWS_PER_LENGTH = 8  # so they lie one sigma apart
# Hz. The series is complex, so a broad tile at low frequency would wrap round to any higher ones.
TOP = 768

# The probability that a burst has each length and lies in each band of ``levels.BAND_EDGES``.
Shares = tuple[tuple[float, ...], ...]


@dataclass(frozen=True)
class Sinusoid(Hypothesis):
    """The view's average weighs each width and band by its rate just now, over the usual total."""

    name, kind = "sinusoid", "burst"

    def rate(self, rates: Rates) -> float:
        return rates.sinusoids_a_day

    def log_ratio(self, view: View) -> Each:
        return view.sinusoids + view.unmodelled_detail


class Tiles(NamedTuple):
    """The frequencies of one window length that are tried.

    ``scales`` give each unit variance in noise, although part of it may lie outside the band.
    ``weights`` add up to 1, and are even in the logarithm of the frequency.
    """

    columns: slice
    scales: Array
    weights: Array


class BurstScan(NamedTuple):
    """The windows that were tried in a segment: each one's centre, length and log evidence.

    ``lengths`` are indices into LENGTHS.
    """

    samples: Array
    lengths: Array
    logs: Array

    @classmethod
    def of(
        cls, segment: AnalysisSegment, span: tuple[int, int], shares: Shares | None = None
    ) -> "BurstScan":
        """Scan the samples ``span``, on a grid that is fixed in the segment whatever the span."""
        below_top, size = segment.whitened[: TOP * DURATION], BURST_RATE * DURATION
        series = segment.once("bursts", lambda: numerics.inverse_transform(below_top, size))
        step = RATE // BURST_RATE
        centres, logs = [], []
        for length in LENGTHS:
            hop = length // WINDOWS_PER_LENGTH
            first = span[0] // step // hop * hop
            # Few different shapes, so few FFT plans.
            count = -(-(span[1] // step - first + 1) // max(hop, 64)) * max(hop, 64) // hop
            start = first - length // 2
            starts = range(start, start + count * hop, hop)
            logs.append(burst_logs(series, segment.band, length, starts, shares))
            centres.append(np.arange(first * step, (first + hop * count) * step, hop * step))
        lengths = np.repeat(np.arange(len(LENGTHS)), list(map(len, logs)))
        return cls(np.concatenate(centres), lengths, np.concatenate(logs))

    def evidence(self, window: tuple[int, int]) -> float:
        """Return the log evidence for a burst that is centred between two samples."""
        return numerics.burst_evidence(self.samples, self.lengths, self.logs, *window)


def burst_evidence(event: Event, window: tuple[int, int], shares: Shares) -> float:
    """Return the log evidence for a burst that is centred between two samples."""
    scan = event.once((BurstScan, shares), BurstScan.of, event.segment, event.span, shares)
    return scan.evidence(window)


def burst_logs(
    series: Array, band: tuple[int, int], length: int, starts: range, shares: Shares | None = None
) -> Array:
    """Return the log likelihood ratio of a burst to noise, in windows that begin at ``starts``.

    ``series`` is whitened, at BURST_RATE, and scaled as ``AnalysisSegment.series`` is. Each ratio
    is averaged over the burst's amplitude, phase and frequency, with the one duration ``length``.
    """
    tiles = _weighted_tiles(band, length, shares) if shares else tiles_within(band, length)
    return numerics.burst_logs(series, _real_window(length), starts, *tiles)


@lru_cache(64)
def _weighted_tiles(band: tuple[int, int], length: int, shares: Shares) -> Tiles:
    """Return tiles whose weights add up, in each band, to its share times the number of lengths."""
    tiles, by_band = tiles_within(band, length), _weights_by_band(band, length)
    weights = np.array(shares[LENGTHS.index(length)], np.float32) @ by_band
    return Tiles(tiles.columns, tiles.scales, weights)


@lru_cache(64)
def _weights_by_band(band: tuple[int, int], length: int) -> Array:
    tiles = tiles_within(band, length)
    bands = band_of(np.arange(length)[tiles.columns] * BURST_RATE / length)
    within = len(LENGTHS) * tiles.weights / np.bincount(bands, tiles.weights)[bands]
    return ((np.arange(BANDS)[:, None] == bands) * within).astype(np.float32)


@cache
def _real_window(length: int) -> Array:
    return gaussian_window(length).real.copy()


@lru_cache(64)
def tiles_within(band: tuple[int, int], length: int) -> Tiles:
    """Return the frequencies of a window's FFT that lie in a segment's ``band``."""
    size = BURST_RATE * DURATION
    stride, top = size // length, min(band[1], TOP * DURATION)
    response = squared(fft.fft(gaussian_window(length), size).astype(complex))
    in_band = (np.arange(size) >= band[0]) & (np.arange(size) < top)
    held = fft.irfft(fft.rfft(response / response.sum()) * fft.rfft(in_band))[::stride]
    first = round(band[0] / stride)
    columns = slice(first, max(min(top // stride, length * 5 // 8), first + 1))
    inverse_frequencies = 1 / (np.arange(length)[columns] + 0.5)
    return Tiles(
        columns,
        (held[columns] ** -0.5).astype(np.float32),
        (inverse_frequencies / inverse_frequencies.sum()).astype(np.float32),
    )
