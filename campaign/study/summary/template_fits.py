"""PyCBC's model of each template's false alarms (Nitz et al., arXiv:1705.01513).

Above a threshold ρ₀, the reweighted SNRs ρ of a template's triggers are taken to fall as
N α exp(−α (ρ − ρ₀)). A template has few triggers, so the fits are smoothed over its neighbours.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from campaign.numerics.arrays import Array

# The slope that PyCBC's searches take below the fit's threshold, as ``alpha_below_thresh``.
ALPHA_BELOW = 6
# PyCBC's ways to smooth, by its names: a neighbour's weight, from its squared distance in widths.
SMOOTHINGS: dict[str, Callable[[Array], Array]] = {
    "smooth_tophat": lambda squared: squared < 1,
    "distance_weighted": lambda squared: np.exp(-squared / 2) * (squared < 3**2),
}
_TEMPLATES_AT_ONCE = 512


class TemplateFits(NamedTuple):
    """The fits above ``threshold``. ``number`` is N and ``alpha`` is α: (folds, templates)."""

    threshold: float
    number: Array
    alpha: Array

    def log_density(self, reweighted_snr: Array, folds: Array | int, templates: Array) -> Array:
        """Return ln of the fitted number of triggers for each unit of reweighted SNR.

        Each trigger is judged by the fit in its fold's row and its template's column.
        """
        excess = reweighted_snr - self.threshold
        alpha = np.where(excess < 0, ALPHA_BELOW, self.alpha[folds, templates])
        return np.log(alpha * self.number[folds, templates]) - alpha * excess


class Smoother:
    """Averages over neighbouring templates.

    Parameters
    ----------
    coordinates : (all templates, dimensions), in units of the smoothing widths.
    used : the templates that have triggers. The others count as neighbours with none, and get no
        fit, so that a large bank costs no more than its triggers.
    smoothing : one of SMOOTHINGS.
    """

    def __init__(self, coordinates: Array, used: Array, smoothing: str) -> None:
        from scipy.spatial.distance import cdist

        self.bank_size = len(coordinates)
        self.weights = np.empty((len(used), len(used)), np.float32)
        for first in range(0, len(used), _TEMPLATES_AT_ONCE):
            some = slice(first, first + _TEMPLATES_AT_ONCE)
            squared = cdist(coordinates[used[some]], coordinates, "sqeuclidean")
            weights = SMOOTHINGS[smoothing](squared)
            self.weights[some] = weights[:, used] / weights.sum(axis=1, keepdims=True)

    def fit(self, threshold: float, counts: Array, excesses: Array) -> TemplateFits:
        """Return the smoothed fits, from the sums over each used template's triggers.

        ``counts`` are the numbers above ``threshold``, and ``excesses`` the sums of ρ − ρ₀. Both
        are (folds, used templates). The likeliest α is their ratio, after each is smoothed.
        """
        sums = np.stack([counts, excesses])
        smoothed = (sums.astype(np.float32) @ self.weights.T).astype(float)
        # Where no neighbour has a trigger PyCBC has no fit. The whole bank's stands in, and if
        # the bank has no trigger either, one that is like Gaussian noise.
        whole = sums.sum(axis=2, keepdims=True) / self.bank_size
        whole = np.where(whole[1] > 0, whole, np.reshape([1, 1 / ALPHA_BELOW], (2, 1, 1)))
        count, excess = np.where(smoothed[1] > 0, smoothed, whole)
        return TemplateFits(threshold, count, count / excess)
