"""Simulated glitches, and the counts of bootstrap replicates."""

import numpy as np

from campaign.numerics.arrays import Array, squared
from campaign.numerics.grid import delay

DEEPEST_GLITCH = 30  # e-folds below its peak; squares of less would underflow


def log_gaussian(log_frequencies: Array, centre: float, sharpness: float, factor: complex) -> Array:
    """Return factor × exp(−sharpness (ln f − centre)²): the Fourier transform of a model glitch."""
    depth = np.minimum(sharpness * (log_frequencies - centre) ** 2, DEEPEST_GLITCH)
    return np.exp(-depth) * factor


def add_transient(
    strain: Array, transient: Array, inverse_variance: Array, gains: Array, snr: float, turns: float
) -> None:
    """Add a transient of a given SNR to the Fourier transform ``strain``, in place.

        strain[k] += snr / σ × gains[k] transient[k] exp(−2πi k turns)

    σ² = Σ |transient|² inverse_variance, which is float64. ``turns`` is the transient's time as a
    fraction of the strain's duration.
    """
    scale = snr / float(squared(transient) @ inverse_variance) ** 0.5
    strain += transient * delay(turns, len(strain), 1) * (gains * scale)


def running_counts(weights: Array, columns: Array, values: Array) -> Array:
    """Return, for each bootstrap replicate, what none, one, two and more of some events count for.

    ``weights`` is (replicates, all events): how often each was drawn. The events are its
    ``columns``, each with its entry in ``values`` (float64). Both back ends give the same bits.
    """
    counts = np.zeros((len(weights), len(columns) + 1))
    np.cumsum(weights.take(columns, axis=1) * values, axis=1, out=counts[:, 1:])
    return counts
