"""A dimmed segment holds a fainter transient in the same kind of noise."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from campaign.config.schema import Config
from campaign.dsp.conditioning import condition
from campaign.odds.dimming import dimmed

GPS = 1e9


@pytest.fixture(scope="module")
def segment(simulator):
    return condition(simulator.stretch(GPS, np.random.default_rng(1)), GPS, Config())


@given(st.floats(0.01, 1))
def test_the_noise_keeps_its_variance_and_a_transient_shrinks(segment, factor):
    untapered = slice(2 * 1024, 14 * 1024)
    before, after = (
        np.var(one.series(1024)[untapered]) for one in (segment, dimmed(segment, factor))
    )
    assert after == pytest.approx(before, rel=0.03)
    transient = np.where(segment.inverse_asd > 0, np.complex64(5), 0)
    change = dimmed(segment.plus(transient), factor).whitened - dimmed(segment, factor).whitened
    np.testing.assert_allclose(change, factor * transient, atol=1e-5)


def test_no_noise_is_added_where_the_strain_held_none(segment):
    silent = replace(segment.holding(np.zeros_like(segment.whitened)), band=(480, 8000))
    added = dimmed(replace(silent, notches=((58, 62),)), 0.1).whitened
    held = np.flatnonzero(added)
    assert (held[0], held[-1]) == (480, 7999)
    assert len(held) == 8000 - 480 - 4 * 16
    assert not added[58 * 16 : 62 * 16].any()
