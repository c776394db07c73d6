"""The paper's two ranking equations: PyCBC's ``newsnr`` and ``newsnr_sgveto``.

Those let a NaN χ² through unpenalised. These refuse it.
"""

import math

import numpy as np

from campaign.numerics.arrays import Array

VETO_THRESHOLD = 4


def reweighted_snr(snr: float, reduced: float) -> float:
    """Return the reweighted SNR, ρ / ((1 + χ_r⁶) / 2)^(1/6) where χ_r² > 1, and else ρ.

    ``reduced`` is χ_r², the power χ² over its degrees of freedom. See Babak et al.,
    arXiv:1208.3491.

    >>> reweighted_snr(8.0, 0.9)
    8.0
    """
    _require_finite(snr, reduced)
    return snr / math.pow((1 + max(reduced, 1) ** 3) / 2, 1 / 6)


def veto_rank(rank: float, reduced: float) -> float:
    """Return a reweighted SNR divided by √(χ_r² / 4), where another reduced χ² exceeds 4.

    See Nitz, arXiv:1709.08974.

    >>> veto_rank(8.0, 16.0)
    4.0
    """
    _require_finite(rank, reduced)
    return rank / math.sqrt(reduced / VETO_THRESHOLD) if reduced > VETO_THRESHOLD else rank


def reweighted_snrs(snr: Array, reduced: Array, threshold: float) -> Array:
    """Return ``reweighted_snr`` for arrays, falling from ``threshold`` on and not from 1."""
    return snr / ((1 + np.maximum(reduced / threshold, 1) ** 3) / 2) ** (1 / 6)


def veto_ranks(ranks: Array, reduced: Array, threshold: float) -> Array:
    """Return ``veto_rank`` for arrays, falling from ``threshold`` on and not from 4."""
    return ranks / np.sqrt(np.maximum(reduced / threshold, 1))


def _require_finite(rank: float, reduced: float) -> None:
    if not math.isfinite(rank + reduced):
        raise FloatingPointError("cannot rank a trigger whose SNR or χ² is not finite")
