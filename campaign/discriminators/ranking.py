"""The paper's two ranking equations: PyCBC's ``newsnr`` and ``newsnr_sgveto``."""

import numpy as np
from numpy.typing import ArrayLike

from campaign.discriminators.frame import Array


def power_rank(snr: ArrayLike, reduced: ArrayLike) -> Array:
    """SNR reweighted by the reduced power χ².

    >>> float(power_rank(8.0, 0.9))
    8.0
    """
    return _finite(snr) * ((1 + np.maximum(_finite(reduced), 1) ** 3) / 2) ** (-1 / 6)


def veto_rank(rank: ArrayLike, reduced: ArrayLike) -> Array:
    """A power rank lowered where another reduced χ² exceeds 4.

    >>> float(veto_rank(8.0, 16.0))
    4.0
    """
    return _finite(rank) / np.sqrt(np.maximum(_finite(reduced), 4) / 4)


def _finite(values: ArrayLike) -> Array:
    array = np.asarray(values, float)
    if not np.isfinite(array).all():
        raise FloatingPointError("cannot rank a trigger whose SNR or χ² is not finite")
    return array
