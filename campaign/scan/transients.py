"""Find whatever is not noise in a block, with Gaussian-windowed sinusoids, and label it."""

import numpy as np
from scipy import fft

from campaign.dsp.block import PADDING, Block
from campaign.dsp.bursts import BURST_RATE, gaussian_window
from campaign.io.selection import near
from campaign.model.measured import KNOWN_MERGER, LIKELY_RANK
from campaign.numerics.arrays import Array, squared, windows_of
from campaign.numerics.grid import DURATION
from campaign.odds.hypotheses import sinusoids
from campaign.scan.clusters import CLUSTER_SECONDS

# ``width`` is the sigma of the best window, in seconds.
TRANSIENT = np.dtype([("gps", float), ("snr", "f4"), ("frequency", "f4"), ("width", "f4")])
# A window's evidence lies less than this many nats below SNR²/2 of its best frequency.
_AVERAGING_COST = 13
_SEPARATION = 1.0  # seconds, within which only the loudest counts
# Whitening spreads a transient: a few percent of its SNR rings on in the lines for seconds.
_ECHO, _ECHO_SECONDS = 0.05, 4

# The labels come from the best tile's shape alone.
PULSE, LOW_TONE, HIGH_TONE = "Scan_Pulse", "Scan_Low_Tone", "Scan_High_Tone"
LIKELY_MERGER = "Likely_Merger"
GLITCH_LABELS = (PULSE, LOW_TONE, HIGH_TONE)
_FEW_CYCLES = 1.2  # within one sigma of the tile's window
_LOW = 64  # Hz; scattered light lies below
EXPLAINED = 0.8  # of a transient's SNR, by its trigger's
# A loud, light merger's inspiral shows as a row of tones. They begin up to so many seconds before
# it, and each has less than this share of its SNR.
_INSPIRAL_SECONDS, _OF_THE_MERGER = 16, 0.3


def find_transients(block: Block, noise_levels: Array, min_snr: float) -> Array:
    """Return a row of TRANSIENT for each, in time order.

    ``noise_levels`` hold the whitened variance around each second, from the padding's end.
    """
    transform = fft.fft(block.series)
    transform[sinusoids.TOP * len(transform) // BURST_RATE :] = 0
    # In the scale of an analysis segment's series, which the windows expect.
    scale = np.float32(np.sqrt(DURATION * BURST_RATE / block.variance))
    series = fft.ifft(transform, overwrite_x=True) * scale
    tiles = np.concatenate(
        [_loud_tiles(block, series, length, min_snr) for length in sinusoids.LENGTHS]
    )
    seconds = (tiles["gps"] - block.start - PADDING).astype(int).clip(0, len(noise_levels) - 1)
    tiles["snr"] /= np.sqrt(np.maximum(noise_levels[seconds], 1))
    return _loudest_of_each(np.sort(tiles[tiles["snr"] >= min_snr], order="gps"))


def _loud_tiles(block: Block, series: Array, length: int, min_snr: float) -> Array:
    """Return the best frequency of each window of one length that may reach ``min_snr``."""
    first = PADDING * BURST_RATE - length // 2
    starts = range(first, first + len(series) - 2 * PADDING * BURST_RATE, length // 8)
    logs = sinusoids.burst_logs(series, block.band, length, starts)
    loud = first + starts.step * np.flatnonzero(logs > min_snr**2 / 2 - _AVERAGING_COST)
    columns, scales, _ = sinusoids.tiles_within(block.band, length)
    pieces = windows_of(series, length)[loud] * gaussian_window(length)
    power = squared(fft.fft(pieces)[:, columns] * scales)
    tiles = np.empty(len(loud), TRANSIENT)
    tiles["gps"] = block.start + (loud + length / 2) / BURST_RATE
    tiles["snr"] = np.sqrt(power.max(axis=1))
    tiles["frequency"] = (columns.start + power.argmax(axis=1)) * BURST_RATE / length
    tiles["width"] = length / 8 / BURST_RATE
    return tiles


def _loudest_of_each(tiles: Array) -> Array:
    """Keep, from the loudest down, each tile that is no part or echo of a louder one."""
    times, snrs, taken = tiles["gps"], tiles["snr"], np.zeros(len(tiles), bool)
    kept = []
    for index in np.argsort(-snrs, kind="stable").tolist():
        if not taken[index]:
            kept.append(index)
            for reach, fraction in ((_SEPARATION, 1), (_ECHO_SECONDS, _ECHO)):
                close = slice(*times.searchsorted([times[index] - reach, times[index] + reach]))
                taken[close] |= snrs[close] <= fraction * snrs[index]
    return tiles[sorted(kept)]


def is_pulse(transients: Array | np.void) -> Array:
    return np.asarray(transients["frequency"] * transients["width"] < _FEW_CYCLES)


def labels_of(transients: Array, triggers: Array, mergers: Array, window: float) -> Array:
    """Return each transient's label. ``mergers`` are sorted GPS times, known within ``window``."""
    tones = np.where(transients["frequency"] < _LOW, LOW_TONE, HIGH_TONE)
    found = np.where(is_pulse(transients), PULSE, tones).astype(object)
    for trigger in triggers[triggers["rank_odds"] >= LIKELY_RANK]:
        lead, share = trigger["gps"] - transients["gps"], transients["snr"] / trigger["snr"]
        is_merger = (np.abs(lead) <= CLUSTER_SECONDS) & (share <= 1 / EXPLAINED)
        is_inspiral = (lead > 0) & (lead <= _INSPIRAL_SECONDS) & (share <= _OF_THE_MERGER)
        found[is_merger | is_inspiral] = LIKELY_MERGER
    found[near(transients["gps"], mergers, window) > 0] = KNOWN_MERGER
    return found


def labelled(transients: Array, labels: Array) -> Array:
    """Return the transients with a column for their labels."""
    rows = [(*row, label) for row, label in zip(transients.tolist(), labels, strict=True)]
    return np.array(rows, [*TRANSIENT.descr, ("label", "S16")])
