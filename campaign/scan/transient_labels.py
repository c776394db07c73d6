"""The labels that a scan gives its transients. They come from the best tile's shape alone."""

import numpy as np

from campaign.io.selection import near
from campaign.model.measured import KNOWN_MERGER
from campaign.numerics.arrays import Array
from campaign.scan.clusters import CLUSTER_SECONDS

PULSE, LOW_TONE, HIGH_TONE = "Scan_Pulse", "Scan_Low_Tone", "Scan_High_Tone"
LIKELY_MERGER = "Likely_Merger"
GLITCH_LABELS = (PULSE, LOW_TONE, HIGH_TONE)
_FEW_CYCLES = 1.2  # within one sigma of the tile's window
_LOW = 64  # Hz; scattered light lies below
# The odds' rank from which a trigger may be a merger. Gaussian noise reaches it every few minutes.
_LIKELY_RANK = 3.0
_EXPLAINED = 0.8  # of a transient's SNR, by its trigger's


def labels(transients: Array, triggers: Array, mergers: Array, window: float) -> Array:
    """Return each transient's label. ``mergers`` are sorted GPS times, known within ``window``."""
    is_pulse = transients["frequency"] * transients["width"] < _FEW_CYCLES
    tones = np.where(transients["frequency"] < _LOW, LOW_TONE, HIGH_TONE)
    found = np.where(is_pulse, PULSE, tones).astype(object)
    for trigger in triggers[triggers["rank_odds"] >= _LIKELY_RANK]:
        is_close = np.abs(transients["gps"] - trigger["gps"]) <= CLUSTER_SECONDS
        found[is_close & (trigger["snr"] >= _EXPLAINED * transients["snr"])] = LIKELY_MERGER
    found[near(transients["gps"], mergers, window) > 0] = KNOWN_MERGER
    return found
