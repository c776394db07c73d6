"""Vectors find no more power in filtered strain than it holds."""

from dataclasses import replace

import numpy as np
import pytest

from campaign.filtering.segment import silent_segment
from campaign.filtering.subspace import Subspace, SubspaceSet
from campaign.model.glitch_space import with_surroundings
from campaign.numerics.grid import DURATION, FREQUENCIES, RATE, SAMPLES


@pytest.mark.parametrize(("low", "high"), [(20, 2000), (32, 347), (76, 245), (90, 900)])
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
