"""Inpainting, against PyCBC's and against what defines it."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pycbc.strain.gate import gate_and_paint
from pycbc.types import FrequencySeries, TimeSeries
from scipy import fft, linalg

from campaign.dsp.gates import Gate
from campaign.dsp.inpainting import inpaint, toeplitz_solver
from campaign.numerics.grid import DURATION

RATE, SECONDS, BAND = 512, 32, (0.1, 255)


def psd_at(frequencies):
    """A wall, a floor, and a line with ten million times the floor's power."""
    wall = (20 / np.maximum(frequencies, 8)) ** 8
    return 1 + wall + 1e7 * np.exp(-(((frequencies - 180) / 0.3) ** 2))


PSD = psd_at(np.arange(DURATION * RATE // 2) / DURATION)
ASD = psd_at(fft.rfftfreq(SECONDS * RATE, 1 / RATE)) ** 0.5 * (RATE / 2) ** 0.5


def noise(seed):
    return fft.irfft(fft.rfft(np.random.default_rng(seed).normal(size=SECONDS * RATE)) * ASD)


def loudest_power(samples):
    """Return the whitened variance of the loudest quarter second."""
    return (fft.irfft(fft.rfft(samples) / ASD) ** 2).reshape(-1, RATE // 4).mean(axis=1).max()


def inpainted(samples, gates):
    inpaint(samples := samples.copy(), RATE, gates, PSD, BAND)
    return samples


def test_the_fill_is_pycbcs():
    samples = noise(0)
    inverse = FrequencySeries(ASD**-2, 1 / SECONDS)
    theirs = gate_and_paint(TimeSeries(samples, 1 / RATE), 15 * RATE, 16 * RATE, inverse).numpy()
    assert loudest_power(inpainted(samples, [(15, 16)]) - theirs) < 0.01


def test_a_taper_lets_the_line_leak():
    Gate(15, 16, 0.25).apply(samples := noise(0), 0, RATE)
    assert loudest_power(samples) > 100


@settings(max_examples=15)
@given(
    st.integers(0, 2**32),
    st.lists(st.tuples(st.floats(10, 20), st.floats(0.02, 1.2)), min_size=1, max_size=3),
)
def test_no_line_leaks_and_what_the_gates_held_is_forgotten(seed, gates):
    clean, gates = noise(seed), [(start, start + length) for start, length in gates]
    glitchy = clean.copy()
    for start, end in gates:
        glitchy[round((start + end) / 2 * RATE)] += 1e9
    found = inpainted(glitchy, gates)
    np.testing.assert_array_equal(found, inpainted(clean, gates))
    assert loudest_power(found) < 1.2 * loudest_power(clean)
    times = np.arange(len(clean)) / RATE
    far = np.all([(times < start - 0.1) | (times > end + 0.1) for start, end in gates], axis=0)
    np.testing.assert_array_equal(found[far], clean[far])


@pytest.mark.parametrize("gate", [(-3, -1), (40, 41), (5, 5)])
def test_a_gate_that_holds_no_sample_changes_nothing(gate):
    np.testing.assert_array_equal(inpainted(noise(1), [gate]), noise(1))


def test_a_long_gate_is_filled_only_at_its_ends():
    found = inpainted(noise(2), [(10, 20)])
    assert not found[12 * RATE : 18 * RATE].any()
    assert loudest_power(found) < 0.01 * loudest_power(noise(2) * (found == noise(2)))


@settings(max_examples=25)
@given(st.integers(0, 2**32), st.integers(1, 200))
def test_the_toeplitz_solver_inverts_its_matrix(seed, count):
    rng = np.random.default_rng(seed)
    column, wanted = fft.irfft(10 ** rng.uniform(-6, 0, 257))[:count], rng.normal(size=count)
    found = toeplitz_solver(column)(linalg.toeplitz(column) @ wanted)
    np.testing.assert_allclose(found, wanted, atol=1e-7)
