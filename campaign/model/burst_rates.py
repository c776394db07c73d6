"""The rates of faint transients by width and band, as scans teach them. See docs/odds.md."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from campaign.dsp.bursts import BURST_RATE
from campaign.dsp.levels import BANDS, band_of
from campaign.numerics.amplitude import LEAST_SNR
from campaign.numerics.arrays import Array
from campaign.odds.hypotheses.sinusoids import LENGTHS, Shares
from campaign.odds.runs import RARE_BURSTS
from campaign.times import SECONDS_PER_DAY, SECONDS_PER_HOUR

# Fainter ones are too often Gaussian noise. Louder ones need no prior to be told from signals.
FAINT_SNRS = (6.5, 12)
_PRIOR_SECONDS = SECONDS_PER_HOUR / 4  # the earlier rates weigh as much as a scan of this length
# A best tile is often one step off, and a source of noise seldom keeps to one cell.
_SPREAD = np.outer((0.25, 0.5, 0.25), (0.15, 0.7, 0.15))
_LOG_WIDTHS = np.log(np.array(LENGTHS) / 8 / BURST_RATE)


class Scanned(NamedTuple):
    """A scan's transients, mergers aside, its live time, and the SNR from which it lists them."""

    transients: Array
    seconds: float
    least_snr: float


def learnt_rates(scans: Iterable[Scanned], earlier: Shares) -> Shares:
    """Return the bursts a day above SNR 4, by width and band: the mean of a gamma posterior.

    The counts are carried down to SNR 4 by the odds' own prior, which falls as SNR⁻⁴. No rate falls
    below RARE_BURSTS, which is too low for a scan to count.
    """
    days = _PRIOR_SECONDS / SECONDS_PER_DAY * _share_between(*FAINT_SNRS)
    counts = (np.array(earlier) - RARE_BURSTS) * days
    for transients, seconds, least_snr in scans:
        low, high = np.maximum(FAINT_SNRS, least_snr)
        faint = transients[(transients["snr"] >= low) & (transients["snr"] < high)]
        widths = np.abs(np.log(faint["width"])[:, None] - _LOG_WIDTHS).argmin(axis=1)
        seen = np.zeros((len(LENGTHS), BANDS))
        np.add.at(seen, (widths, band_of(faint["frequency"])), 1)
        counts += ndimage.convolve(seen, _SPREAD, mode="reflect")
        days += seconds / SECONDS_PER_DAY * _share_between(low, high)
    return tuple(map(tuple, (RARE_BURSTS + counts / days).tolist()))


def _share_between(low: float, high: float) -> float:
    return (LEAST_SNR / low) ** 3 - (LEAST_SNR / high) ** 3
