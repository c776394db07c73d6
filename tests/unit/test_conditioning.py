"""Which strain is conditioned, and that sharing the work between times changes no segment."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from campaign.config.schema import Config
from campaign.dsp.conditioning import Conditioner, condition
from campaign.dsp.stretch import Stretch

GLITCH = 1e9 + 0.05


def loud_blip(simulator):
    return simulator.glitch(GLITCH, np.random.default_rng(0), (150, 100, 1, 0, 0))


@settings(max_examples=8)
@given(st.lists(st.floats(-1.5, 1.5), min_size=2, max_size=5))
def test_a_segment_does_not_depend_on_those_made_before(simulator, psd, lags):
    stretch, config = loud_blip(simulator), Config()
    conditioner = Conditioner(stretch, config, reference=psd)
    for gps in GLITCH + np.array([0, 0.9, *lags]):
        shared, alone = conditioner.at(gps), condition(stretch, gps, config, reference=psd)
        assert (shared.start, shared.gates) == (alone.start, alone.gates)
        np.testing.assert_array_equal(shared.whitened, alone.whitened)


def test_times_in_one_second_share_a_segment_unless_their_gates_differ(simulator):
    conditioner = Conditioner(loud_blip(simulator), Config())
    own, beside = conditioner.at(GLITCH), conditioner.at(GLITCH + 0.9)
    assert conditioner.at(GLITCH + 0.01) is own
    assert (len(own.gates), len(beside.gates)) == (0, 1)


@given(st.sets(st.integers(-5, 25)))
def test_each_second_of_a_stretch_lies_in_the_segments_or_outside_them(edges):
    edges = sorted(edges)
    segments = list(zip(edges[::2], edges[1::2], strict=False))
    outside = [veto[:2] for veto in Stretch(0, 4, np.zeros(80)).outside(segments)]
    assert all(0 <= start < end <= 20 for start, end in outside)
    for second in range(20):
        assert sum(start <= second < end for start, end in segments + outside) == 1
