"""The likelihood ratio of a matched filter's output, for a signal of unknown phase and SNR.

For the complex SNR z, a signal of optimal SNR ρ is exp(−ρ²/2) I₀(ρ |z|) times as likely as Gaussian
noise, once its phase is averaged over. Sources that are uniform in volume have p(ρ) ∝ ρ⁻⁴, so

    Λ(|z|) = ∫ p(ρ) exp(−ρ²/2) I₀(ρ |z|) dρ,   from ρ = LEAST_SNR up.

The mean of Λ in noise is 1. It is computed as exp(|z|²/2) times a table of the factor that is left.
"""

import math
from functools import cache

import numpy as np

from campaign.numerics.arrays import Array
from campaign.numerics.log_sums import NEGLIGIBLE

LEAST_SNR = 4
_STEPS_PER_SNR, _TABLE_END = 64, 64  # past its end, the factor falls as |z|⁻⁵


def log_ratio(snr: float) -> float:
    """Return ln Λ for one value of |z|."""
    slow = float(slow_factor()[min(int(snr * _STEPS_PER_SNR), _STEPS_PER_SNR * _TABLE_END - 1)])
    return snr**2 / 2 + math.log(slow * max(snr / _TABLE_END, 1) ** -5)


def log_slow_factor(snr: Array) -> Array:
    """Return ln Λ − |z|²/2, for values of |z| up to the table's end."""
    return np.log(slow_factor().take((snr * _STEPS_PER_SNR).astype(np.intp), mode="clip"))


def log_mean_ratios(snr: Array, weights: Array) -> Array:
    """Return ln Σⱼ weightsⱼ Λ(snrᵢⱼ) for each row i of ``snr``, which holds values of |z|."""
    loudest = snr.max(axis=1, keepdims=True)
    relative = np.exp(np.maximum((snr - loudest) * (snr + loudest) / 2, NEGLIGIBLE))
    relative *= slow_factor().take((snr * _STEPS_PER_SNR).astype(np.intp), mode="clip")
    loudest = loudest[:, 0].astype(float)
    beyond_table = np.maximum(loudest / _TABLE_END, 1) ** -5
    return loudest**2 / 2 + np.log(relative @ weights * beyond_table)


@cache
def slow_factor() -> Array:
    """Return Λ / exp(|z|²/2), at the middle of each step in |z|."""
    from scipy.special import i0e  # slow to import, and many commands never come here

    z = (np.arange(_TABLE_END * _STEPS_PER_SNR)[:, None] + 0.5) / _STEPS_PER_SNR
    step = 0.1
    snr = np.maximum(z - 6, LEAST_SNR) + (np.arange(120) + 0.5) * step
    prior = 3 * LEAST_SNR**3 / snr**4
    integrand = prior * i0e(snr * z) * np.exp(-((snr - z) ** 2) / 2)
    return (integrand.sum(axis=1) * step).astype(np.float32)
