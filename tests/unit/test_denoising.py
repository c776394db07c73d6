"""The odds' vectors hold the ways in which faint glitches differ, and not their noise."""

import numpy as np
import pytest

from campaign.model import glitch_space, learning
from campaign.model.denoising import denoised
from campaign.numerics.grid import RATE

TIMES = np.arange(-learning.HALF_CUTOUT, learning.HALF_CUTOUT + 1) / RATE


def pulses(rng, count, frequency, cycles):
    """Return unit sine-Gaussians whose frequencies and widths scatter by a third."""
    frequencies, widths = rng.uniform(2 / 3, 4 / 3, (2, count, 1))
    turns = frequency * frequencies * TIMES
    shapes = np.exp(-((turns / (cycles * widths)) ** 2) / 2) * np.cos(2 * np.pi * turns)
    return shapes / np.linalg.norm(shapes, axis=1, keepdims=True)


def in_noise(rng, glitches, variance=1):
    noise = rng.normal(0, variance**0.5, glitches.shape)
    return [learning.Cutout(samples, variance, variance) for samples in glitches + noise]


def power_held(vectors, shapes):
    vectors, shapes = np.split(learning.stack([vectors, shapes]), [len(vectors)])
    overlaps = learning.positive_transforms(shapes) @ learning.positive_transforms(vectors).conj().T
    return np.mean(np.sum(np.abs(overlaps) ** 2, axis=1))


@pytest.mark.parametrize(("frequency", "cycles"), [(40, 0.5), (150, 0.5), (600, 2)])
def test_vectors_from_faint_glitches_hold_unseen_ones_better_than_a_plain_svd(frequency, cycles):
    rng = np.random.default_rng(frequency)
    cutouts = in_noise(rng, 8 * pulses(rng, 60, frequency, cycles))
    unseen = pulses(rng, 200, frequency, cycles)
    plain = learning.decompose(learning.aligned_rows(cutouts, 0.05), 8).vectors
    vectors = learning.decompose(glitch_space.denoised_rows([cutouts], [0.05]), 8).vectors
    missed = 1 - power_held(vectors, unseen)
    assert missed < 0.6 * (1 - power_held(plain, unseen))


def test_loud_glitches_keep_their_shape_and_are_moved_by_their_shifts():
    rng = np.random.default_rng(1)
    shapes, shifts = 1000 * pulses(rng, 70, 80, 1), rng.integers(-100, 100, 70)
    late = np.array([np.roll(shape, shift) for shape, shift in zip(shapes, shifts, strict=True)])
    errors = np.linalg.norm(denoised(in_noise(rng, late), shifts) - shapes, axis=1)
    # The noise of a whole cutout has a norm of 64.
    assert errors.max() < 20


@pytest.mark.parametrize("variance", [0.5, 1, 2])
def test_noise_alone_is_silenced_but_leaves_rows_to_decompose(variance):
    cutouts = in_noise(np.random.default_rng(2), np.zeros((100, len(TIMES))), variance)
    left = denoised(cutouts, np.zeros(100, int)).var(axis=1) / variance
    assert left.min() > 0
    assert left.max() < 0.01


def test_one_very_loud_glitch_does_not_choose_the_cells_of_its_class():
    rng = np.random.default_rng(3)
    faint = 8 * pulses(rng, 100, 40, 0.5)
    cutouts = in_noise(rng, np.vstack([faint, 1e5 * pulses(rng, 1, 600, 2)]))
    kept = denoised(cutouts, np.zeros(101, int))[:100]
    assert np.sum(kept * faint) / np.sum(faint**2) == pytest.approx(1, abs=0.06)
