"""Compare the bank search with filtering by every template."""

from collections.abc import Iterator

import numpy as np
from scipy import fft

from campaign.config.schema import Config
from campaign.dsp.conditioning import condition
from campaign.dsp.search import Bank
from campaign.dsp.segment import AnalysisSegment
from campaign.io.curves import reference_psd
from campaign.numerics.arrays import Array
from campaign.numerics.grid import SAMPLES
from campaign.seeds import generator
from campaign.signals.waveforms import template_strain
from campaign.simulation.simulator import Simulator

GPS = 1e9
ROUNDING = 1e-4


def loudest_of_all(bank: Bank, segment: AnalysisSegment, window: tuple[int, int]) -> float:
    """The largest SNR of any template at any sample of the window, with no coarse pass."""
    largest = 0.0
    for template in map(bank.template, range(bank.size)):
        band = slice(len(template.power))
        series = fft.ifft(template.conjugate * segment.overwhitened[band], SAMPLES, norm="forward")
        sigma = float(template.power @ segment.inverse_psd[band]) ** 0.5
        largest = max(largest, float(np.abs(series[window[0] : window[1] + 1]).max()) / sigma)
    return largest


def segments(
    config: Config, count: int, templates: Array | None = None
) -> Iterator[AnalysisSegment]:
    """Simulated noise; given ``templates``, one of them is added with an SNR from 5 to 60."""
    simulator = Simulator(reference_psd(config), (20, 2000), 12)
    for number in range(count):
        rng = generator(0, "bank search", number)
        segment = condition(simulator.stretch(GPS, rng), GPS, config)
        if templates is not None:
            spectrum = template_strain(rng.choice(templates), config.banks.approximant, 20)
            signal = segment.whiten(spectrum, GPS + rng.uniform(0, 0.01))
            segment = segment.plus(
                signal * np.float32(5 * 12 ** rng.random() / np.linalg.norm(signal))
            )
        yield segment


def shortfall(bank: Bank, segment: AnalysisSegment, window: tuple[int, int]) -> float:
    """The part of the SNR that the search leaves."""
    return 1 - bank.search(segment, window)[0].snr / loudest_of_all(bank, segment, window)
