"""Fit the odds' glitch prior to noisy glitches, by expectation maximisation.

Each glitch's shape, amplitude, sign, tail factor and time are unknown. The noise is part of the
model, so it is taken out of the covariances rather than learnt as variety. The fit starts from a
broad guess that counts as ten glitches, and the number of shapes grows as the root of their number.
"""

import math
from dataclasses import replace

import numpy as np
from scipy.cluster.vq import kmeans2
from scipy.special import softmax

from campaign.numerics.arrays import Array, squared
from campaign.numerics.mixture import Coordinates
from campaign.odds.hypotheses.glitches import (
    AMPLITUDES,
    SIGNS,
    SIZES,
    TAIL_FACTORS,
    TAILS,
    GlitchPrior,
)

_PASSES = 40
# The number of shapes grows as the square root of the number of glitches.
_GLITCHES_FOR_ONE_SHAPE, _MOST_SHAPES = 36, 8
_NEGLIGIBLE_PROBABILITY = 0.005
# Every estimate is drawn towards a broad guess, as if so many more glitches had followed it.
# That is what lets the prior sharpen as the training set grows.
_GUESS_COUNT = 10
_GUESSED_SIZES = 1 / SIZES / np.sum(1 / SIZES)
_GUESSED_SIGNS = np.array([0.5, 0.5])
_GUESSED_TAILS = np.array([0.7, 0.22, 0.08])
# As fractions of a glitch's power: spread over the fitted vectors, and left outside them.
_GUESSED_SPREAD, _GUESSED_LEAK, _LEAST_LEAK = 0.08, 0.02, 0.005
_SIZE_STEP = 0.17  # along the mean, a covariance must bridge the gaps between SIZES
# A shape may settle between two SIZES, but not trade its own size for theirs without end.
_SHAPE_POWERS = (0.8, 1.8)
# One more shape, with no mean and no preferred phase, stands for all that the others miss.
_FORMLESS_PRIOR = 0.03


def fit_prior(vectors: Array, fitted: int, series: Array, rng: np.random.Generator) -> GlitchPrior:
    """Return the mixture that makes the training glitches likeliest, by expectation-maximisation.

    ``series`` holds the complex SNRs around each glitch, as (glitches, all vectors, times). The
    first ``fitted`` vectors get a mean and a covariance. Each glitch's time is fitted too.
    """
    glitches = np.arange(len(series))
    times = squared(series[:, 0]).argmax(axis=1)
    fit = _Fit(vectors, fitted, series[glitches, :, times].T)
    prior = fit.first_guess(rng)
    for _ in range(_PASSES):
        # Each pass tries the neighbouring times, and moves to the likeliest.
        tried = (times + np.array([[-1], [0], [1]])).clip(0, series.shape[2] - 1)
        data = Coordinates.of(series[glitches, :, tried].reshape(tried.size, -1).T, fitted)
        logs = prior.mixture.log_ratios(data)
        posteriors = softmax(logs.reshape(-1, len(series)), axis=0).reshape(logs.shape)
        times = tried[posteriors.sum(axis=(0, 1)).reshape(tried.shape).argmax(axis=0), glitches]
        prior = fit.improved(prior, data, posteriors)
    return prior


class _Fit:
    """``z`` is (all vectors, glitches). The formless shape comes last; only its weights move."""

    def __init__(self, vectors: Array, fitted: int, z: Array) -> None:
        self.vectors, self.rest = vectors, 2 * (len(vectors) - fitted)
        parts = Coordinates.of(z, fitted).fitted
        self.directions = (parts / np.linalg.norm(parts, axis=0)).T
        shares = (self.directions**2).mean(axis=0).reshape(2, -1).mean(axis=0)
        self.formless = np.diag(np.tile(shares, 2))
        self.guess = _GUESSED_SPREAD * (self.formless + np.eye(2 * fitted) / (2 * fitted))

    def first_guess(self, rng: np.random.Generator) -> GlitchPrior:
        count = int(
            np.clip(math.sqrt(len(self.directions) / _GLITCHES_FOR_ONE_SHAPE), 1, _MOST_SHAPES)
        )
        main_axis = np.linalg.svd(self.directions, full_matrices=False)[2][0]
        upright = self.directions * np.sign(self.directions @ main_axis)[:, None]
        centres = kmeans2(upright, count, minit="++", rng=rng)[0]
        means = centres / np.linalg.norm(centres, axis=1, keepdims=True)
        return GlitchPrior(
            self.vectors,
            np.vstack([means, np.zeros_like(main_axis)]),
            np.array([*[self.guess] * count, self.formless]),
            np.full(count + 1, _GUESSED_LEAK / self.rest),
            _weights(np.zeros((count + 1, len(AMPLITUDES)))),
        )

    def improved(self, prior: GlitchPrior, data: Coordinates, posteriors: Array) -> GlitchPrior:
        """Return the prior after one step. ``posteriors`` is laid out as its log ratios."""
        means, covariances, leaks = map(np.copy, (prior.means, prior.covariances, prior.leaks))
        for shape in range(len(means) - 1):
            cases, columns = np.nonzero(posteriors[shape] > _NEGLIGIBLE_PROBABILITY)
            posterior = posteriors[shape, cases, columns]
            members = Coordinates(data.fitted[:, columns], data.rest[columns])
            mean, scatter, leaked = self._moments(prior, shape, members, cases, posterior)
            count = posterior.sum() + _GUESS_COUNT
            covariance = _bridged((scatter + _GUESS_COUNT * self.guess) / count, mean)
            leak = (leaked + _GUESS_COUNT * _GUESSED_LEAK) / count
            power = mean @ mean + np.trace(covariance)
            excess = power / np.clip(power, *_SHAPE_POWERS)
            means[shape], covariances[shape] = mean / math.sqrt(excess), covariance / excess
            leaks[shape] = max(leak / excess, _LEAST_LEAK) / self.rest
        weights = _weights(posteriors.sum(axis=2))
        return replace(prior, means=means, covariances=covariances, leaks=leaks, weights=weights)

    def _moments(
        self, prior: GlitchPrior, shape: int, members: Coordinates, cases: Array, posterior: Array
    ) -> tuple[Array, Array, float]:
        """Return the new mean, and the members' summed scatter and leak less the noise's."""
        values, axes = prior.axes[0][shape], prior.axes[1][shape]
        amplitude = AMPLITUDES[cases, None]
        spread = amplitude**2 * TAIL_FACTORS[cases, None]
        along, variance = members.fitted.T @ axes, 1 + spread * values
        # The old mean counts as one glitch, so that a shape with no members keeps it.
        pull = 1 / (values + _GUESSED_SPREAD)
        mean = posterior @ (amplitude * along / variance) + pull * (prior.means[shape] @ axes)
        mean /= posterior @ (amplitude**2 / variance) + pull
        offsets = np.sqrt(spread) * values / variance * (along - amplitude * mean)
        scatter = (offsets.T * posterior) @ offsets + np.diag(posterior @ (values / variance))
        leak = prior.leaks[shape]
        kept = leak / (1 + spread[:, 0] * leak)
        leaked = posterior @ (spread[:, 0] * kept**2 * members.rest + self.rest * kept)
        return axes @ mean, axes @ scatter @ axes.T, float(leaked)


def _bridged(covariance: Array, mean: Array) -> Array:
    along = mean @ covariance @ mean / (mean @ mean) ** 2
    return covariance + max(_SIZE_STEP**2 - along, 0) * np.outer(mean, mean)


def _weights(counts: Array) -> Array:
    """Return each component's probability. A shape's size, sign and tail are independent."""
    counts = counts.reshape(-1, len(SIZES), len(SIGNS), len(TAILS))
    sizes, signs, tails = (
        _fractions(counts.sum(axis=others) + _GUESS_COUNT * guess)
        for others, guess in (
            ((2, 3), _GUESSED_SIZES),
            ((1, 3), _GUESSED_SIGNS),
            ((1, 2), _GUESSED_TAILS),
        )
    )
    shapes = _fractions(counts.sum(axis=(1, 2, 3)) + 1) * (1 - _FORMLESS_PRIOR)
    shapes[-1] += _FORMLESS_PRIOR
    return np.einsum("k,ka,ks,kt->kast", shapes, sizes, signs, tails).reshape(len(counts), -1)


def _fractions(counts: Array) -> Array:
    return counts / counts.sum(axis=-1, keepdims=True)
