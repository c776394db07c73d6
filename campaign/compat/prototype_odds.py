"""The first release's odds, which compare the data with each training glitch in turn.

Campaigns that began with them go on with them, since old and new shards must rank alike.
"""

import math
from dataclasses import dataclass

import numpy as np

from campaign.chisq.candidate import Candidate
from campaign.chisq.ranking import reweighted_snr, veto_rank
from campaign.chisq.statistic import Statistic
from campaign.chisq.svd import VectorFilter
from campaign.dsp import bursts
from campaign.numerics.arrays import Array, squared
from campaign.odds.window import EVIDENCE_COLUMNS, WindowOdds

NEAR_PEAK = 6
_POWER_ALLOWANCE = 1.25  # one standard deviation of noise at 30 degrees of freedom


@dataclass(frozen=True)
class Evidence:
    """Log likelihood ratios against Gaussian noise."""

    signal: float
    glitch: float
    burst: float


@dataclass
class PrototypeOdds(Statistic):
    """
    Attributes
    ----------
    subspace : the name, in ``vectors``, of the small basis that holds the prototypes.
    prototypes : the training glitches, as unit rows of coefficients in that basis.
    template_priors : for each bank, weights that add up to 1.
    glitch_penalty, burst_penalty : by how many nats each is less likely than noise beforehand.
    """

    vectors: VectorFilter
    subspace: str
    prototypes: Array
    template_priors: dict[str, Array]
    glitch_penalty: float
    burst_penalty: float

    name, description, colour, line = (
        WindowOdds.name,
        WindowOdds.description,
        WindowOdds.colour,
        WindowOdds.line,
    )
    columns = EVIDENCE_COLUMNS

    def __post_init__(self) -> None:
        self.reach = (NEAR_PEAK + 1) * self.vectors.subspaces.step

    def evaluate(self, candidate: Candidate) -> dict[str, float]:
        event, peak = candidate.event, self.vectors.peaks(candidate)[self.subspace]
        z = self.vectors.series(event).z[self.vectors.subspaces.rows[self.subspace]]
        excess = event.once(bursts.scan, bursts.scan, event.segment, *event.span)
        evidence = Evidence(
            signal=self.signal_evidence(candidate.bank, candidate.bank_snr.peaks_squared),
            glitch=event.once((self.name, peak), self.glitch_evidence, z, peak),
            burst=excess.loudest(*candidate.glitch_window)[1] ** 2 / 2,
        )
        fits = candidate.value("power", "chisq_r"), candidate.value("generic", "chisq_r")
        return {
            "rank": self.rank(evidence, *fits),
            "log_signal": evidence.signal,
            "log_glitch": evidence.glitch,
            "log_burst": evidence.burst,
        }

    def signal_evidence(self, bank: str, snr_squared: Array) -> float:
        """Return the likelihood averaged over the bank's templates, each at its own peak."""
        loudest, likelihood = _likelihoods(snr_squared)
        return loudest + math.log(float(likelihood @ self.template_priors[bank]))

    def glitch_evidence(self, z: Array, peak: int) -> float:
        """Return the likelihood averaged over the training glitches and the times around a peak.

        ``z`` holds the outputs of the prototypes' basis, (vectors, times).
        """
        near = z[:, max(peak - NEAR_PEAK, 0) : peak + NEAR_PEAK + 1]
        loudest, likelihood = _likelihoods(squared(self.prototypes @ near.conj()))
        return loudest + math.log(float(likelihood.sum()) / likelihood.size)

    def rank(self, evidence: Evidence, power_chisq: float, generic_chisq: float) -> float:
        """Return √(2 ln odds), which reads like an SNR, and is negative against a signal.

        It is then lowered where a glitch fits nearly as well, however faint that glitch would be,
        and where the two reduced χ² say that the template does not fit.
        """
        against = _log_sum(
            0, evidence.glitch - self.glitch_penalty, evidence.burst - self.burst_penalty
        )
        twice = 2 * (evidence.signal - against)
        if twice <= 0:
            return -math.sqrt(-twice)
        signal_share = math.exp(-_log_sum(0, evidence.glitch - evidence.signal))
        rank = math.sqrt(twice * signal_share)
        return veto_rank(reweighted_snr(rank, power_chisq / _POWER_ALLOWANCE), generic_chisq)


def _log_sum(*logs: float) -> float:
    return max(logs) + math.log(sum(math.exp(value - max(logs)) for value in logs))


def _likelihoods(snr_squared: Array) -> tuple[float, Array]:
    """Return the largest log likelihood, and all likelihoods relative to it."""
    loudest = float(snr_squared.max())
    # The floor keeps exp() clear of subnormal numbers, which are slow.
    return loudest / 2, np.exp(np.maximum(snr_squared - loudest, -100) / 2)
