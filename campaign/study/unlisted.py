"""A campaign's simulated glitches that no catalogue listed."""

from dataclasses import replace
from functools import lru_cache

from scipy import fft

from campaign.dsp.psd import widest_band
from campaign.dsp.stretch import Stretch
from campaign.model.model import Model
from campaign.seeds import generator
from campaign.simulation.simulator import Simulator
from campaign.simulation.unlisted import SHAPES, UnlistedGlitch, unlisted_glitch


def shape_of(number: int) -> str:
    """Return the shape of unlisted glitch ``number``. The shapes take turns."""
    return list(SHAPES)[number % len(SHAPES)]


class UnlistedSampler:
    """Makes each glitch in Gaussian noise of the model's reference curve."""

    def __init__(self, model: Model) -> None:
        self.config, self.psd = model.config, model.psd
        self._simulator = lru_cache(4)(self._simulator_for)

    def draw(self, number: int, gps: float, rate: int) -> UnlistedGlitch:
        """Return glitch ``number`` at ``gps``, sampled at ``rate`` like the campaign's strain."""
        rng = generator(self.config.seed, "unlisted", number)
        glitch = unlisted_glitch(shape_of(number), self._simulator(rate), gps, rng)
        return glitch._replace(stretch=_resampled(glitch.stretch, rate))

    def _simulator_for(self, rate: int) -> Simulator:
        band = widest_band(rate, self.config)
        return Simulator(
            self.psd,
            (band.low, band.high),
            self.config.strain.high_pass,
        )


def _resampled(stretch: Stretch, rate: int) -> Stretch:
    """Drop the frequencies that ``rate`` cannot hold. Simulated strain repeats, so it is exact."""
    if rate == stretch.rate:
        return stretch
    length = len(stretch.samples) * rate // stretch.rate
    samples = fft.irfft(fft.rfft(stretch.samples, norm="forward"), length, norm="forward")
    return replace(stretch, rate=rate, samples=samples)
