"""Judge a very loud transient as it would look from farther away.

No model of signals or of glitches is right to better than about a percent of the power. Above an
SNR of some tens, that error outweighs the noise, and the likelihood ratios would compare only the
models' errors. So the data is scaled down, and the noise that this removes is put back.
"""

import math
from functools import cache

import numpy as np

from campaign.dsp.segment import AnalysisSegment
from campaign.numerics.arrays import Array
from campaign.numerics.grid import BINS, DURATION


def dimmed(segment: AnalysisSegment, factor: float) -> AnalysisSegment:
    """Return the segment with its transients multiplied by ``factor``, and as much noise as before.

    The added noise is always the same, so a rank can be reproduced.
    """
    added = _white_noise() * np.float32(math.sqrt((1 - factor**2) * segment.variance))
    added[: segment.band[0]] = added[segment.band[1] :] = 0
    for low, high in segment.notches:
        added[low * DURATION : high * DURATION] = 0
    return segment.holding(segment.whitened * np.float32(factor) + added)


@cache
def _white_noise() -> Array:
    return np.random.default_rng(0).standard_normal(2 * BINS, np.float32).view(np.complex64)
