import numpy as np
import pytest

from campaign.dsp.segment import silent_segment
from campaign.numerics.grid import BINS
from campaign.simulation.noise_draws import WhitenedNoise


@pytest.fixture(scope="module")
def silence(psd):
    return silent_segment(psd, 20)


@pytest.fixture(scope="module")
def noise(silence):
    return WhitenedNoise(silence, np.ones(BINS, np.float32))
