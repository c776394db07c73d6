"""The odds of a search's triggers where simulated noise moves, and beside simulated glitches."""

import numpy as np
import pytest

from campaign.dsp.block import PADDING
from campaign.dsp.block_levels import BlockLevels, sums_around
from campaign.dsp.conditioning import condition_block
from campaign.dsp.stretch import Stretch
from campaign.io.bank_files import SearchBank
from campaign.io.strain.preparation import prepare
from campaign.odds.constants import USUAL
from campaign.rerank.block_tester import TRIGGER
from campaign.rerank.reranker import Reranker
from campaign.signals import waveforms
from tests.integration.test_rerank_physics import with_signal
from tests.searches import BOUNDARY, NO_GATES, RATE, SHORT, noise

SECONDS = 256
OFFSETS = np.arange(20.3, 240, 20)
TIMES = np.arange(SECONDS * RATE) / RATE
TEMPLATES = np.array([SHORT[0]], waveforms.TEMPLATE)


def prepared(strain):
    return prepare(Stretch(BOUNDARY, RATE, strain), 12)


def swollen(strain, size, offsets=OFFSETS):
    return strain * (1 + size * sum(np.exp(-((TIMES - at) ** 2) / 8) for at in offsets))


def with_signals(strain, psd, snr):
    for offset in OFFSETS:
        strain, _ = with_signal(strain, psd, TEMPLATES[0], offset, snr)
    return strain


def reranked(model, strain, offsets=OFFSETS, reduced_chisq=1):
    triggers = np.zeros(len(offsets), TRIGGER)
    triggers["time"], triggers["snr"] = BOUNDARY + offsets, 5
    triggers["reduced_chisq"], triggers["dof"] = reduced_chisq, 30
    bank, stretch = SearchBank(None, TEMPLATES, np.array([""]), np.zeros(1), None), prepared(strain)
    return Reranker(model, bank).run(triggers, NO_GATES, lambda spans: iter([stretch] * len(spans)))


def levels_at_offsets(model, strain):
    block, _ = condition_block(prepared(strain), NO_GATES, model.config, 1024)
    levels = BlockLevels(block, USUAL.drift)
    return levels.variances[((PADDING + OFFSETS) * 4).astype(int)]


def test_sums_leave_out_a_row_and_those_beside_it():
    values = np.random.default_rng(0).normal(size=(12, 2))
    apart = np.abs(np.subtract.outer(np.arange(12), np.arange(12)))
    np.testing.assert_allclose(sums_around(values, 4), ((apart > 1) & (apart <= 4)) @ values)


def test_a_blocks_level_follows_a_swell_and_ignores_a_signal(model, psd):
    quiet = noise(psd, SECONDS, 1)
    usual = levels_at_offsets(model, quiet)
    assert usual.mean() == pytest.approx(1, abs=0.02)
    with_one = levels_at_offsets(model, with_signals(quiet, psd, 15))
    assert with_one.mean(axis=0) == pytest.approx(usual.mean(axis=0), abs=0.03)
    # Only a few, or they would raise the block's PSD.
    in_swells = levels_at_offsets(model, swollen(quiet, 0.3, OFFSETS[::4]))[::4, :5]
    assert in_swells.mean() == pytest.approx(1.3**2, abs=0.25)


def test_a_swell_makes_no_suspects_of_noise_triggers(model, psd):
    offsets = np.add.outer(OFFSETS, np.linspace(-1, 1, 5)).ravel()
    found = reranked(model, swollen(noise(psd, SECONDS, 2), 0.4), offsets, 1.4**2)
    assert np.mean(found["odds"] < 0.9) < 0.1


@pytest.mark.parametrize("lag", [-0.36, -0.3])
def test_a_glitch_beside_a_signal_does_not_sink_it(model, psd, lag):
    glitches = [(offset + lag, 20, 60, 1.5) for offset in OFFSETS]
    alone = reranked(model, with_signals(noise(psd, SECONDS, 3), psd, 10))
    beside = reranked(model, with_signals(noise(psd, SECONDS, 3, glitches), psd, 10))
    kept = beside["odds"] * beside["snr"] / (alone["odds"] * alone["snr"])
    assert np.median(kept) > 0.9
    assert kept.min() > 0.7


def test_a_glitch_lends_no_rank_to_the_triggers_around_it(model, psd):
    glitches = [(offset, 10 + 4 * n, 60, 1.5) for n, offset in enumerate(OFFSETS)]
    offsets = np.add.outer(OFFSETS, np.arange(-0.08, 0.5, 0.02)).ravel()
    found = reranked(model, noise(psd, SECONDS, 4, glitches), offsets)
    assert found["snr"].max() > 20
    assert (found["odds"] * found["snr"]).max() < 5
