"""Vectors find no more power in filtered strain than it holds."""

from dataclasses import replace

import numpy as np
import pytest

from campaign.chisq.optimized import OptimizedSineGaussian, TileSpace
from campaign.dsp.search import Template, Trigger
from campaign.dsp.segment import silent_segment
from campaign.dsp.subspace import Subspace, SubspaceSet
from campaign.model.glitch_space import with_surroundings
from campaign.numerics.grid import DURATION, FREQUENCIES, RATE, SAMPLES
from campaign.signals import waveforms

pytestmark = pytest.mark.parametrize(("low", "high"), [(20, 2000), (32, 347), (76, 245), (90, 900)])


def test_vectors_hold_a_pulse_in_their_band_and_no_more(psd, low, high):
    times = np.arange(-200, 201) / RATE
    learnt = np.exp(-((times / 0.01) ** 2)) * np.cos(2 * np.pi * 60 * times)
    vectors = with_surroundings(learnt[None] / np.linalg.norm(learnt))
    in_band = (low <= FREQUENCIES) & (high > FREQUENCIES)
    pulse = np.exp(-(np.log((FREQUENCIES + 1) / 130) ** 2) / 0.4) * np.where(in_band, 1, 0.01)
    pulse *= (-1.0) ** np.arange(len(pulse)) * 50 / np.linalg.norm(pulse)
    segment = replace(silent_segment(psd, 20), band=(low * DURATION, high * DURATION))
    space = SubspaceSet([Subspace("all", vectors)], 1024)
    series = space.filter(segment.holding(pulse), (SAMPLES // 2 - 64, SAMPLES // 2 + 64))
    assert 0.95 < series.power.max() / 50**2 < 1.01


def test_the_optimized_chisq_of_noise_is_not_raised_by_what_a_filter_leaves(psd, low, high):
    silence, rng = silent_segment(psd, 20), np.random.default_rng(0)
    tiles = OptimizedSineGaussian(TileSpace(power_kept=0.9), silence.inverse_asd, 8, (-0.1, 0.1))
    source = np.array((40, 30, 0, 0), waveforms.TEMPLATE)[()]
    template = Template.from_transform(waveforms.template_strain(source, "IMRPhenomD", 20))
    passed = np.where((low <= FREQUENCIES) & (high > FREQUENCIES), 1, 0.003).astype(np.float32)
    band, reduced = (low * DURATION, high * DURATION), []
    filtered = replace(silence, band=band, inverse_asd=silence.inverse_asd * passed)
    vectors = tiles.vectors(template, band)
    for _ in range(100):
        segment = filtered.holding(passed * (rng.standard_normal((len(passed), 2)) @ [1, 1j]))
        chisq, dof = tiles.chisq(segment, Trigger.at(segment, 0, template, SAMPLES // 2), vectors)
        reduced.append(chisq / dof)
    # Each of its three terms is the largest of some dozens, so the mean is above 1 in any band.
    assert 1 < np.mean(reduced) < 3.5
