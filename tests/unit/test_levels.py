"""The noise level near a moment, from pixels of known power."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from campaign.dsp.levels import BAND_OF_PIXEL, BANDS, PIXELS, Cells, levels_at
from campaign.odds.constants import USUAL

OFFSETS = (np.arange(64) - 32) / 4
EVERY = np.ones(PIXELS, bool)
seeds = st.integers(0, 10**6)


def noise(seed):
    return np.random.default_rng(seed).exponential(size=(len(OFFSETS), PIXELS))


def measured(power):
    cells = Cells.of(power, EVERY, EVERY, OFFSETS != 0)
    return cells, levels_at(cells, OFFSETS, USUAL.drift)


def test_steady_noise_has_levels_near_one():
    logs = np.array([measured(noise(seed))[1].logs for seed in range(300)])
    assert np.abs(logs.mean(axis=0)).max() < 0.02
    assert logs.std(axis=0).max() < 0.02


@given(seeds, st.sampled_from([2, 4, 8, 16]), st.floats(0.5, 1.7))
def test_a_broad_swell_is_measured_within_its_error(seed, seconds, level):
    power = noise(seed)
    power[np.abs(OFFSETS) <= seconds / 2] *= level
    found = measured(power)[1]
    error = (PIXELS * (4 * seconds)) ** -0.5  # of the mean over all the swell's pixels
    assert np.abs(found.logs - np.log(level)).max() < 0.07 + 4 * error


@given(seeds, st.integers(1, BANDS - 1))
def test_a_swell_in_one_band_leaves_the_others(seed, band):
    power = noise(seed)
    power[np.ix_(np.abs(OFFSETS) <= 4, band == BAND_OF_PIXEL)] *= 1.69
    found = measured(power)[1].variances
    assert found[band] == pytest.approx(1.69, 0.2)
    assert np.median(np.delete(found, band)) < 1.05


@given(seeds, st.integers(0, 63), st.floats(20, 1e6))
def test_a_transient_is_no_swell(seed, column, loudness):
    power = noise(seed)
    before = measured(power)[1].logs
    power[column] += loudness
    assert np.abs(measured(power)[1].logs - before).max() < 0.1
