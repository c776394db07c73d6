"""Analysis segments of simulated Gaussian noise, weighted to stand for its rarest triggers.

A draw is whitened by an estimated PSD, whose scatter makes loud triggers more common. It holds a
random template with an SNR ρ of 4-7.5 or, in 15% of draws, nothing. Its weight is 1/L, where L is
exp(−ρ²/2) I₀(ρ|z|), averaged over all that could have been added. The mean of weight × [rank > r]
is then the chance that noise exceeds r.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from campaign.dsp.conditioning import condition
from campaign.dsp.psd import widest_band
from campaign.dsp.segment import AnalysisSegment, silent_segment
from campaign.model.model import Model
from campaign.numerics.arrays import Array
from campaign.seeds import generator
from campaign.signals.duration_bands import duration_bands
from campaign.simulation.noise_draws import Proposal, WhitenedNoise
from campaign.simulation.simulator import Simulator

# Estimating a PSD costs more than a draw, so this many draws share one.
DRAWS_PER_PSD = 10


class NoiseDraw(NamedTuple):
    number: int
    bank: str
    segment: AnalysisSegment
    weight: float


class NoiseSampler:
    """The noise has the reference curve, and is whitened by an estimate of it, as all data is.

    The estimate's scatter makes loud triggers more common, so the true curve would not do.
    """

    def __init__(self, model: Model) -> None:
        self.config, self.windows, self.psd = model.config, model.windows, model.psd
        settings = self.config.conditioning
        self.simulator = Simulator(
            model.psd,
            (settings.f_low, settings.f_high),
            self.config.strain.high_pass,
        )
        self.true_inverse_asd = silent_segment(model.psd, settings.f_low).inverse_asd
        self.banks = model.scorer.banks
        self.bands = {
            name: duration_bands(templates, settings.f_low).of_template
            for name, templates in model.templates.items()
        }

    def draws(self, group: int, gps: float, rate: int) -> Iterator[NoiseDraw]:
        """Yield one PSD's draws for every bank, in the band of data sampled at ``rate``."""
        rng = generator(self.config.seed, "noise floor", group)
        segment = self._estimated(gps, rate, rng)
        in_band, variances = slice(*segment.band), np.zeros_like(segment.inverse_asd)
        variances[in_band] = (segment.inverse_asd[in_band] / self.true_inverse_asd[in_band]) ** 2
        noise = WhitenedNoise(segment, variances)
        window = self.windows.trigger_window(segment.sample(gps))
        proposals = {
            name: Proposal(bank, self.bands[name], noise, window)
            for name, bank in self.banks.items()
        }
        for number in range(group * DRAWS_PER_PSD, (group + 1) * DRAWS_PER_PSD):
            plain = noise.draw(rng)
            for bank, proposal in proposals.items():
                choices = generator(self.config.seed, "noise draw", bank, number)
                yield NoiseDraw(number, bank, *proposal.draw(plain, number, choices))

    def _estimated(self, gps: float, rate: int, rng: np.random.Generator) -> AnalysisSegment:
        segment = condition(self.simulator.stretch(gps, rng), gps, self.config, reference=self.psd)
        top = widest_band(rate, self.config).bins[1]
        inverse_asd: Array = segment.inverse_asd.copy()
        inverse_asd[top:] = 0
        return replace(
            segment, inverse_asd=inverse_asd, band=(segment.band[0], top), nyquist=rate / 2
        )
