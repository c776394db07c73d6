"""Only a loud glitch that lies near a trigger, and outshines it, puts it in a wake."""

import numpy as np
import pytest

from campaign.config.schema import Config
from campaign.dsp.conditioning import condition
from campaign.dsp.search import Template, Trigger
from campaign.odds.wake import WakePrior, in_wake
from campaign.signals.waveforms import TEMPLATE, template_strain

GPS = 1e9 + 0.5


@pytest.mark.parametrize(
    ("lag", "glitch_snr", "signal_snr", "expected"),
    [
        (-0.6, 60, 15, True),
        (0.6, 60, 15, True),
        (-1.5, 300, 15, True),
        (-4, 300, 15, False),
        (-0.6, 20, 10, False),
        (-0.6, 40, 80, False),
        (-0.6, 1e-3, 500, False),
    ],
)
def test_what_makes_a_wake(simulator, lag, glitch_snr, signal_snr, expected):
    stretch = simulator.glitch(GPS + lag, np.random.default_rng(1), [glitch_snr, 80, 1.5, 1, 0])
    segment = condition(stretch, GPS, Config())
    strain = template_strain(np.array((20, 20, 0, 0), TEMPLATE)[()], "IMRPhenomD", 20)
    signal = segment.whiten(strain, GPS)
    segment = segment.plus(signal * np.float32(signal_snr / np.linalg.norm(signal)))
    trigger = Trigger.at(segment, 0, Template.from_transform(strain), segment.sample(GPS))
    assert trigger.snr == pytest.approx(signal_snr, abs=5)
    assert in_wake(segment, trigger, WakePrior()) == expected
