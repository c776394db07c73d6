"""What happens when in continuous simulated strain: transients, gaps and the noise's drift."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from igwn_segments import segment, segmentlist

from campaign.numerics.arrays import Array
from campaign.scan.config import ContinuousSimulation
from campaign.seeds import generator
from campaign.simulation.unlisted import SHAPES, log_uniform
from campaign.times import SECONDS_PER_HOUR

MERGER, SCATTERING = "merger", "scattered light"
_GAP_SECONDS = (10, 200)
_ARCHES, _ARCH_SECONDS = (5, 30), (2, 4)  # in an episode of scattering, and between two of them
_DRIFT_PERIODS, _DRIFT_WAVES = (10, 3000), 24  # seconds


class Transient(NamedTuple):
    """``label`` is a class of glitch, one of ``unlisted.SHAPES``, MERGER or SCATTERING."""

    gps: float
    label: str


def expected_count(settings: ContinuousSimulation) -> int:
    """Return the mean number of transients and gaps, with each arch of scattered light."""
    an_hour = settings.glitches_an_hour + settings.unlisted_an_hour + settings.mergers_an_hour
    an_hour += settings.gaps_an_hour + settings.scattering_an_hour * sum(_ARCHES) / 2
    return round(an_hour * settings.seconds / SECONDS_PER_HOUR)


class Timeline:
    """All of it follows from the seed, so every shard finds the same."""

    def __init__(self, settings: ContinuousSimulation, seed: int) -> None:
        self.settings, self.seed = settings, seed
        self.span = segment(settings.start, settings.start + settings.seconds)
        rng = generator(seed, "gaps")
        starts = self._times(settings.gaps_an_hour, rng).round()
        ends = starts + rng.integers(*_GAP_SECONDS, len(starts))
        gaps = segmentlist(map(segment, zip(starts.tolist(), ends.tolist(), strict=True)))
        self.observing = segmentlist([self.span]) - gaps.coalesce()
        self.transients = sorted(one for one in self._transients() if one.gps in self.observing)
        rng = generator(seed, "drift")
        self._periods = np.array([log_uniform(rng, *_DRIFT_PERIODS) for _ in range(_DRIFT_WAVES)])
        self._phases = rng.uniform(0, 2 * np.pi, _DRIFT_WAVES)

    @property
    def mergers(self) -> list[float]:
        return [gps for gps, label in self.transients if label == MERGER]

    def gain(self, times: Array) -> Array:
        """Return the factor on the noise's amplitude. Its logarithm scatters by ``drift``."""
        angles = 2 * np.pi * (times[:, None] - self.settings.start) / self._periods + self._phases
        return np.exp(self.settings.drift * np.sqrt(2 / _DRIFT_WAVES) * np.sin(angles).sum(axis=1))

    def _transients(self) -> Iterator[Transient]:
        settings = self.settings
        for kind, an_hour, labels in (
            ("glitches", settings.glitches_an_hour, settings.classes),
            ("unlisted", settings.unlisted_an_hour, list(SHAPES)),
            ("mergers", settings.mergers_an_hour, [MERGER]),
        ):
            rng = generator(self.seed, "timeline", kind)
            for gps in self._times(an_hour, rng).tolist():
                yield Transient(gps, labels[rng.integers(len(labels))])
        rng = generator(self.seed, "timeline", "scattering")
        for first in self._times(settings.scattering_an_hour, rng).tolist():
            spacing = rng.uniform(*_ARCH_SECONDS)
            for arch in range(rng.integers(*_ARCHES)):
                yield Transient(round(first + arch * spacing, 4), SCATTERING)

    def _times(self, an_hour: float, rng: np.random.Generator) -> Array:
        count = rng.poisson(an_hour * self.settings.seconds / SECONDS_PER_HOUR)
        return rng.uniform(self.span[0], self.span[1], count).round(4)
