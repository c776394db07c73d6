"""Injections from sparse frequencies, against LALSimulation at every frequency."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from campaign.config.schema import Config
from campaign.dsp.segment import silent_segment
from campaign.numerics.grid import BINS, DURATION
from campaign.signals.interpolated import interpolated_strain
from campaign.signals.waveforms import detector_strain
from campaign.simulation.sites import Site, signal_at

OTHERS = {"inclination": 1, "coa_phase": 2, "distance": 900, "f_plus": 0.3, "f_cross": -0.6}
MASSES, SPINS = st.floats(2.3, 5.7).map(np.exp), st.floats(-0.99, 0.99)


def source(mass1, mass2, spin1z=0.3, spin2z=0.3):
    values = {"mass1": mass1, "mass2": mass2, "spin1z": spin1z, "spin2z": spin2z, **OTHERS}
    values["target_snr"] = 0
    return np.array(tuple(values.values()), [(name, float) for name in values])[()]


def error(found, exact):
    return np.linalg.norm(found - exact) / np.linalg.norm(exact)


@settings(max_examples=300)
@given(MASSES, MASSES, SPINS, SPINS, st.sampled_from([6, 10, 15, 20, 23.3, 40]))
def test_any_source_agrees_with_lalsimulation(mass1, mass2, spin1z, spin2z, f_low):
    """Unweighted, which is hardest: the lowest frequencies are loudest, and turn fastest."""
    made = source(mass1, mass2, spin1z, spin2z), "IMRPhenomD", 0.9 * f_low
    found, band = interpolated_strain(*made, f_low), slice(int(f_low * DURATION), None)
    found = np.pad(found.astype(complex), (0, BINS - len(found)))
    assert error(found[band], detector_strain(*made)[band]) < 1e-4


@pytest.mark.parametrize(
    ("mass", "approximant", "is_interpolated"),
    [
        (20, "IMRPhenomD", True),
        (70, "IMRPhenomD", True),
        (10, "IMRPhenomD", False),
        (200, "IMRPhenomD", False),
        (40, "IMRPhenomXHM", False),
    ],
)
def test_only_smooth_signals_are_interpolated(psd, monkeypatch, mass, approximant, is_interpolated):
    site = Site(8.3, silent_segment(psd, 20))
    found = signal_at(site, source(mass, mass), approximant, Config())
    monkeypatch.setattr(
        "campaign.simulation.sites.interpolated_strain", lambda *made: detector_strain(*made[:3])
    )
    exact = signal_at(site, source(mass, mass), approximant, Config())
    assert np.array_equal(found.whitened, exact.whitened) != is_interpolated
    assert error(found.whitened, exact.whitened) < 2e-5
    assert found.snr == pytest.approx(exact.snr, rel=1e-5)
