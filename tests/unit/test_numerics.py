"""Each function of each compiled build against its definition in NumPy."""

import inspect
import os
from copy import deepcopy

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from campaign import numerics
from campaign.errors import CampaignError
from campaign.numerics import builds, native, reference
from campaign.numerics.filters import Filters
from campaign.numerics.grid import BINS, ROW
from campaign.odds import fit
from campaign.odds.hypotheses.glitches import AMPLITUDES, GlitchPrior
from campaign.odds.hypotheses.impostors import TemplateImpostor

pytestmark = pytest.mark.usefixtures("build")
# For each function: what draws its arguments, and the error allowed, relative to the largest value.
CASES = {}


def case(tolerance=1e-5):
    def register(draw_arguments):
        CASES[draw_arguments.__name__] = draw_arguments, tolerance
        return draw_arguments

    return register


def noise(rng, *shape):
    return rng.standard_normal((*shape, 2), "f4").view("c8")[..., 0].copy()


def positive(rng, *shape):
    return rng.random(shape, "f4") + np.float32(0.1)


def between(rng, low, high):
    return int(rng.integers(low, high + 1))


def unit_rows(rng, rows, length):
    return np.ascontiguousarray(np.linalg.qr(noise(rng, length, rows))[0].T)


def filters(rng):
    count = between(rng, 1, 40)
    conjugates = noise(rng, count, 1024)
    conjugates[:, between(rng, 1, 1024) :] = 0
    return Filters(conjugates, np.arange(count) % 2)


@case()
def forward_transform(rng):
    return noise(rng, 2 ** between(rng, 8, 16)), 0.5


@case()
def inverse_transform(rng):
    length = 2 ** between(rng, 8, 16)
    return noise(rng, between(rng, 1, length)), length


@case()
def median_power(rng):
    length, count = 2 ** between(rng, 9, 12), between(rng, 1, 62)
    samples = rng.standard_normal((count + 1) * length // 2, "f4")
    return samples, np.arange(count) * length // 2, positive(rng, length)


@case()
def smoothed_power(rng):
    return (np.exp(rng.standard_normal(2 ** between(rng, 8, 11) + 1, "f4")),)


@case()
def whitened_transform(rng):
    inverse_asd = positive(rng, BINS)
    inverse_asd[0] = 0
    return rng.standard_normal(2 ** between(rng, 14, 16), "f4"), 3.0, inverse_asd


@case()
def filter_outputs(rng):
    return filters(rng), noise(rng, 1024), between(rng, -300, 1024), between(rng, 8, 70), 0.25


@case()
def loudest_outputs(rng):
    first, count, step = between(rng, -300, 1024), between(rng, 1, 30), between(rng, 1, 33)
    bank = filters(rng)
    weights = positive(rng, 2 * len(bank.owners)).reshape(2, -1)
    return bank, weights, noise(rng, len(bank.owners)), noise(rng, 1024), first, count, step


@case()
def bank_snr(rng):
    basis, templates = filters(rng), between(rng, 1, 50)
    mixing, scales = noise(rng, templates, len(basis.owners)), positive(rng, templates)
    return basis, noise(rng, 1024), between(rng, 0, 900), between(rng, 3, 70), mixing, scales


@case()
def peaks_above(rng):
    snr = np.abs(noise(rng, 12, between(rng, 3, 90)))
    indices, peaks = rng.permutation(20)[:12], np.zeros(20, "f4")
    peaks[indices] = snr[:, 1:-1].max(axis=1)
    return snr, 0.7 * float(peaks.max()), indices, peaks, 4


@case(1e-4)
def correlate(rng):
    conjugate = noise(rng, ROW * between(rng, 1, BINS // ROW))
    data = noise(rng, BINS), positive(rng, BINS)
    return conjugate, np.abs(conjugate) ** 2, *data, between(rng, 0, 65535)


@case()
def template_series(rng):
    conjugate = noise(rng, ROW * between(rng, 1, BINS // ROW))
    return conjugate, positive(rng, BINS), between(rng, 0, 3), 0.1, 2 ** between(rng, 14, 15)


@case()
def overlap_peak(rng):
    length = 2 ** between(rng, 9, 13)
    return noise(rng, length), noise(rng, length)


@case(1e-4)  # an edge may round to the next index
def equal_power_edges(rng):
    return positive(rng, ROW * between(rng, 100, 256)), positive(rng, BINS), between(rng, 4, 128)


@case()
def bin_scatter(rng):
    return noise(rng, 2048), np.sort(rng.integers(2048, size=between(rng, 4, 128))), 1 - 2j


@case(1e-4)
def sine_gaussian_power(rng):
    data = noise(rng, BINS), positive(rng, BINS)
    return *data, between(rng, 0, 65535), between(rng, 400, 20000), (15.0, 30.5, 120.0), 20.0


@case(1e-4)
def orthogonal_terms(rng):
    vectors, template = unit_rows(rng, between(rng, 3, 9), 2048), noise(rng, 16384) / 3
    return vectors, noise(rng, 2048), template, -between(rng, 1, 2000), between(rng, 0, 40000), 5j


@case(1e-4)
def subspace_chisq(rng):
    vectors, rows = unit_rows(rng, 9, 2 * between(rng, 20, 200) + 1), slice(between(rng, 0, 4), 8)
    template = noise(rng, 16384) / 9
    return vectors, noise(rng, 9, 50), rows, between(rng, 0, 49), template, between(rng, -99, 99), 7


@case(1e-3)
def template_evidence(rng):
    snr = np.abs(noise(rng, 20, between(rng, 3, 90))) * np.float32(rng.uniform(1, 9))
    blocks = [(np.arange(10), snr[:10]), (np.arange(10, 20), snr[10:])]
    return blocks, snr[:, 1:-1].max(axis=1), rng.dirichlet(np.ones(20))


@case(1e-3)
def burst_logs(rng):
    length = 2 ** between(rng, 4, 11)
    count, hop = length // 2, length // 8
    starts = range(3, 3 + hop * between(rng, 1, 40), hop)
    scales = positive(rng, count) * np.float32(rng.uniform(1, 9) / length**0.5)
    weights = np.full(count, 1 / count, "f4")
    return noise(rng, 16384), positive(rng, length), starts, slice(1, 1 + count), scales, weights


@case()
def burst_evidence(rng):
    samples, lengths = rng.integers(100, size=300), np.sort(rng.integers(8, size=300))
    return samples, lengths, rng.normal(9, 5, 300), between(rng, 0, 40), between(rng, 60, 99)


@case(1e-3)
def glitch_evidence(rng):
    fitted, shapes = between(rng, 1, 8), between(rng, 1, 4)
    roots = rng.normal(0, 0.1, (shapes, 2 * fitted, 2 * fitted))
    weights = np.full((shapes, len(AMPLITUDES)), 1 / (shapes * len(AMPLITUDES)))
    means = rng.normal(0, 0.3, (shapes, 2 * fitted))
    prior = GlitchPrior(np.zeros((12, 3)), means, roots @ roots.mT, np.full(shapes, 1e-3), weights)
    z = noise(rng, 12, 90) * np.float32(rng.uniform(1, 6))
    chosen = slice(0, 36), bool(rng.integers(2)), slice(between(rng, 0, 40), between(rng, 41, 90))
    return prior.mixture, z, (np.abs(z) ** 2).sum(axis=0), *chosen, np.full(90, -np.inf)


@case()
def residual_power(rng):
    return noise(rng, 16384), between(rng, 0, 15360), 1024, noise(rng, 16384), 2 + 1j


@case()
def mismatch_evidence(rng):
    tests = [fit.Test(rng.uniform(0, 900), between(rng, 0, 200)) for _ in range(between(rng, 1, 5))]
    return *map(np.array, TemplateImpostor().mismatch), tests, rng.uniform(3, 300)


@case()
def log_gaussian(rng):
    log_frequencies = np.log(np.arange(1, between(rng, 100, 9000), dtype="f4"))
    return log_frequencies, rng.uniform(2, 4), rng.uniform(0.1, 4), 0.6 + 0.8j


@case(1e-4)
def add_transient(rng):
    length = between(rng, 1, 9000)
    weights = rng.random(length) + 0.1, positive(rng, length)
    return noise(rng, length), noise(rng, length), *weights, rng.uniform(1, 1300), rng.random()


@case(0)
def running_counts(rng):
    events = between(rng, 0, 70)
    weights = rng.integers(4, size=(between(rng, 1, 11), 30)).astype("u1")
    return weights, rng.integers(30, size=events), rng.random(events)


def outcome(back_end, name, arguments):
    """What a function returns or, if it works in place, its first argument."""
    arguments = deepcopy(arguments)
    result = getattr(back_end, name)(*arguments)
    if result is None:
        return (arguments[0],)
    if name == "peaks_above":
        return tuple(zip(*sorted(result, key=lambda peak: peak[1:]), strict=True))
    return result if isinstance(result, tuple) else (result,)


@pytest.mark.parametrize("name", reference.__all__)
@settings(max_examples=15)
@given(st.integers(0, 2**32))
def test_the_two_back_ends_agree(name, seed):
    draw_arguments, tolerance = CASES[name]
    arguments = draw_arguments(np.random.default_rng(seed))
    found, defined = (outcome(back_end, name, arguments) for back_end in (native, reference))
    for ours, expected in zip(found, defined, strict=True):
        assert np.shape(ours) == np.shape(expected)
        allowed = tolerance * max(np.abs(expected).max(), 1)
        np.testing.assert_allclose(ours, expected, rtol=0, atol=allowed)


@pytest.mark.parametrize("name", reference.__all__)
def test_the_two_back_ends_have_one_signature(name):
    assert inspect.signature(getattr(native, name)) == inspect.signature(getattr(reference, name))


def test_packed_filters_give_back_their_conjugates(build):
    bank = filters(np.random.default_rng(0))
    conjugates = bank.conjugates
    bank.packed(build.LANES)
    assert bank.conjugates is not conjugates
    np.testing.assert_array_equal(bank.conjugates, conjugates)


def test_transforms_are_numpys():
    values = noise(np.random.default_rng(0), 4096)
    forward = native.forward_transform(values, 1)
    np.testing.assert_allclose(forward, np.fft.fft(values.astype(complex)), atol=1e-3)
    np.testing.assert_allclose(native.inverse_transform(forward, 4096) / 4096, values, atol=1e-5)


def test_wrong_arguments_are_refused_and_not_read(build):
    values, out = noise(np.random.default_rng(0), 512), np.empty(512, "c8")
    with pytest.raises(ValueError, match="is_length"):
        build.transform(values, 1, 1, out[:300])
    with pytest.raises(TypeError, match="of the kind 'c'"):
        build.transform(values.astype(complex), 1, 1, out)
    with pytest.raises(ValueError, match="contiguous"):
        build.transform(values[::2], 1, 1, out)
    with pytest.raises(ValueError, match="end"):
        build.bin_scatter(values, np.array([0, 513]), 0)
    with pytest.raises(ValueError, match="are_below"):
        native.running_counts(np.ones((2, 30), "u1"), np.array([30]), np.ones(1))


@pytest.mark.parametrize("start", [-1, 99, 2**63 - 1, 2**63 - 512, -(2**63)])
def test_a_welch_segment_outside_the_samples_is_refused(start):
    with pytest.raises(ValueError, match="start"):
        native.median_power(np.ones(600, "f4"), np.array([start]), np.ones(512, "f4"))


def test_an_output_with_a_further_empty_dimension_is_refused(build):
    packed, data = Filters(np.ones((2, 512), "c8")).packed(build.LANES), np.ones(512, "c8")
    z, power = np.empty((2, 0, 64), "c8"), np.empty((1, 64), "f4")
    with pytest.raises((TypeError, ValueError), match="dimension"):
        build.filter_outputs(packed, data, 0, 1, np.zeros(2, int), z, power)


def spoiled(arguments):
    """The arguments, with one at a time made empty, shorter, deeper or absurdly large."""
    for place, value in enumerate(arguments):
        if isinstance(value, np.ndarray):
            changes = (
                value[:0],
                value[:1],
                value[..., :-1].copy(),
                value[None],
                value[:, None][:, :0],
            )
            changes += (value + 2**62, value - 2**62) if value.dtype == np.int64 else ()
        elif type(value) is int:
            changes = -1, 0, 2**63 - 1, -(2**63)
        else:
            continue
        for change in changes:
            yield *arguments[:place], change, *arguments[place + 1 :]


class Recorder:
    """Stands in for a build, and keeps the calls that reach it."""

    def __init__(self, build):
        self.build, self.LANES, self.calls = build, build.LANES, []

    def __getattr__(self, name):
        def call(*arguments):
            self.calls.append((getattr(self.build, name), arguments))
            return getattr(self.build, name)(*arguments)

        return call


@pytest.mark.parametrize("name", reference.__all__)
def test_no_argument_makes_a_kernel_leave_its_arrays(build, monkeypatch, name):
    """A stray read or write ends the process under `make test-sanitized`."""
    monkeypatch.setattr(native, "kernels", recorder := Recorder(build))
    getattr(native, name)(*CASES[name][0](np.random.default_rng(1)))
    assert recorder.calls
    for kernel, arguments in recorder.calls:
        refused = 0
        for wrong in spoiled(arguments):
            try:
                kernel(*wrong)
            except (TypeError, ValueError, OverflowError):
                refused += 1
        assert refused


def test_the_sanitizers_run_when_they_are_asked_for(build):
    assert bool(build.SANITIZED) == bool(os.environ.get("SVDCHISQ_SANITIZE"))


def test_a_build_of_other_sources_is_refused(monkeypatch):
    monkeypatch.setattr(builds, "source_digest", lambda: "another")
    with pytest.raises(CampaignError, match="compiled from other sources"):
        builds.usable_builds()


def test_without_a_build_numpy_runs_with_one_note(build, monkeypatch):
    assert numerics.provenance() == {"numerics": f"native-{build.LANES}"}
    assert not numerics.advice()
    monkeypatch.setattr(native, "kernels", None)
    numerics.choose(compiled=True)
    assert numerics.correlate is reference.correlate
    assert numerics.provenance() == {"numerics": "reference"}
    assert len(numerics.advice()) == 1
