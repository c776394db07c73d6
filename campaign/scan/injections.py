"""Add simulated mergers to a scan's strain, one at a time, and rank each as the scan would."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import DTypeLike

from campaign.dsp.block import BLOCK_SECONDS
from campaign.dsp.stretch import Stretch
from campaign.errors import UnusableData
from campaign.numerics.arrays import Array
from campaign.scan.scanner import Scanner
from campaign.scan.schema import STATUS
from campaign.scan.seconds import Seconds
from campaign.scan.triggers import Scored
from campaign.seeds import generator
from campaign.signals import weighted
from campaign.signals.population import Sources
from campaign.signals.shell import Shell
from campaign.simulation.sites import Site, signal_at
from campaign.times import SECONDS_PER_HOUR

FOUND = "found"
_FOUND_WITHIN = 0.1  # seconds; a trigger farther from the merger is something else's
_KEPT = ("mass1", "mass2", "spin1z", "spin2z", "inclination", "target_snr")


class Injector:
    """Each block has its own draws, so they do not depend on the shards."""

    def __init__(self, scanner: Scanner, shell: Shell, seed: int) -> None:
        self.scanner, self.shell, self.seed = scanner, shell, seed
        self.settings, banks = scanner.settings.injections, scanner.model.config.banks
        masses = min(low for low, _ in banks.mass_bins), max(high for _, high in banks.mass_bins)
        self.population = Sources.following(self.settings, masses, banks.spins)
        self.ranks = [f"rank_{name}" for name in scanner.model.scorer.statistics]
        numbers = (*_KEPT, "distance", "weight", "snr", *self.ranks)
        self.columns: list[tuple[str, DTypeLike]] = [("gps", float), ("status", STATUS)]
        self.columns += [(name, "f4") for name in numbers]

    def inject(self, block: int, stretch: Stretch, seconds: Seconds) -> Array:
        """Return the block's injections that fall in the stretch's scanned seconds.

        One that gives no trigger has ranks of −∞, and its status says why.
        """
        rows = [
            self._row(stretch, gps, source)
            for gps, source in self._draws(block)
            if stretch.start <= gps < stretch.end and seconds.is_scanned(gps)
        ]
        return np.array(rows, self.columns)

    def _draws(self, block: int) -> Iterator[tuple[float, np.void]]:
        rng = generator(self.seed, "scan injections", block)
        if count := rng.poisson(self.settings.an_hour * BLOCK_SECONDS / SECONDS_PER_HOUR):
            times = (block + np.sort(rng.random(count))) * BLOCK_SECONDS
            sources = weighted.draw(self.population, count, self.settings.snr, rng)
            yield from zip(times.tolist(), sources, strict=True)

    def _row(self, stretch: Stretch, gps: float, source: np.void) -> tuple[object, ...]:
        model, place = self.scanner.model, {"distance": np.nan, "weight": 0.0}
        scored: Scored | None = None
        try:
            site = Site(gps, self.scanner.conditioner(stretch)(gps))
            signal = signal_at(site, source, self.settings.approximant, model.config)
            place = weighted.placed(source, signal.distance, self.settings.snr, self.shell)
            segment = site.segment.plus(signal.whitened)
            scored = self.scanner.finder.settle(lambda _: segment, gps)
            status = FOUND if scored else "too faint for a trigger"
        except (UnusableData, FloatingPointError) as reason:
            status = str(reason)
        if scored and abs(scored.gps - gps) > _FOUND_WITHIN:
            scored, status = None, "a louder trigger lies beside it"
        found = (
            (scored.score.trigger.snr, *scored.score.of("rank").values())
            if scored
            else (np.nan, *[-np.inf] * len(self.ranks))
        )
        drawn = (source[name] for name in _KEPT)
        return gps, status.encode(), *drawn, place["distance"], place["weight"], *found
