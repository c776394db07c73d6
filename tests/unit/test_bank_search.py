"""The bank search against filtering with every template at every sample."""

import numpy as np
import pytest

from campaign.config.schema import Config
from campaign.dsp.segment import silent_segment
from campaign.model.model import build_bank
from campaign.numerics.grid import RATE
from campaign.signals.waveforms import TEMPLATE, template_strain
from tests.helpers.bank_search import ROUNDING, segments, shortfall

CONFIG = Config(conditioning={"template_span": 4})
WINDOW = (32360, 34408)


def bank_of(rows, psd):
    return build_bank(np.array(rows, TEMPLATE), CONFIG, silent_segment(psd, 20).inverse_asd, 0.5)


def test_rechecks_find_the_peaks_that_fall_between_coarse_samples(psd, monkeypatch):
    """The lightest templates have the sharpest peaks."""
    rng = np.random.default_rng(3)
    bank = bank_of([(*rng.uniform(15, 17, 2), *rng.uniform(0.3, 0.9, 2)) for _ in range(24)], psd)
    noise = list(segments(CONFIG, 150))
    rechecked = np.array([shortfall(bank, segment, WINDOW) for segment in noise])
    monkeypatch.setattr("campaign.dsp.search._MOST_WITH_RECHECKS", 0)
    without = np.array([shortfall(bank, segment, WINDOW) for segment in noise])
    assert np.count_nonzero(without > ROUNDING) >= 5
    assert np.abs(rechecked).max() < ROUNDING


@pytest.mark.parametrize("mass", [15, 30, 80])
def test_the_sampling_loss_is_that_of_a_signal_midway_between_samples(psd, mass):
    bank, silence = bank_of([(mass, mass, 0.5, 0.5)], psd), silent_segment(psd, 20)
    (block,) = bank.blocks
    spectrum = template_strain(bank.parameters[0], "IMRPhenomD", 20)
    signal = silence.whiten(spectrum, 32768 / RATE + 0.5 / block.rate)
    (seen,) = bank.survey(silence.plus(signal / np.linalg.norm(signal)), WINDOW).peaks
    assert block.sampling_losses() == pytest.approx([1 - seen], rel=0.05)
