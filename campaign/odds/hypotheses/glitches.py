"""A glitch like those of the training set, under a Gaussian mixture.

A glitch's coordinates are the real and imaginary parts of its SNR along some complex vectors. With
the amplitude a and the tail factor τ, shape k has the mean a μ and the covariance a² τ Σ there.
Along the remaining vectors, which fill out the time and frequencies around it, it has the variance
a² τ ℓ. Noise adds 1 to every variance, so each likelihood ratio has a closed form.
"""

import math
from bisect import bisect_left
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from campaign import numerics
from campaign.numerics.arrays import Array
from campaign.numerics.mixture import Coordinates, Mixture
from campaign.odds.fit import Each
from campaign.odds.hypothesis import Hypothesis, Rates, View

SIZES = 5 * 1.5 ** np.arange(17)
SIGNS = np.array([1, -1])
TAILS = np.array([1, 4, 16])
# Every combination of the three, with the size changing most slowly.
_GRID = np.meshgrid(SIZES, SIGNS, TAILS, indexing="ij")
AMPLITUDES, TAIL_FACTORS = (_GRID[0] * _GRID[1]).ravel(), _GRID[2].ravel()
_SIZE_LIST = SIZES.tolist()
_PER_SIZE = len(SIGNS) * len(TAILS)
_LOUDEST_IN_SINGLE = 100  # up to this SNR, single precision is good to 0.01 nats
# Sizes beyond these multiples of the data's own add nothing. With a broad tail, small ones do.
SIZE_REACH = (1 / 6, 2.5)


@dataclass(frozen=True)
class Glitch(Hypothesis):
    """The mixture's evidence, with allowances because the mixture is only a model.

    Attributes
    ----------
    per_listed : a catalogue lists only the loud glitches that earn a confident label.
    mismatch : of the prior's vectors. It matters most above an SNR of 100, which only
        a search's triggers have, since a window is dimmed.
    """

    per_listed: float = 5
    mismatch: float = 3e-4

    name, kind = "glitch", "glitch"

    def rate(self, rates: Rates) -> float:
        return self.per_listed * rates.glitches_a_day

    def log_ratio(self, view: View) -> Each:
        excess, outside = self.mismatch * view.snr**2 / 2, np.maximum(view.outside, 0)
        along_template = outside / 2 * excess / (1 + excess) - np.log1p(excess)
        return view.glitch + along_template + view.unmodelled_detail


def sizes_near(power: float) -> tuple[int, int]:
    """Return the range of SIZES that matters if Σ |z|² along the vectors is at most ``power``."""
    size = math.sqrt(power)
    first, last = (bisect_left(_SIZE_LIST, size * factor) for factor in SIZE_REACH)
    return min(first, len(SIZES) - 1), max(last, 4)


@dataclass(frozen=True)
class GlitchPrior:
    """The distribution of glitches' SNRs along some vectors.

    Attributes
    ----------
    vectors : (all vectors, samples), as in a ``Subspace``. The fitted ones come first.
    means, covariances, leaks : μ, Σ and ℓ of each shape.
    weights : (shapes, len(AMPLITUDES)); they add up to 1.
    """

    vectors: Array
    means: Array
    covariances: Array
    leaks: Array
    weights: Array

    @property
    def fitted(self) -> int:
        """Return how many of the vectors have a mean and a covariance."""
        return self.means.shape[1] // 2

    def evidence(self, z: Array, sizes: tuple[int, int]) -> Array:
        """Return the log likelihood ratio of a glitch to noise, at each time of ``z``.

        ``z`` holds the complex SNRs, (all vectors, times). ``sizes`` is from ``sizes_near``.
        """
        amplitudes, is_faint = _amplitudes_of(sizes)
        return self.mixture.evidence(z, amplitudes, is_faint=is_faint)

    def mean_evidence(
        self, z: Array, power: Array, sizes: tuple[int, int], columns: slice, known: Array
    ) -> tuple[float, int]:
        """Return ln of the mean likelihood ratio over some columns of ``z``, and the best column.

        ``power`` is Σ |z|² at each time. ``known`` begins as −∞ and keeps the ``evidence`` so far.
        """
        return numerics.glitch_evidence(
            self.mixture, z, power, *_amplitudes_of(sizes), columns, known
        )

    def likeliest(self, z: Array) -> tuple[Array, Array]:
        """Return the mean and the covariance of the Gaussian that best explains one time's SNRs.

        The coordinates are the real parts along all the vectors, and then the imaginary parts.
        """
        logs = self.mixture.log_ratios(Coordinates.of(z[:, None], self.fitted))[..., 0]
        shape, place = np.unravel_index(logs.argmax(), logs.shape)
        own = np.r_[: self.fitted, len(z) : len(z) + self.fitted]
        mean, covariance = np.zeros(2 * len(z)), self.leaks[shape] * np.eye(2 * len(z))
        mean[own], covariance[np.ix_(own, own)] = self.means[shape], self.covariances[shape]
        return AMPLITUDES[place] * mean, AMPLITUDES[place] ** 2 * TAIL_FACTORS[place] * covariance

    @cached_property
    def axes(self) -> tuple[Array, Array]:
        """Return each covariance's eigenvalues, and its eigenvectors as columns."""
        values, axes = np.linalg.eigh(self.covariances)
        return values, axes

    @cached_property
    def mixture(self) -> Mixture:
        """Return the prior with unit noise added, as a quadratic form along each shape's axes.

        A coordinate y with the mean m and the variance v has the log likelihood ratio
        y²/2 − (y − m)² / 2v − ln(v) / 2.
        """
        values, axes = self.axes
        spread = (AMPLITUDES**2 * TAIL_FACTORS)[:, None]
        variances = 1 + spread * values[:, None]
        leaked = 1 + spread * self.leaks[:, None, None]
        means = AMPLITUDES[:, None] * (self.means[:, None] @ axes)
        others = len(self.vectors) - self.fitted
        constant = np.log(self.weights)[..., None] - others * np.log(leaked)
        constant -= (means**2 / variances + np.log(variances)).sum(axis=2, keepdims=True) / 2
        parts = (1 - 1 / variances) / 2, means / variances, (1 - 1 / leaked) / 2, constant
        return Mixture(np.ascontiguousarray(axes.mT), np.concatenate(parts, axis=2))


def _amplitudes_of(sizes: tuple[int, int]) -> tuple[slice, bool]:
    """Return the part of AMPLITUDES that has these sizes, and whether all of them are faint."""
    is_faint = _SIZE_LIST[sizes[1] - 1] < _LOUDEST_IN_SINGLE
    return slice(sizes[0] * _PER_SIZE, sizes[1] * _PER_SIZE), is_faint
