"""The evidence for a heavy merger that precesses or has higher modes, which no template fits.

Such a merger is over in a few cycles, so a few vectors hold it. Along them, each family of like
signals is a complex Gaussian with no mean, since the phase is unknown, and the covariance ρ² C.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from campaign.numerics.amplitude import LEAST_SNR
from campaign.numerics.arrays import Array, squared
from campaign.numerics.log_sums import log_sum
from campaign.odds.constants import FamilyFitPrior, Mismatch

_SNR_STEP = 1.5
SNRS = 1.15 * LEAST_SNR * _SNR_STEP ** np.arange(12)
SNR_PRIOR = SNRS**-3 / np.sum(SNRS**-3)
_SNR_REACH = 6  # SNRs further than this factor from the data's own add nothing that matters
_IGNORED_POWER = 0.5  # nor do times with less than this fraction of the loudest one's power


@dataclass(frozen=True)
class ShortSignals:
    """The distribution of such mergers' SNRs along some vectors.

    Attributes
    ----------
    vectors : (vectors, samples), as in a ``Subspace``.
    covariances : (families, vectors, vectors); each has a trace near 1.
    weights : each family's share of all signals. The bank's templates have the rest.
    """

    vectors: Array
    covariances: Array
    weights: Array

    def evidence(self, z: Array) -> float:
        """Return the log likelihood ratio of these signals to noise, times their share.

        ``z`` holds the complex SNRs, (vectors, times). Along an axis of C with the eigenvalue λ the
        variance is v = 1 + ρ² λ / 2, and the log ratio is |z|² (1 − 1/v) / 2 − ln v. The sum over
        the axes is exponentiated and averaged over the families, the SNRs ρ and the times.
        """
        power = squared(z).sum(axis=0)
        last = max(int(SNRS.searchsorted(_SNR_REACH * math.sqrt(power.max()))), 1)
        along, (factors, constants) = self._along_axes(z, power), self._by_snr
        return log_sum(factors[:, :last] @ along + constants[:, :last]) - math.log(z.shape[1])

    def misfit(self, z: Array, prior: FamilyFitPrior) -> float:
        """Return the log likelihood ratio of an impostor to a signal, if both are like a family.

        Each is as in ``evidence``, but for a share ε of its power that lies evenly in all the
        directions, in place of the family's least eigenvalue. Both have the data's own SNR: a far
        larger one would widen every direction, and so hide what strays.
        """
        power = squared(z).sum(axis=0)
        along, values = self._along_axes(z, power), self._axes[0] - self._axes[0][:, :1]
        snr = own_snr(z)

        def evidence(mismatch: Mismatch) -> float:
            strays, probabilities = map(np.array, mismatch)
            variances = 1 + snr**2 * (values[:, None] + strays[:, None] / len(z)) / 2
            factors, constants = _terms(variances, self.weights[:, None] * probabilities)
            return log_sum(factors @ along + constants)

        return evidence(prior.of_impostors) - evidence(prior.of_signals)

    def _along_axes(self, z: Array, power: Array) -> Array:
        """Return |z|² as (families, axes, times), at the times whose summed ``power`` matters."""
        # Noise has the power 2 in each vector. Only what a time has beyond that counts.
        noise = 3 * len(z)
        least = _IGNORED_POWER * (power.max() - noise) + noise if power.max() > 2 * noise else 0
        along = squared(self._axes[1] @ z[:, power >= least])
        return along.reshape(len(self.weights), len(z), -1)

    @cached_property
    def _axes(self) -> tuple[Array, Array]:
        """Return each family's eigenvalues, rising, and all families' axes as rows of adjoints."""
        values, axes = np.linalg.eigh(self.covariances)
        return values, axes.conj().mT.reshape(-1, values.shape[1]).astype(np.complex64)

    @cached_property
    def _by_snr(self) -> tuple[Array, Array]:
        variances = 1 + SNRS[:, None] ** 2 * self._axes[0][:, None] / 2
        return _terms(variances, self.weights[:, None] * SNR_PRIOR)


def own_snr(z: Array) -> float:
    """Return the SNR that lies along the vectors at the loudest time, without the noise's part."""
    return math.sqrt(max(squared(z).sum(axis=0).max() - 2 * len(z), LEAST_SNR**2))


def _terms(variances: Array, priors: Array) -> tuple[Array, Array]:
    """Return each axis's factor, and a constant, for variances that are (families, cases, axes)."""
    constants = np.log(priors) - np.log(variances).sum(axis=2)
    return ((1 - 1 / variances) / 2).astype(np.float32), constants[..., None].astype(np.float32)
