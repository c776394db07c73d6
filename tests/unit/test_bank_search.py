"""The bank search against filtering with every template at every sample."""

import numpy as np
import pytest

from campaign.config.schema import Config
from campaign.dsp.search import Trigger
from campaign.dsp.segment import silent_segment
from campaign.model.model import build_bank
from campaign.numerics.grid import RATE
from campaign.signals.waveforms import TEMPLATE, template_strain, thinned_strain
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


@pytest.mark.parametrize("approximant", ["IMRPhenomD", "IMRPhenomXAS", "IMRPhenomT"])
def test_a_thinned_template_holds_the_values_of_the_whole_one(approximant):
    (row,) = np.array([(14, 11, 0.3, -0.2)], TEMPLATE)
    whole = template_strain(row, approximant, 30.2)[: 512 * 16 : 4]
    thinned = thinned_strain(row, approximant, 30.2, 4, 512)[: len(whole)]
    np.testing.assert_allclose(thinned, whole, rtol=0, atol=1e-4 * np.abs(whole).max())


def test_the_coarse_pass_keeps_its_errors_with_no_template_at_full_resolution(psd):
    rng = np.random.default_rng(4)
    masses = np.geomspace(7, 200, 12)
    bank = bank_of([(1.2 * mass, mass, *rng.uniform(-0.9, 0.9, 2)) for mass in masses], psd)
    assert bank.template.cache_info().currsize == 0
    ((block,), (segment,)) = bank.blocks, segments(CONFIG, 1)
    exact = [Trigger.at(segment, 0, bank.template(int(i)), WINDOW[0]) for i in block.indices]
    assert block.variances(segment) == pytest.approx([one.sigma**2 for one in exact], rel=0.003)
    coarse = bank.survey(segment, WINDOW).blocks[0][1][:, 1]
    assert coarse == pytest.approx([one.snr for one in exact], abs=0.05)


def test_a_window_that_is_asked_for_again_is_not_searched_again(psd):
    bank, (first, second) = bank_of([(30, 30, 0, 0)], psd), segments(CONFIG, 2)
    trigger, _ = bank.search(first, WINDOW)
    assert bank.search(first, WINDOW)[0] is trigger
    assert bank.search(second, WINDOW)[0].snr != trigger.snr
    assert bank.search(second, (20000, 20400))[0].sample <= 20400
