"""The odds of a signal against a glitch or noise. docs/odds.md derives them."""

from dataclasses import dataclass

import numpy as np

from campaign.discriminators.frame import Array, squared

_NEAR_PEAK = 6


@dataclass(frozen=True)
class Evidence:
    """Log likelihood ratios against Gaussian noise."""

    signal: float
    glitch: float
    burst: float


@dataclass(frozen=True)
class OddsPrior:
    """How many nats less likely than noise each kind of transient is held to be."""

    glitch: float
    burst: float


def log_mean_likelihood(snr_squared: Array) -> float:
    loudest = float(snr_squared.max())
    return loudest / 2 + float(np.log(np.exp((snr_squared - loudest) / 2).mean()))


def glitch_evidence(prototypes: Array, z: Array, power: Array) -> float:
    """The likelihood averaged over the training glitches and the times around the peak.

    ``prototypes`` are unit rows of coefficients in the basis whose outputs ``z`` are.
    """
    peak = int(power.argmax())
    near = z[:, max(peak - _NEAR_PEAK, 0) : peak + _NEAR_PEAK + 1]
    return log_mean_likelihood(squared(prototypes.conj() @ near))


def odds_rank(evidence: Evidence, prior: OddsPrior, fit: float) -> float:
    """√(2 ln odds), so that it reads like an SNR; negative where the odds are against a signal.

    ``fit`` in (0, 1] lowers a trigger that no model explains.
    """
    against = np.logaddexp.reduce([0, evidence.glitch - prior.glitch, evidence.burst - prior.burst])
    twice = 2 * (evidence.signal - float(against))
    return twice**0.5 * fit if twice > 0 else -((-twice) ** 0.5)
