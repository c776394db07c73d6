"""A heavy merger that precesses or has higher modes, which no template fits.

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
from campaign.odds.fit import Each, Mismatch
from campaign.odds.hypothesis import Excerpt, Hypothesis, View

SNRS = 1.15 * LEAST_SNR * 1.5 ** np.arange(12)
SNR_PRIOR = SNRS**-3 / np.sum(SNRS**-3)
SNR_REACH = 6  # SNRs further than this factor from the data's own add nothing that matters
IGNORED_POWER = 0.5  # nor do times with less than this fraction of the loudest one's power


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

    @cached_property
    def axes(self) -> tuple[Array, Array]:
        """Return each family's eigenvalues, rising, and all families' axes as rows of adjoints."""
        values, axes = np.linalg.eigh(self.covariances)
        return values, axes.conj().mT.reshape(-1, values.shape[1]).astype(np.complex64)

    @cached_property
    def by_snr(self) -> tuple[Array, Array]:
        """Return the ``_terms`` of each family at each of SNRS."""
        variances = 1 + SNRS[:, None] ** 2 * self.axes[0][:, None] / 2
        return _terms(variances, self.weights[:, None] * SNR_PRIOR)


class ShortSnrs:
    """The complex SNRs ``z`` along a prior's vectors, (vectors, times), near one trigger.

    Those times make up a ``share`` of the trigger's window.
    """

    def __init__(self, prior: ShortSignals, z: Array, share: float) -> None:
        self.prior, self.z, self.share = prior, z, share
        self._power = squared(z).sum(axis=0)
        self._misfits: dict[tuple[Mismatch, Mismatch], float] = {}
        self._peak = float(self._power.max())
        # The data's own SNR: what lies along the vectors at the loudest time, less the noise.
        self.snr = math.sqrt(max(self._peak - 2 * len(z), LEAST_SNR**2))

    @cached_property
    def evidence(self) -> float:
        """Return the log likelihood ratio of these signals to noise, times their weight.

        Along an axis of C with the eigenvalue λ the variance is v = 1 + ρ² λ / 2, and the log ratio
        is |z|² (1 − 1/v) / 2 − ln v. The sum over the axes is exponentiated and averaged over the
        families, the SNRs ρ and the window.
        """
        last = max(int(SNRS.searchsorted(SNR_REACH * math.sqrt(self._peak))), 1)
        factors, constants = self.prior.by_snr
        logs = factors[:, :last] @ self._along_axes() + constants[:, :last]
        return log_sum(logs) + math.log(self.share / self.z.shape[1])

    def misfit(self, of_signals: Mismatch, of_impostors: Mismatch) -> float:
        """Return the log likelihood ratio of an impostor to a signal, if both are like a family.

        Each is as in ``evidence``, but for a share ε of its power that lies evenly in all the
        directions, in place of the family's least eigenvalue. Both have the data's own SNR: a far
        larger one would widen every direction, and so hide what strays.
        """
        if (of_signals, of_impostors) in self._misfits:
            return self._misfits[of_signals, of_impostors]
        values, along = self.prior.axes[0] - self.prior.axes[0][:, :1], self._along_axes()

        def evidence(mismatch: Mismatch) -> float:
            strays, probabilities = map(np.array, mismatch)
            variances = 1 + self.snr**2 * (values[:, None] + strays[:, None] / len(self.z)) / 2
            factors, constants = _terms(variances, self.prior.weights[:, None] * probabilities)
            return log_sum(factors @ along + constants)

        self._misfits[of_signals, of_impostors] = evidence(of_impostors) - evidence(of_signals)
        return self._misfits[of_signals, of_impostors]

    def _along_axes(self) -> Array:
        """Return |z|² as (families, axes, times), at the times whose summed power matters."""
        # Noise has the power 2 in each vector. Only what a time has beyond that counts.
        noise = 3 * len(self.z)
        least = IGNORED_POWER * (self._peak - noise) + noise if self._peak > 2 * noise else 0
        along = squared(self.prior.axes[1] @ self.z[:, self._power >= least])
        return along.reshape(len(self.prior.weights), len(self.z), -1)


@dataclass(frozen=True)
class ShortSignal(Hypothesis):
    """A merger rings some template with ``least_match`` of its SNR or more.

    If the trigger has less of the data's own SNR, what the families see is not the trigger's cause,
    but lies beyond the window's edge.
    """

    least_match: float = 0.6

    name, kind = "short_signal", "signal"

    def log_ratio(self, view: View) -> Each:
        return view.each(self._evidence)

    def _evidence(self, excerpt: Excerpt, snr: float) -> float:
        short = excerpt.short
        return short.evidence if short and snr >= self.least_match * short.snr else -math.inf


def _terms(variances: Array, priors: Array) -> tuple[Array, Array]:
    """Return each axis's factor, and a constant, for variances that are (families, cases, axes)."""
    constants = np.log(priors) - np.log(variances).sum(axis=2)
    return ((1 - 1 / variances) / 2).astype(np.float32), constants[..., None].astype(np.float32)
