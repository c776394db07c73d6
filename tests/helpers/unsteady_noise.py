"""Trials of the odds in simulated noise that is steady, or that swells or dips."""

from dataclasses import replace

import numpy as np
from scipy import fft

from campaign.dsp.conditioning import condition
from campaign.dsp.stretch import Stretch, span_around
from campaign.model.model import Model
from campaign.numerics.arrays import Array
from campaign.numerics.grid import RATE
from campaign.signals.population import Sources, at_chosen_snr
from campaign.signals.waveforms import detector_strain
from campaign.simulation.simulator import Simulator
from campaign.simulation.unlisted import log_uniform

GPS = 1_240_000_020.3
SNRS = (10, 20)
_BAND_EDGES = (0, 30, 50, 100, 200, 500, 1000, 2048)


class Trials:
    """Seeded noise and signals, of masses that the model's banks hold, and their odds."""

    def __init__(self, model: Model, seed: int) -> None:
        self.model, self.rng, config = model, np.random.default_rng(seed), model.config
        band = config.conditioning.f_low, config.conditioning.f_high
        self.simulator = Simulator(model.psd, band, config.strain.high_pass)
        self.masses = config.banks.mass_bins[0][0], config.banks.mass_bins[-1][1]

    def noise(self) -> Stretch:
        return self.simulator.stretch(GPS, self.rng)

    def unsteady_noise(self) -> Stretch:
        """Return noise that is up to 30% louder or quieter, in any band, for 1-30 s around GPS."""
        stretch, rng = self.noise(), self.rng
        edges = np.sort(rng.choice(_BAND_EDGES, 2, replace=False))
        low, high = edges if rng.random() < 0.7 else (0, RATE)
        frequencies = fft.rfftfreq(len(stretch.samples), 1 / RATE)
        inside = (frequencies >= low) & (frequencies < high)
        in_band = fft.irfft(fft.rfft(stretch.samples) * inside)
        seconds = log_uniform(rng, 1, 30)
        times = stretch.start - GPS + np.arange(len(in_band)) / RATE
        from_middle = np.abs(times / seconds - rng.uniform(-0.4, 0.4))
        envelope = np.sin(np.pi / 2 * np.clip(2.5 - 4 * from_middle, 0, 1)) ** 2
        change = rng.uniform(-0.3, 0.3) * envelope * in_band
        return replace(stretch, samples=(stretch.samples + change).astype(np.float32))

    def with_signal(self, stretch: Stretch) -> Stretch:
        """Add a merger at GPS, whose SNR in steady noise is within SNRS."""
        sources = Sources(self.masses, (0, 0.8), mass_index=-1.5, min_mass_ratio=0.25)
        source, (start, end) = at_chosen_snr(sources, 1, SNRS, self.rng)[0], span_around(GPS)
        strain = detector_strain(source, "IMRPhenomD", 18, end - start)
        shape = np.pad(strain, (0, len(self.simulator.frequencies) - len(strain)))
        signal = self.simulator.alone(shape, float(source["target_snr"]), GPS - start)
        shift = round((start - stretch.start) * RATE)
        return replace(stretch, samples=stretch.samples + np.roll(signal, shift).astype("f4"))

    def rank(self, stretch: Stretch) -> float:
        segment = condition(stretch, GPS, self.model.config, reference=self.model.psd)
        return self.model.scorer.loudest(segment, GPS)[1].results["odds"]["rank"]

    def in_unsteady_noise(self, signals: int, quiet: int) -> tuple[Array, Array]:
        """Return the ranks of so many signals, and of so many quiet times."""
        loud = [self.rank(self.with_signal(self.unsteady_noise())) for _ in range(signals)]
        return np.array(loud), np.array([self.rank(self.unsteady_noise()) for _ in range(quiet)])
