"""Stochastic template placement."""

from collections import deque
from collections.abc import Callable
from functools import partial

import numpy as np

from campaign import numerics
from campaign.config.method import Banks
from campaign.numerics.arrays import Array, block_sums, power_of_two
from campaign.numerics.grid import DURATION
from campaign.signals import waveforms

# A region is covered when at most 3 of its last 1,500 proposals were not: about 0.2%.
_RECENT = 1500
_MOST_RECENT_ADDITIONS = 3
_BATCH = 4
_MOST_NEIGHBOURS = 160
# In a bin whose masses span more than this factor, uniform proposals starve the light corner.
_WIDE = 2


def place(
    masses: tuple[float, float],
    settings: Banks,
    inverse_asd: Array,
    f_low: float,
    rng: np.random.Generator,
) -> Array:
    """Keep every random proposal that no template matches."""
    wide = masses[1] > _WIDE * masses[0]
    bank = _GrowingBank(masses[0], settings, inverse_asd, f_low, coarse=wide)

    def log_uniform(heaviest: float) -> Array:
        return masses[0] * (heaviest / masses[0]) ** rng.random(2)

    regions: list[Callable[[], Array]] = [lambda: rng.uniform(*masses, 2)]
    if wide:
        regions[:0] = [partial(log_uniform, top) for top in (_WIDE * masses[0], masses[1])]
    for draw_masses in regions:
        recent: deque[bool] = deque([True] * _RECENT, _RECENT)
        while recent.count(True) > _MOST_RECENT_ADDITIONS:
            values = (*np.sort(draw_masses())[::-1], *rng.uniform(*settings.spins, 2))
            recent.append(bank.add_unless_covered(np.array([values], waveforms.TEMPLATE)))
    return np.concatenate(bank.rows)


class _GrowingBank:
    """With ``coarse``, matches use one frequency a hertz.

    That is several times quicker and as good: however long two templates are, if they match, their
    product varies slowly with frequency.
    """

    def __init__(
        self,
        least_mass: float,
        settings: Banks,
        inverse_asd: Array,
        f_low: float,
        *,
        coarse: bool,
    ) -> None:
        self.settings, self.f_low = settings, f_low
        lightest = np.array([(least_mass, least_mass, 0, 0)], waveforms.TEMPLATE)
        self.duration = min(DURATION, power_of_two(waveforms.durations(lightest, f_low)[0] + 0.2))
        top = 1024 if least_mass < 40 else 512
        self.inverse_asd = inverse_asd[:: DURATION // self.duration][: self.duration * top]
        # Each frequency that is kept stands for the hertz around it.
        powers = block_sums(np.roll(inverse_asd**2, DURATION // 2), DURATION)
        self.coarse_inverse_asd = np.sqrt(powers[:top]) if coarse else None
        self.rows: list[Array] = []
        self.conjugates: list[Array] = []
        self.lengths = np.zeros(0)

    def add_unless_covered(self, row: Array) -> bool:
        approximant = self.settings.approximant
        transform = waveforms.template_strain(row[0], approximant, self.f_low, self.duration)
        whitened = _unit(transform[: len(self.inverse_asd)] * self.inverse_asd)
        length = _effective_length(whitened)
        if self.coarse_inverse_asd is not None:
            whitened = _unit(
                transform[: len(self.inverse_asd) : self.duration] * self.coarse_inverse_asd
            )
        nearest = np.argsort(np.abs(self.lengths - length))[:_MOST_NEIGHBOURS]
        for first in range(0, len(nearest), _BATCH):
            neighbours = [self.conjugates[i] for i in nearest[first : first + _BATCH]]
            if _best_match(whitened, neighbours) >= self.settings.minimal_match:
                return False
        self.rows.append(row)
        self.conjugates.append(whitened.conj())
        self.lengths = np.append(self.lengths, length)
        return True


def _unit(whitened: Array) -> Array:
    return (whitened / np.linalg.norm(whitened)).astype(np.complex64)


def _effective_length(whitened: Array) -> float:
    """Return the spread of the template's power in time, alike for templates that match."""
    return float(np.arccos(min(abs(complex(np.vdot(whitened[:-1], whitened[1:]))), 1.0)))


def _best_match(whitened: Array, conjugates: list[Array]) -> float:
    """Return the largest overlap with any of some templates, at any phase and time.

    A parabola through the squared overlap finds its peak between two times.
    """
    middle, left, right = max(numerics.overlap_peak(one, whitened) for one in conjugates)
    return float(middle + (right - left) ** 2 / (8 * (2 * middle - left - right) + 1e-12)) ** 0.5
