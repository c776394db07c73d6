"""Simulated noise and glitches, drawn from the seed whenever they are needed."""

from collections.abc import Iterator
from pathlib import Path

from campaign.dsp.stretch import Stretch
from campaign.io.catalog import Catalogue
from campaign.io.strain.archive import StrainFile
from campaign.numerics.arrays import Array
from campaign.seeds import generator
from campaign.simulation.simulator import Simulator, simulated_catalogue
from campaign.study.sources.base import StrainSource


class Simulated(StrainSource):
    data = "simulated"
    is_staged = False

    def catalogue(self) -> Catalogue:
        return super().catalogue() if self.config.catalog.path else simulated_catalogue(self.config)

    def depends_on(self, psd_fingerprint: str) -> list[object]:
        conditioning = self.config.conditioning
        return [self.config.seed, psd_fingerprint, conditioning.f_low, conditioning.f_high]

    def stretches(
        self, glitches: Array, planned: list[StrainFile], psd: Array, scratch: Path
    ) -> Iterator[Stretch]:
        config = self.config
        band = config.conditioning.f_low, config.conditioning.f_high
        simulator = Simulator(psd, band, config.strain.high_pass)
        for glitch in glitches:
            rng = generator(config.seed, "noise", glitch["id"].decode())
            yield simulator.glitch(glitch["gps"], rng, glitch["simulation"])
