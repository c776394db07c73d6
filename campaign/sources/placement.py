"""Stochastic template placement."""

from collections import deque

import numpy as np
from scipy import fft

from campaign.config.method import Banks
from campaign.filtering.frame import DURATION, Array, power_of_two, squared
from campaign.sources import waveforms

# Placement ends when at most 3 of the last 1,500 proposals were uncovered: about 0.2%.
_RECENT = 1500
_MOST_RECENT_ADDITIONS = 3
_BATCH = 4
_MOST_NEIGHBOURS = 160


def place(
    masses: tuple[float, float],
    settings: Banks,
    weight: Array,
    f_low: float,
    rng: np.random.Generator,
) -> Array:
    """Keep every random proposal that no template matches. ``weight`` whitens the frame's grid."""
    lightest = np.array([(masses[0], masses[0], 0, 0)], waveforms.TEMPLATE)
    duration = min(DURATION, power_of_two(waveforms.durations(lightest, f_low)[0] + 0.2))
    coarse = weight[:: DURATION // duration][: duration * (1024 if masses[0] < 40 else 512)]
    rows: list[Array] = []
    conjugates: list[Array] = []
    lengths: list[float] = []
    recent: deque[bool] = deque([True] * _RECENT, _RECENT)
    while sum(recent) > _MOST_RECENT_ADDITIONS:
        values = (*np.sort(rng.uniform(*masses, 2))[::-1], *rng.uniform(*settings.spins, 2))
        row = np.array([values], waveforms.TEMPLATE)
        spectrum = waveforms.template_spectrum(row[0], settings.approximant, f_low, duration)
        whitened = spectrum[: len(coarse)] * coarse
        whitened = (whitened / np.linalg.norm(whitened)).astype(np.complex64)
        length = _effective_length(whitened)
        nearest = np.argsort(np.abs(np.array(lengths) - length))[:_MOST_NEIGHBOURS]
        covered = any(
            _best_match(whitened, [conjugates[i] for i in nearest[first : first + _BATCH]])
            >= settings.minimal_match
            for first in range(0, len(nearest), _BATCH)
        )
        recent.append(not covered)
        if not covered:
            rows.append(row)
            conjugates.append(whitened.conj())
            lengths.append(length)
    return np.concatenate(rows)


def _effective_length(whitened: Array) -> float:
    """The spread of the template's power in time, which is alike for templates that match."""
    return float(np.arccos(min(abs(complex(np.vdot(whitened[:-1], whitened[1:]))), 1.0)))


def _best_match(whitened: Array, conjugates: list[Array]) -> float:
    power = squared(fft.ifft(np.array(conjugates) * whitened, 2 * len(whitened), norm="forward"))
    row, peak = np.unravel_index(power.argmax(), power.shape)
    left, middle, right = power[row].take([peak - 1, peak, peak + 1], mode="wrap").tolist()
    return float(middle + (right - left) ** 2 / (8 * (2 * middle - left - right) + 1e-12)) ** 0.5
