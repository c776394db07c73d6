"""Whole statistics, banks and simulations, with each compiled build against NumPy."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import logsumexp

from campaign import numerics
from campaign.chisq.scorer import Request
from campaign.config.method import Banks, Conditioning
from campaign.dsp import psd as psd_module
from campaign.dsp.conditioning import condition
from campaign.dsp.segment import STRAIN_SCALE, silent_segment
from campaign.numerics.grid import RATE
from campaign.numerics.mixture import Coordinates
from campaign.odds.hypotheses.glitches import sizes_near
from campaign.signals.placement import place
from campaign.signals.population import Sources
from campaign.signals.waveforms import template_strain

GPS = 1e9 + 0.3
seeds = st.integers(0, 2**32)
pytestmark = pytest.mark.usefixtures("build")


@pytest.fixture(scope="module")
def scorer(tiny_model):
    return tiny_model.scorer


def each_way(compute):
    """The results with NumPy, and with the C."""
    results = []
    for compiled in (False, True):
        numerics.choose(compiled=compiled)
        assert (numerics.provenance()["numerics"] != "reference") == compiled
        results.append(compute())
    return results


def noise(seed, *shape):
    return np.random.default_rng(seed).standard_normal((*shape, 2), "f4").view("c8")[..., 0].copy()


def assert_close(ours, theirs, tolerance=2e-6):
    assert np.abs(ours - theirs).max() <= tolerance * np.abs(theirs).max()


@given(seeds, st.integers(1, 62), st.sampled_from([1024, 4096]), st.booleans())
def test_psds_of_any_number_of_segments(seed, segments, rate, smooth):
    samples = noise(seed, (segments + 1) * rate // 2).real * np.float32(1e-21)
    samples += np.sin(np.arange(len(samples), dtype="f4")) * np.float32(1e-21)
    given = samples, rate, np.arange(segments) * rate // 2, 1, smooth
    with pytest.MonkeyPatch.context() as patch:  # it is slow, and the same for both
        patch.setattr(psd_module, "calibration", lambda *_: psd_module.Calibration(1, 1))
        plain, compiled = each_way(lambda: psd_module.estimate_psd(*given))
    assert np.abs(compiled / plain - 1).max() < 1e-3


def test_a_calibration_does_not_depend_on_the_back_end_that_was_used_before():
    psd_module._calibration.cache_clear()
    alone = psd_module.calibration(31, 1, True)
    psd_module._calibration.cache_clear()
    plain, afterwards = each_way(lambda: psd_module.calibration(31, 1, True))
    assert afterwards == alone
    assert afterwards is not plain


@given(seeds, st.sampled_from([0, 6, 12, 40, 900]), st.integers(0, 90), st.integers(1, 110))
def test_outweighed_times_change_no_glitch_evidence(scorer, seed, snr, first, count):
    prior = scorer.statistics["odds"].glitches
    z, window = noise(seed, len(prior.vectors), 200), slice(first, first + count)
    z[0] += snr * np.exp(-(((np.arange(200) - 100) / 12) ** 2)).astype("f4")
    power = (np.abs(z) ** 2).sum(axis=0)
    sizes = sizes_near(power[window].max())
    expected, kept = prior.evidence(z.astype(complex), sizes)[window], np.full(200, -np.inf)
    mean, best = prior.mean_evidence(z, power, sizes, window, kept)
    assert mean == pytest.approx(logsumexp(expected) - np.log(count), abs=0.02)
    assert expected[best - first] == pytest.approx(expected.max(), abs=0.02)
    # Another bank's trigger may have had other times worked out first.
    for start in range(0, 200, 4):
        prior.mean_evidence(z, power, sizes, slice(start, start + 1), kept)
    assert np.isfinite(kept).all()
    assert prior.mean_evidence(z, power, sizes, window, kept) == (mean, best)


@given(seeds, st.integers(1, 8), st.floats(0, 20))
def test_faint_data_loses_no_evidence_to_single_precision(scorer, seed, vectors, snr):
    whole, kept = scorer.statistics["odds"].glitches, slice(0, 2 * vectors)
    prior = replace(whole, means=whole.means[:, kept], covariances=whole.covariances[:, kept, kept])
    z = noise(seed, len(prior.vectors), 21)
    z[0] += snr
    power, logs = (np.abs(z) ** 2).sum(axis=0), np.full(21, -np.inf)
    sizes = sizes_near(power.max())
    for column in range(21):
        prior.mean_evidence(z, power, sizes, slice(column, column + 1), logs)
    exact = prior.mixture.log_ratios(
        Coordinates.of(z, prior.fitted), slice(6 * sizes[0], 6 * sizes[1])
    )
    assert logs == pytest.approx(logsumexp(exact, axis=(0, 1)), abs=1e-3)


def test_placement_keeps_the_same_templates(psd):
    weight, settings = silent_segment(psd, 20).inverse_asd, Banks(minimal_match=0.98)
    given = (50, 70), settings, weight, Conditioning(), Sources((50, 70), settings.spins)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("campaign.signals.placement._RECENT", 60)
        plain, compiled = each_way(lambda: place(*given, np.random.default_rng(1)))
    assert len(plain) > 5
    np.testing.assert_array_equal(compiled, plain)


def segments(model, simulator):
    """Quiet noise, glitches up to an SNR of 2,000, and a merger."""
    config = model.config
    for number, snr in enumerate((1e-3, 8, 20, 150, 2000)):
        shape = [snr, 40 + 30 * number, 1.5, number, 0]
        segment = condition(
            simulator.glitch(GPS, np.random.default_rng(number), shape), GPS, config
        )
        yield segment
    segment = condition(simulator.stretch(GPS, np.random.default_rng(9)), GPS, config)
    signal = segment.whiten(template_strain(model.templates["50-60"][2], "IMRPhenomD", 20), GPS)
    yield segment.plus(signal * (25 / np.linalg.norm(signal)))


def test_every_statistic_has_numpys_value(tiny_model, simulator):
    def scored():
        # A new scorer, so that nothing that the other back end worked out is kept.
        scorer, found = replace(tiny_model).scorer, segments(tiny_model, simulator)
        return [(segment.whitened, scorer.score(segment, GPS, scorer.banks)) for segment in found]

    for (expected_data, plain), (data, compiled) in zip(*each_way(scored), strict=True):
        assert_close(data, expected_data, 1e-3)
        for bank, expected in plain.items():
            found = compiled[bank]
            assert found.trigger.index == expected.trigger.index
            assert found.trigger.sample == expected.trigger.sample
            for name, values in expected.results.items():
                assert found.results[name] == pytest.approx(values, rel=3e-4, abs=3e-3), name


def test_a_result_does_not_depend_on_its_batch(scorer, tiny_model, simulator):
    alone = [scorer.score(f, GPS, scorer.banks) for f in segments(tiny_model, simulator)]
    requests = [Request(f, GPS, scorer.banks) for f in segments(tiny_model, simulator)]
    for together, expected in zip(scorer.score_together(requests[::-1]), alone[::-1], strict=True):
        for bank, score in together.items():
            assert score.results == expected[bank].results


@given(seeds, st.floats(1, 1300), st.floats(10, 600), st.floats(0.25, 8), st.floats(0, 1))
def test_a_simulated_glitch_is_numpys(simulator, seed, snr, f0, gamma, fraction):
    shape = [snr, f0, gamma, seed % 7, 0.003]
    stretches = each_way(
        lambda: simulator.glitch(GPS + fraction, np.random.default_rng(seed), shape)
    )
    theirs, ours = (np.fft.rfft(stretch.samples.astype(float)) for stretch in stretches)
    in_band = simulator.inverse_variance > 0
    errors = np.abs(ours - theirs)[in_band] * STRAIN_SCALE / RATE / simulator.sigma[in_band]
    assert np.linalg.norm(errors) < 1e-3 + 1e-5 * snr  # their SNR
