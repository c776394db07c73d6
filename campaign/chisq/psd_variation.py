"""PyCBC's correction for drifting noise (Mozzon et al., arXiv:2002.09407).

The PSD variation is the variance of an inspiral's SNR in the last 8 s, over what the PSD predicts.
For some triggers a segment holds only 7 of those seconds. In simulated non-stationary noise, the
value here follows PyCBC's to 7%.
"""

import math
from collections.abc import Mapping

import numpy as np

from campaign import numerics
from campaign.chisq.candidate import Candidate
from campaign.chisq.ranking import reweighted_snr, veto_rank
from campaign.chisq.statistic import Column, Statistic
from campaign.dsp.segment import AnalysisSegment
from campaign.numerics.arrays import Array, block_sums, squared
from campaign.numerics.grid import DURATION, FREQUENCIES

PSD_VARIATION = "psd_variation"
# Below this, PyCBC takes the stretch to be gated, and the variation to be 1.
LEAST_VARIATION = 0.65
# The settings of PyCBC's published searches.
_BAND = (20, 480)  # Hz
_SECONDS, _STEPS_A_SECOND, _OUTLIER = 8, 4, 2
_RATE = 512


class PsdVariationRank(Statistic):
    """The statistic ``sg_psdvar``. Tuned forms of every χ² can use its column too."""

    name = "sg_psdvar"
    description = "The same as sg, corrected for drifting noise: PyCBC's newsnr_sgveto_psdvar."
    colour, line = "#888888", ":"
    columns = (Column(PSD_VARIATION, suffixed=False),)

    def evaluate(self, candidate: Candidate) -> Mapping[str, float]:
        segment = candidate.segment
        steps = candidate.event.once(mean_squares, mean_squares, segment)
        found = psd_variation(segment, steps, candidate.time)
        used = found if found >= LEAST_VARIATION else 1
        power, tiles = (candidate.value(name, "chisq_r") for name in ("power", "sg"))
        rank = veto_rank(reweighted_snr(candidate.snr / math.sqrt(used), power / used), tiles)
        return {"rank": rank, PSD_VARIATION: found}


def mean_squares(segment: AnalysisSegment) -> Array:
    """Return the variance of an inspiral's SNR in each quarter second, with outliers replaced."""

    def inspiral() -> Array:
        band = slice(_BAND[0] * DURATION, _BAND[1] * DURATION)
        weights = np.zeros(_RATE * DURATION, np.float32)
        weights[band] = FREQUENCIES[band] ** (-7 / 6) * segment.inverse_asd[band]
        return weights / np.linalg.norm(weights)

    weights = segment.once_for_psd(PSD_VARIATION, inspiral)
    snr = numerics.inverse_transform(segment.whitened[: len(weights)] * weights, len(weights))
    length = _RATE // _STEPS_A_SECOND
    steps = block_sums(squared(snr), length) / (2 * length)
    beside = (steps[2:] + steps[:-2]) / 2
    np.copyto(steps[1:-1], beside, where=steps[1:-1] > _OUTLIER * beside)
    return steps


def psd_variation(segment: AnalysisSegment, steps: Array, gps: float) -> float:
    """Return the mean of the ``steps`` in the 8 s before a time, as far as they are untapered.

    As in PyCBC, the 8 s end on whole seconds, between which the mean is interpolated.
    """
    first, last = (seconds * _STEPS_A_SECOND for seconds in segment.untapered)

    def ending_at(second: int) -> float:
        end = round((second - segment.start) * _STEPS_A_SECOND)
        held = steps[max(end - _SECONDS * _STEPS_A_SECOND, math.ceil(first)) : min(end, int(last))]
        return float(held.sum()) / len(held) if len(held) else 1.0

    second, fraction = divmod(gps, 1)
    return (1 - fraction) * ending_at(int(second)) + fraction * ending_at(int(second) + 1)
