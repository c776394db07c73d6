"""Stochastic template placement."""

from collections import deque
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from campaign import numerics
from campaign.config.method import Banks, Conditioning
from campaign.numerics.arrays import Array, block_sums, power_of_two
from campaign.numerics.grid import DURATION
from campaign.signals import waveforms
from campaign.signals.population import Sources, isotropic

_RECENT = 1500
_BATCH = 4
_MOST_NEIGHBOURS = 160
# In a bin whose masses span more than this factor, uniform proposals starve the light corner.
_WIDE = 2
# Below ``banks.sparse_below``, sources that are not expected may have this many times the mismatch.
_SPARSE_MISMATCH = 3


class _Region(NamedTuple):
    """It is covered once at most ``misses`` of its last _RECENT proposals had no such match."""

    propose: Callable[[], tuple[float, ...]]
    match: float
    misses: int = 3


def place(
    masses: tuple[float, float],
    settings: Banks,
    inverse_asd: Array,
    conditioning: Conditioning,
    expected: Sources,
    rng: np.random.Generator,
) -> Array:
    """Keep every random proposal that no template matches."""
    is_wide = masses[1] > _WIDE * masses[0]
    bank = _GrowingBank(masses[0], settings, inverse_asd, conditioning, coarse=is_wide)
    for region in _regions(masses, settings, expected, rng):
        recent: deque[bool] = deque([True] * _RECENT, _RECENT)
        while recent.count(True) > region.misses:
            row = np.array([region.propose()], waveforms.TEMPLATE)
            recent.append(bank.add_unless_covered(row, region.match))
    return np.concatenate(bank.rows)


def _regions(
    masses: tuple[float, float], settings: Banks, expected: Sources, rng: np.random.Generator
) -> Iterator[_Region]:
    """Yield the heavy part of a bin, and then the light part, where templates cost most."""
    least, most = masses
    dense, match = min(max(settings.sparse_below or least, least), most), settings.minimal_match

    def with_spins(pair: Array) -> tuple[float, ...]:
        return (*np.sort(pair)[::-1], *rng.uniform(*settings.spins, 2))

    def log_uniform(lightest: float, heaviest: Array | float) -> tuple[float, ...]:
        return with_spins(lightest * (heaviest / lightest) ** rng.random(2))

    def expected_source() -> tuple[float, ...]:
        source = isotropic(expected, 1, rng)[0][0]
        return tuple(source[name] for name in waveforms.TEMPLATE.names or ())

    if most > _WIDE * dense:
        yield _Region(partial(log_uniform, dense, _WIDE * dense), match)
        yield _Region(partial(log_uniform, dense, most), match)
    if most > dense or dense == least:
        yield _Region(lambda: with_spins(rng.uniform(dense, most, 2)), match)
    if dense > least:
        yield _Region(expected_source, match, misses=30)
        loose = 1 - _SPARSE_MISMATCH * (1 - match)
        yield _Region(partial(log_uniform, least, np.array([most, dense])), loose, misses=15)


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
        conditioning: Conditioning,
        *,
        coarse: bool,
    ) -> None:
        self.approximant, self.conditioning = settings.approximant, conditioning
        lightest = np.array([(least_mass, least_mass, 0, 0)], waveforms.TEMPLATE)
        longest = waveforms.durations(lightest, self._start(lightest))[0]
        self.duration = min(DURATION, power_of_two(longest + 0.2))
        top = 1024 if least_mass < 40 else 512
        self.inverse_asd = inverse_asd[:: DURATION // self.duration][: self.duration * top]
        # Each frequency that is kept stands for the hertz around it.
        powers = block_sums(np.roll(inverse_asd**2, DURATION // 2), DURATION)
        self.coarse_inverse_asd = np.sqrt(powers[:top]) if coarse else None
        self.rows: list[Array] = []
        self.conjugates: list[Array] = []
        self.lengths = np.zeros(0)

    def add_unless_covered(self, row: Array, match: float) -> bool:
        start = self._start(row)
        transform = waveforms.template_strain(row[0], self.approximant, start, self.duration)
        whitened = _unit(transform[: len(self.inverse_asd)] * self.inverse_asd)
        length = _effective_length(whitened)
        if self.coarse_inverse_asd is not None:
            whitened = _unit(
                transform[: len(self.inverse_asd) : self.duration] * self.coarse_inverse_asd
            )
        nearest = np.argsort(np.abs(self.lengths - length))[:_MOST_NEIGHBOURS]
        for first in range(0, len(nearest), _BATCH):
            neighbours = [self.conjugates[i] for i in nearest[first : first + _BATCH]]
            if _best_match(whitened, neighbours) >= match:
                return False
        self.rows.append(row)
        self.conjugates.append(whitened.conj())
        self.lengths = np.append(self.lengths, length)
        return True

    def _start(self, row: Array) -> float:
        settings = self.conditioning
        return waveforms.start_frequencies(row, settings.f_low, settings.template_span).item()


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
