"""Each statistic against an independent calculation or a known law."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pycbc.events.ranking import newsnr, newsnr_sgveto
from pycbc.filter import matched_filter
from pycbc.vetoes import power_chisq
from pycbc.vetoes.chisq import SingleDetPowerChisq
from scipy import fft, stats

from campaign import numerics
from campaign.chisq.power import power_chisq as our_power_chisq
from campaign.chisq.ranking import reweighted_snr, veto_rank
from campaign.dsp.conditioning import condition
from campaign.dsp.search import Trigger
from campaign.dsp.segment import silent_segment
from campaign.dsp.stretch import span_around
from campaign.errors import CampaignError
from campaign.model import learning
from campaign.numerics.grid import BINS, DURATION, FREQUENCIES, RATE, delay, ramp
from campaign.numerics.projection import gram_schmidt_terms, orthogonal_chisq
from campaign.score.discriminator import read_stretches
from campaign.signals.power_bins import power_bins
from campaign.signals.waveforms import as_mapping, template_strain
from tests.helpers.baseline import Baseline, disagreement, series, unwhiten
from tests.helpers.glitches import glitches

seeds = st.integers(0, 2**32)


def complex_normal(rng, *shape):
    return rng.standard_normal((*shape, 2)).view(complex)[..., 0]


def gram_schmidt(vectors, template, data):
    """The paper's recipe, in real arithmetic: both phases of the template and of each vector."""
    basis = []
    for vector in (phase * v for v in [template, *vectors] for phase in (1, 1j)):
        for earlier in basis:
            vector = vector - np.vdot(earlier, vector).real * earlier
        basis.append(vector / np.linalg.norm(vector))
    return np.reshape([np.vdot(e, data).real ** 2 for e in basis[2:]], (-1, 2)).sum(axis=1)


@pytest.fixture(scope="module")
def baseline(model):
    return Baseline(model)


@pytest.fixture(scope="module")
def first_three(model):
    """The demo's scorer with the optimized χ² that follows a χ² law."""
    values = model.config.model_dump()
    values["statistics"]["optimized_sg"]["variant"] = "first_three"
    return replace(model, config=model.config.model_validate(values)).scorer


@given(seeds, st.integers(1, 6), st.floats(0, 8))
def test_closed_forms_equal_gram_schmidt(seed, count, closeness):
    rng = np.random.default_rng(seed)
    vectors = np.linalg.qr(complex_normal(rng, 24, count))[0].T
    template = complex_normal(rng, 24) + 4 * closeness * vectors[0]
    template /= np.linalg.norm(template)
    data = complex_normal(rng, 24) + 30 * template
    arguments = (
        vectors.conj() @ data,
        vectors.conj() @ template,
        np.vdot(template, data),
    )
    expected = gram_schmidt(vectors, template, data)
    assert orthogonal_chisq(*arguments) == (pytest.approx(expected.sum()), 2 * count)
    assert gram_schmidt_terms(*arguments) == pytest.approx(expected)


def test_a_template_inside_the_span_leaves_one_direction_fewer():
    assert orthogonal_chisq(np.array([10, 3, 4]), np.array([1, 0, 0]), 10) == (25, 4)


@given(st.floats(0, 2000), st.floats(0, 1e5), st.floats(0, 1e5))
def test_ranks_equal_pycbcs(snr, power, other):
    assert reweighted_snr(snr, power) == pytest.approx(newsnr(snr, power))
    assert veto_rank(reweighted_snr(snr, power), other) == pytest.approx(
        newsnr_sgveto(snr, power, other)
    )


@pytest.mark.parametrize("rank", [reweighted_snr, veto_rank])
def test_a_nan_is_never_ranked(rank):
    with pytest.raises(FloatingPointError):
        rank(10, float("nan"))


@given(st.integers(-70000, 70000), st.integers(1, 5000), st.sampled_from([2, 4, 16]))
def test_phase_ramps(sample, count, duration):
    expected = np.exp(2j * np.pi * np.arange(count) / duration * sample / RATE)
    np.testing.assert_allclose(ramp(sample, count, duration), expected, atol=1e-6)
    np.testing.assert_allclose(delay(-sample / RATE, count, 1 / duration), expected, atol=1e-6)


def test_the_basis_is_the_svd_of_the_unit_rows():
    rng = np.random.default_rng(1)
    rows = rng.standard_normal((20, 3)) @ rng.standard_normal((3, 101)) + rng.standard_normal(
        (20, 101)
    )
    spectra = learning.positive_transforms(rows)
    _, values, vectors = np.linalg.svd(spectra / np.linalg.norm(spectra, axis=1)[:, None], False)
    rows[0] *= 1000  # one loud glitch must not become the basis
    found = learning.decompose(rows, 3)
    np.testing.assert_allclose(found.singular_values, values, atol=1e-7)
    overlaps = learning.positive_transforms(found.vectors) @ vectors[:3].conj().T
    np.testing.assert_allclose(np.abs(overlaps), np.eye(3), atol=1e-7)
    held = np.cumsum(values**2) / 20
    assert len(learning.decompose(rows, float(held[4]) - 1e-3).vectors) == 5


def test_alignment_finds_one_shape_at_scattered_times():
    times = np.arange(-2048, 2049) / RATE
    shapes = [
        np.exp(-(((times - t) / 0.004) ** 2)) * np.cos(900 * (times - t))
        for t in (0, 0.01, -0.013, 0.004, 0)
    ]
    rows = learning.aligned_rows([learning.Cutout(shape, 0, 1) for shape in shapes], 0.05)
    assert learning.decompose(rows, 1).singular_values[0] ** 2 / 5 > 0.99


def test_simulated_glitches_agree_with_pycbc(model, psd, baseline):
    for stretch, gps in glitches(model, psd, 24):
        found = disagreement(baseline, condition(stretch, gps, model.config), gps)
        assert found.keys() == {
            "snr",
            *model.vectors.tested,
            "power",
            "power_8",
            "sg",
            "optimized_sg",
        }
        assert max(found.values()) < 0.01, found


@pytest.mark.parametrize(
    ("ifo", "gps", "files"),
    [
        ("H1", 1126259462.42, "gwosc/H-H1_GWOSC_4KHZ*"),
        ("L1", 1186741855.77, "gwosc/L-*"),
        ("H1", 1266281982.65, "gwosc/*128.gwf"),
        ("L1", 1242459857.4, "o3a/*.hdf5"),
        ("H1", 1238178042, "recoloured/*.hdf5"),
    ],
)
def test_real_strain_agrees_with_pycbc(model, baseline, data, ifo, gps, files):
    (stretch,) = read_stretches(model, [str(data / files)], ifo, None, [span_around(gps)])
    segment = condition(stretch, gps, model.config)
    assert max(disagreement(baseline, segment, gps).values()) < 0.01
    # Once more through PyCBC's plainest functions, with none of the baseline's bookkeeping.
    bank, score = model.scorer.loudest(segment, gps)
    strain, spectrum = (
        s.astype(t) for s, t in zip(unwhiten(segment), (complex, float), strict=True)
    )
    template = series(
        template_strain(model.templates[bank][score.trigger.index], "IMRPhenomD", 20), complex
    )
    band = [edge / DURATION for edge in segment.band]
    snr = matched_filter(template, strain, spectrum, *band)[score.trigger.sample]
    chisq = power_chisq(template, strain, 16, spectrum, *band)[score.trigger.sample]
    assert (score.trigger.snr, score.of("chisq_r")["power"]) == pytest.approx(
        (abs(snr), chisq / 30), 0.01
    )


def test_the_svd_chisq_of_a_glitch_equals_explicit_gram_schmidt(model, psd):
    for stretch, gps in glitches(model, psd, 4):
        segment = condition(stretch, gps, model.config)
        for bank, score in model.scorer.score(segment, gps, ["20-30", "60-70"]).items():
            strain = template_strain(model.templates[bank][score.trigger.index], "IMRPhenomD", 20)
            template = segment.whiten(strain, segment.gps(score.trigger.sample)).astype(complex)
            for learnt in (*model.basis.classes, model.basis.generic):
                shift = np.exp(
                    -2j
                    * np.pi
                    * FREQUENCIES
                    * segment.sample(score.of("sv_time")[learnt.name])
                    / RATE
                )
                vectors = (
                    learnt.subspace.transforms(DURATION, 2048) * shift * (segment.inverse_asd > 0)
                )
                explicit = (
                    gram_schmidt(vectors, template, segment.whitened).sum() / segment.variance
                )
                assert 6 * score.of("chisq_r")[learnt.name] == pytest.approx(explicit, 0.01)


@pytest.mark.parametrize("seed", range(30))
def test_a_noise_free_template_has_zero_chisq(model, simulator, first_three, seed):
    rng = np.random.default_rng(seed)
    noisy = condition(simulator.stretch(1e9, rng), 1e9, model.config)
    segment = replace(noisy, whitened=np.zeros(BINS, np.complex64))
    bank = rng.choice(list(model.templates))
    index, sample = rng.integers(len(model.templates[bank])), 8 * RATE + rng.integers(RATE)
    strain = template_strain(model.templates[bank][index], "IMRPhenomD", 20)
    signal, snr = segment.whiten(strain, segment.gps(sample)), 10 ** rng.uniform(0, 3)
    segment = segment.plus(
        signal * np.complex64(snr * np.exp(6.3j * rng.random()) / np.linalg.norm(signal))
    )
    found = model.scorer.score(segment, segment.gps(sample) - rng.uniform(-0.09, 0.39), [bank])[
        bank
    ].trigger
    assert (found.index, found.sample, found.snr) == (index, sample, pytest.approx(snr, 1e-4))
    elsewhere = (int(sample) - rng.integers(-400, 1600)) // 4 * 4
    for scorer in (model.scorer, first_three):
        names = "optimized_sg", *model.vectors.tested
        tests = scorer.score_fixed(segment, bank, found, elsewhere, ["power", *names]).results
        for name in names:
            assert tests[name]["chisq_r"] * tests[name]["dof"] < 1e-6 * snr**2, name


def test_chisq_laws_at_a_fixed_time_in_gaussian_noise(model, psd, first_three):
    names = "power", "optimized_sg", *model.vectors.tested
    rng, silence, values = np.random.default_rng(2), silent_segment(psd, 20), []
    for number in range(150):
        segment = silence.plus(
            (complex_normal(rng, BINS) * (silence.inverse_asd > 0)).astype(np.complex64)
        )
        bank = list(first_three.banks)[number % 5]
        for sample in range(3 * RATE, 15 * RATE, 3 * RATE):
            trigger = Trigger.at(segment, 0, first_three.banks[bank].template(0), sample)
            # Where the vectors overlap the template most, so that taking it out matters.
            values.append(
                first_three.score_fixed(segment, bank, trigger, sample - 40, names).results
            )
    for name in names:
        reduced, dof = np.transpose(
            [(tests[name]["chisq_r"], tests[name]["dof"]) for tests in values]
        )
        chisq = reduced * dof
        assert set(dof) == {30 if name == "power" else 6}
        assert stats.kstest(chisq, "chi2", (dof[0],)).pvalue > 0.01, name


def test_the_optimized_tiles_cover_their_range(model):
    optimized, rng = model.scorer.statistics["optimized_sg"].tiles, np.random.default_rng(3)
    for _ in range(200):
        tile = optimized._tiles(np.array([20 * 25 ** rng.random()]), 2 * 6 ** rng.random())
        assert np.max(optimized.tiles @ tile[0]) ** 2 > 0.8


def mean_half_power(model, stretch, gps):
    segment = condition(stretch, gps, model.config)
    trigger = Trigger.at(
        segment, 0, model.scorer.banks["30-40"].template(0), segment.sample(gps // 1)
    )
    z = fft.ifft(trigger.terms, DURATION * 1024, norm="forward")[:1024] / trigger.sigma
    vectors = model.vectors.subspaces.filter(segment, (trigger.sample, trigger.sample + RATE)).z
    return np.mean(np.abs(z) ** 2) / 2, np.mean(np.abs(vectors[:15]) ** 2) / 2


@pytest.mark.parametrize(("seconds", "smoothing"), [(1, True), (1, False), (2, False), (4, False)])
def test_estimated_spectra_give_unit_variance_in_simulated_noise(
    model, simulator, seconds, smoothing
):
    conditioning = model.config.conditioning.model_copy(
        update={"psd_segment": seconds, "psd_smoothing": smoothing}
    )
    model = replace(model, config=model.config.model_copy(update={"conditioning": conditioning}))
    rng = np.random.default_rng(4)
    means = [mean_half_power(model, simulator.stretch(1e9, rng), 1e9) for _ in range(100)]
    assert np.mean(means, axis=0) == pytest.approx([1, 1], abs=0.05)


def test_estimated_spectra_give_unit_variance_in_quiet_h1_strain(model, data):
    loud = np.concatenate(
        [
            np.genfromtxt(data / "o3a" / name, delimiter=",", names=True)["event_time"]
            for name in ("events.csv", "glitches.csv")
        ]
    )
    means = []
    for path in data.glob("o3a/H-*.hdf5"):
        first, length = map(int, path.stem.split("-")[2:])
        (stretch,) = read_stretches(model, [str(path)], "H1", None, [(first, first + length)])
        quiet = [t for t in range(first + 4, first + length - 3, 2) if np.abs(loud - t).min() > 4]
        means += [mean_half_power(model, stretch, gps) for gps in quiet]
    assert len(means) > 200
    assert np.mean(means, axis=0) == pytest.approx([1, 1], abs=0.05)


def test_the_trigger_window_holds_the_snippets_loudest_trigger(model, psd):
    held = []
    for stretch, gps in glitches(model, psd, 240):
        segment = condition(stretch, gps, model.config)
        for bank in (model.scorer.banks[name] for name in ("20-30", "50-60")):
            found, _ = bank.search(segment, model.windows.trigger_window(segment.sample(gps)))
            anywhere = max(
                bank.survey(segment, (first, first + RATE // 2)).blocks[0][1].max()
                for first in range(2 * RATE, 15 * RATE, RATE // 2)
            )
            if anywhere > 7:
                held.append(found.snr > anywhere * 0.99)
    assert len(held) > 300
    assert np.mean(held) >= 0.99


O3_BINS = (
    "0.72*get_freq('fSEOBNRv4Peak',params.mass1,params.mass2,params.spin1z,params.spin2z)**0.7"
)


@given(st.floats(5, 250), st.floats(5, 250), st.floats(-0.9, 0.9), st.floats(-0.9, 0.9))
def test_a_formula_gives_pycbcs_number_of_bins(mass1, mass2, spin1z, spin2z):
    template = {"mass1": mass1, "mass2": mass2, "spin1z": spin1z, "spin2z": spin2z}
    row = SimpleNamespace(params=SimpleNamespace(**template))
    for formula in (O3_BINS, "max(4, min(-params.spin1z + sqrt(params.mass1) / 0.5, 20))"):
        assert power_bins(formula, template) == int(SingleDetPowerChisq.parse_option(row, formula))


def test_a_formula_sets_the_bins_of_each_template(model, psd):
    values = model.config.model_dump()
    values["statistics"]["power_bins"] = O3_BINS
    scorer = replace(model, config=model.config.model_validate(values)).scorer
    ((stretch, gps),) = glitches(model, psd, 1)
    segment, counts = condition(stretch, gps, model.config), []
    for bank, score in scorer.score(segment, gps, ["20-30", "60-70"]).items():
        counts.append(power_bins(O3_BINS, as_mapping(model.templates[bank][score.trigger.index])))
        edges = numerics.equal_power_edges(
            score.trigger.template.power, segment.inverse_psd, counts[-1]
        )
        chisq, dof = our_power_chisq(score.trigger, edges)
        assert (score.of("chisq_r")["power"], score.of("dof")["power"]) == (chisq / dof, dof)
    assert counts[0] > counts[1]


@pytest.mark.parametrize(
    ("formula", "cause"),
    [("params.mass1 / 30", "gives 1.2 bins"), (O3_BINS.replace("Peak", "Peek"), "no frequency")],
)
def test_a_formula_that_fails_for_a_template_says_so(formula, cause):
    with pytest.raises(CampaignError, match=f"statistics.power_bins, for .*36.*{cause}"):
        power_bins(formula, {"mass1": 36, "mass2": 30, "spin1z": 0, "spin2z": 0})


@pytest.mark.parametrize("held", [1, 0.7])
def test_the_share_of_power_is_the_true_one_and_never_above_one(held):
    """Faint glitches of one shape, and of a second that the vectors do not have."""
    rng, times = np.random.default_rng(5), np.arange(-2048, 2049) / RATE
    shapes = [np.exp(-((times / 0.008) ** 2)) * np.cos(2 * np.pi * f * times) for f in (100, 400)]
    first, second = (12 * shape / np.linalg.norm(shape) for shape in shapes)
    glitch = held**0.5 * first + (1 - held) ** 0.5 * second
    cutouts = [learning.Cutout(glitch + rng.standard_normal(4097), 1, 1) for _ in range(300)]
    vectors = learning.decompose(first[None, 2048 - 205 : 2048 + 206], 1).vectors
    with_noise, without = learning.captured(cutouts, vectors, 0.05, trained_on=False)
    assert with_noise < 0.4
    assert 1 >= without == pytest.approx(held, abs=0.04)
