"""Draw a scan's simulated mergers, and add them to a copy of its strain.

That copy is then searched from the start, so an injection meets all that a real merger would: the
PSD, the gates and the survey.
"""

from collections.abc import Iterator, Mapping, Sequence
from math import hypot
from typing import NamedTuple

import numpy as np

from campaign.dsp.block import BLOCK_SECONDS
from campaign.model.model import Model
from campaign.numerics.arrays import Array
from campaign.scan.config import ScanInjections
from campaign.scan.preparation import Prepared
from campaign.seeds import generator
from campaign.signals import weighted
from campaign.signals.population import REFERENCE_DISTANCE, Sources
from campaign.signals.shell import Shell
from campaign.simulation.wave import Wave, with_waves
from campaign.times import SECONDS_PER_HOUR

FOUND, NO_TRIGGER = "found", "too faint for a trigger"
FOUND_WITHIN = 0.1  # seconds; a trigger farther from the merger is something else's
# Closer ones would raise each other's PSD. More than fit are added in further rounds.
SPACING = 32  # seconds
_A_ROUND = BLOCK_SECONDS // SPACING
_OF_THE_SOURCE = ("mass1", "mass2", "spin1z", "spin2z", "inclination", "target_snr")
PARAMETERS = (*_OF_THE_SOURCE, "distance", "weight")


class Injection(NamedTuple):
    """``snrs`` are its optimal SNRs in the detectors that were scanned at its time."""

    wave: Wave
    snrs: dict[str, float]
    distance: float
    weight: float

    @property
    def parameters(self) -> tuple[float, ...]:
        """Return the values of PARAMETERS."""
        return *(self.wave.source[name] for name in _OF_THE_SOURCE), self.distance, self.weight


class Injector:
    """Each block has its own draws, so they do not depend on the shards."""

    def __init__(self, model: Model, settings: ScanInjections, shell: Shell, seed: int) -> None:
        self.settings, self.shell, self.seed = settings, shell, seed
        self.f_low, banks = model.config.conditioning.f_low, model.config.banks
        masses = min(low for low, _ in banks.mass_bins), max(high for _, high in banks.mass_bins)
        self.population = Sources.following(settings, masses, banks.spins)

    def rounds(
        self, block: int, strain: Mapping[str, Sequence[Prepared]]
    ) -> Iterator[list[Injection]]:
        """Yield sets of a block's injections that can be added together, each in time order.

        ``strain`` holds each detector's part of the block, already scanned. Injections are made
        only where some detector is live.
        """
        rng, ifos = generator(self.seed, "scan injections", block), list(strain)
        count = int(self.settings.an_hour * BLOCK_SECONDS / SECONDS_PER_HOUR + rng.random())
        if not count:
            return
        sources = weighted.draw(self.population, count, self.settings.snr, rng, ifos)
        for drawn in np.array_split(sources, -(-count // _A_ROUND)):
            slots = np.sort(rng.choice(_A_ROUND, len(drawn), replace=False))
            # No trigger of theirs may fall into the next block.
            offset = rng.uniform(FOUND_WITHIN, SPACING - FOUND_WITHIN)
            times = block * BLOCK_SECONDS + slots * SPACING + offset
            made = (self._made(*one, strain) for one in zip(drawn, times.tolist(), strict=True))
            if injections := [one for one in made if one]:
                yield injections

    def _made(
        self, source: np.void, gps: float, strain: Mapping[str, Sequence[Prepared]]
    ) -> Injection | None:
        live = {ifo: one for ifo, parts in strain.items() for one in parts if one.is_live(gps)}
        if not live:
            return None
        wave = Wave(source, self.settings.approximant, self.f_low, gps, list(strain))
        snrs = {ifo: wave.snr(ifo, one.block.inverse_asd) for ifo, one in live.items()}
        if not (snr := hypot(*snrs.values())):  # it ends below the band
            return Injection(wave, snrs, np.nan, 0)
        wave.gain = float(source["target_snr"]) / snr
        place = weighted.placed(
            source, REFERENCE_DISTANCE / wave.gain, self.settings.snr, self.shell
        )
        snrs = {ifo: own * wave.gain for ifo, own in snrs.items()}
        return Injection(wave, snrs, place["distance"], place["weight"])


def injected(clean: Sequence[Prepared], ifo: str, injections: list[Injection]) -> list[Prepared]:
    """Return one detector's part of a block, prepared again with the injections in it."""
    waves = [one.wave for one in injections]
    again = (one.again(with_waves(one.stretch, ifo, waves)) for one in clean)
    return [one for one in again if one]


def times_of(injections: list[Injection]) -> Array:
    return np.array([one.wave.gps for one in injections])


def best_near(candidates: Array, gps: float) -> np.void | None:
    """Return the candidate with the highest odds among those that a merger at ``gps`` explains."""
    close = candidates[np.abs(candidates["gps"] - gps) <= FOUND_WITHIN]
    return close[close["rank_odds"].argmax()] if len(close) else None
