"""Each of the odds' evidences against a slow, direct calculation, and against its mean of 1."""

from dataclasses import replace
from functools import cache
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pycbc.types import FrequencySeries
from pycbc.waveform import get_fd_waveform
from scipy import integrate, special, stats

from campaign.config.schema import Config
from campaign.dsp.conditioning import condition
from campaign.dsp.search import Template, Trigger
from campaign.dsp.subspace import Subspace, SubspaceSet
from campaign.errors import CampaignError
from campaign.model import signal_fit
from campaign.model.glitch_fit import fit_prior
from campaign.model.glitch_rate import log_glitches_a_day
from campaign.model.model import build_bank
from campaign.numerics.amplitude import log_mean_ratios
from campaign.numerics.grid import BINS, DURATION, FREQUENCIES, RATE, ramp
from campaign.odds import fit
from campaign.odds.constants import USUAL
from campaign.odds.hypotheses import glitches, short_signals, sinusoids
from campaign.odds.hypotheses.impostors import FamilyImpostor, TemplateImpostor
from campaign.odds.hypotheses.short_signals import ShortSnrs
from campaign.odds.hypotheses.templates import template_evidence
from campaign.signals.population import Sources, at_chosen_snr
from campaign.signals.waveforms import TEMPLATE, as_mapping, detector_strain, template_strain

WINDOW = (8 * RATE, 8 * RATE + RATE // 8)
TIMES = np.arange(WINDOW[0], WINDOW[1] + 1, 4)
TEMPLATES = np.array([(35, 30, 0, 0), (60, 50, 0.3, 0), (120, 90, -0.5, 0)], TEMPLATE)
WEIGHTS = np.array([0.6, 0.3, 0.1])


def complex_noise(rng, *shape):
    return rng.standard_normal((*shape, 2)).view(complex)[..., 0]


def direct_log_ratio(z):
    """ln ∫ 3 × 4³ ρ⁻⁴ exp(−ρ²/2) I₀(ρ z) dρ from 4 up."""

    def scaled(snr):
        return 192 / snr**4 * special.i0e(snr * z) * np.exp(-((snr - z) ** 2) / 2)

    return np.log(integrate.quad(scaled, max(4, z - 10), max(4, z) + 10)[0]) + z**2 / 2


@cache
def _direct_table():
    z = np.arange(0, 45, 0.1)
    return z, np.array([direct_log_ratio(one) - one**2 / 2 for one in z])


def direct_log_ratios(z):
    return np.interp(z, *_direct_table()) + z**2 / 2


def mean_ratio(in_noise, in_model):
    """The mean of L in noise, from the logarithms of samples of L.

    Noise seldom gives the large values that carry most of it. If L is the likelihood ratio of the
    model to noise, their part of the mean is the probability that the model gives such a value.
    """
    in_noise, limit = np.array(in_noise), np.log(5)
    return np.mean(np.exp(in_noise) * (in_noise < limit)) + np.mean(np.array(in_model) >= limit)


def signal_snr(rng):
    return 4 / rng.random() ** (1 / 3) * np.exp(2j * np.pi * rng.random())


@pytest.fixture(scope="module")
def bank(silence):
    return build_bank(TEMPLATES, Config(), silence.inverse_asd, 0.5)


@pytest.fixture(scope="module")
def waves(silence):
    whitened = [silence.whiten(template_strain(row, "IMRPhenomD", 20), 0) for row in TEMPLATES]
    return whitened / np.linalg.norm(whitened, axis=1, keepdims=True)


def placed(spectrum, sample, amplitude):
    return (amplitude * spectrum * ramp(-sample, BINS)).astype(np.complex64)


@given(st.floats(0, 2000))
def test_the_amplitude_is_averaged_as_the_integral_says(z):
    (found,) = log_mean_ratios(np.array([[z]]), np.ones(1))
    assert found == pytest.approx(direct_log_ratio(z), abs=0.04)


@pytest.mark.parametrize("snr", [0, 5, 7.5, 14])
def test_the_templates_evidence_is_their_average(noise, bank, waves, snr):
    segment = noise.draw(np.random.default_rng(1)).plus(placed(waves[1], TIMES[50], snr))
    z = np.abs(np.fft.ifft(waves.conj() * segment.whitened, DURATION * RATE, norm="forward"))
    direct = special.logsumexp(direct_log_ratios(z[:, TIMES]), b=WEIGHTS[:, None] / len(TIMES))
    trigger, found = bank.search(segment, WINDOW)
    assert template_evidence(found, trigger, WEIGHTS) == pytest.approx(direct, abs=0.1, rel=2e-3)


def test_a_loud_peak_between_the_searchs_times_keeps_its_evidence(silence, bank, waves):
    segments = (silence.plus(placed(waves[0], TIMES[50] + late, 200)) for late in (0, 2))
    searched = (bank.search(segment, WINDOW) for segment in segments)
    on, between = (template_evidence(found, trigger, WEIGHTS) for trigger, found in searched)
    assert between == pytest.approx(on, abs=5)


def test_the_templates_likelihood_ratio_averages_one_in_noise(noise, bank, waves):
    rng, logs = np.random.default_rng(2), []
    for _ in range(600):
        plain = noise.draw(rng)
        signal = placed(waves[rng.choice(3, p=WEIGHTS)], rng.choice(TIMES), signal_snr(rng))
        searched = (bank.search(segment, WINDOW) for segment in (plain, plain.plus(signal)))
        logs.append([template_evidence(found, trigger, WEIGHTS) for trigger, found in searched])
    assert mean_ratio(*np.transpose(logs)) == pytest.approx(1, abs=0.06)


def tile(segment, length, column):
    """A Gaussian in frequency, cut to the band, of unit norm."""
    width = 8 * 1024 / length / (2 * np.pi)
    shape = np.exp(-(((FREQUENCIES - column * 1024 / length) / width) ** 2).clip(max=100) / 2)
    shape *= (segment.inverse_asd > 0) & (FREQUENCIES < 768)
    return shape / np.linalg.norm(shape)


def tile_times(length):
    step = length // 2
    return np.arange(-(-WINDOW[0] // step) * step, WINDOW[1] + 1, step)


@pytest.mark.parametrize("snr", [0, 9])
def test_the_burst_evidence_is_an_average_over_tiles(noise, snr):
    segment = noise.draw(np.random.default_rng(3))
    segment = segment.plus(placed(tile(segment, 128, 9), TIMES[64], snr))
    logs = []
    for length in sinusoids.LENGTHS:
        columns = np.arange(length)[sinusoids.tiles_within(segment.band, length).columns]
        data = np.array([segment.whitened * ramp(time, BINS) for time in tile_times(length)])
        z = np.abs([data @ tile(segment, length, column).astype(np.float32) for column in columns])
        weights = 1 / (columns + 0.5) / np.sum(1 / (columns + 0.5)) / len(data)
        logs.append(special.logsumexp(direct_log_ratios(z), b=weights[:, None]))
    for span in (WINDOW, (WINDOW[0] - 777, WINDOW[1] + 2000)):
        found = sinusoids.BurstScan.of(segment, span).evidence(WINDOW)
        assert found == pytest.approx(special.logsumexp(logs, b=1 / len(logs)), abs=0.1)


def test_the_bursts_likelihood_ratio_averages_one_in_noise(noise):
    rng, logs = np.random.default_rng(4), []
    for _ in range(500):
        plain, length = noise.draw(rng), int(rng.choice(sinusoids.LENGTHS))
        tiles = sinusoids.tiles_within(plain.band, length)
        column = rng.choice(np.arange(length)[tiles.columns], p=tiles.weights)
        burst = placed(tile(plain, length, column), rng.choice(tile_times(length)), signal_snr(rng))
        segments = plain, plain.plus(burst)
        logs.append(
            [sinusoids.BurstScan.of(segment, WINDOW).evidence(WINDOW) for segment in segments]
        )
    assert mean_ratio(*np.transpose(logs)) == pytest.approx(1, abs=0.06)


def made_up_glitches(rng, count):
    """Two shapes along three of five vectors, mostly of one sign, with noise: (count, 5, 1)."""
    shapes = np.array([[0.9, 0.4j, 0.1, 0, 0], [0.7, -0.5, 0.5j, 0, 0]])[rng.choice(2, count)]
    shapes[:, :3] += 0.05 * complex_noise(rng, count, 3)
    amplitudes = 8 / rng.random(count) ** 0.5 * rng.choice([1, -1], count, p=[0.95, 0.05])
    return (amplitudes[:, None] * shapes + complex_noise(rng, count, 5))[..., None]


def fitted(count):
    rng = np.random.default_rng(count)
    return fit_prior(np.zeros((5, 1)), 3, made_up_glitches(rng, count), rng)


def glitch_evidence(prior, z):
    return prior.evidence(z[:, None], glitches.sizes_near(np.sum(np.abs(z) ** 2)))[0]


def glitch_laws(prior):
    """Each case's weight, mean and covariance, with the fitted coordinates first."""
    for shape, case in np.ndindex(prior.weights.shape):
        amplitude, covariance = glitches.AMPLITUDES[case], prior.leaks[shape] * np.eye(10)
        covariance[:6, :6] = prior.covariances[shape]
        covariance = np.eye(10) + amplitude**2 * glitches.TAIL_FACTORS[case] * covariance
        yield prior.weights[shape, case], np.pad(amplitude * prior.means[shape], (0, 4)), covariance


def as_complex(y):
    return np.r_[y[:3] + 1j * y[3:6], y[6:8] + 1j * y[8:]]


@pytest.mark.parametrize("scale", [0, 1, 3, 60])
def test_the_glitch_evidence_is_the_mixtures_density_over_that_of_noise(scale):
    prior, rng = fitted(40), np.random.default_rng(5)
    y = scale * np.array([9, 1, 2, 0, 4, -1, 0, 0.5, 0, 0]) + rng.standard_normal(10)
    logs = [
        np.log(weight) + stats.multivariate_normal.logpdf(y, mean, covariance)
        for weight, mean, covariance in glitch_laws(prior)
    ]
    direct = special.logsumexp(logs) - stats.norm.logpdf(y).sum()
    assert glitch_evidence(prior, as_complex(y)) == pytest.approx(direct, abs=0.05)


def test_the_glitches_likelihood_ratio_averages_one_in_noise():
    prior, rng = fitted(40), np.random.default_rng(6)
    laws = list(glitch_laws(prior))
    cases = rng.choice(len(laws), 1000, p=prior.weights.ravel())
    in_model = [as_complex(rng.multivariate_normal(*laws[case][1:])) for case in cases]
    logs = (
        [glitch_evidence(prior, z) for z in zs] for zs in (complex_noise(rng, 2000, 5), in_model)
    )
    assert mean_ratio(*logs) == pytest.approx(1, abs=0.03)


def test_the_glitch_prior_improves_as_the_training_set_grows():
    unseen = made_up_glitches(np.random.default_rng(7), 400)[..., 0]
    priors = [fitted(count) for count in (10, 150, 1000)]
    means = [np.mean([glitch_evidence(prior, z) for z in unseen]) for prior in priors]
    assert np.all(np.diff(means) > 0.2)
    best = priors[-1]
    assert np.mean([glitch_evidence(best, z) - glitch_evidence(best, -z) for z in unseen]) > 1.5
    # Across its mean a shape's variance is 0.0025. Noise, were it left in, would add about 0.008.
    commonest = best.weights.sum(axis=1).argmax()
    assert np.median(best.axes[0][commonest]) / np.sum(best.means[commonest] ** 2) < 0.006


@pytest.mark.parametrize(
    ("row", "lag"),
    [((35, 30, 0, 0), 0), ((163, 33, -0.84, 0.79), 0.05), ((208, 21, 0.88, -0.83), -0.09)],
)
def test_a_merger_lies_where_pycbcs_whitened_waveform_peaks(silence, row, lag):
    """IMRPhenomD puts the last two far from its own time zero."""
    row = np.array(row, TEMPLATE)[()]
    theirs, _ = get_fd_waveform(
        approximant="IMRPhenomD", **as_mapping(row), f_lower=20, delta_f=1 / DURATION, f_final=2048
    )
    whitened = np.append(theirs.numpy()[:BINS] * silence.inverse_asd, 0)
    phases = (FrequencySeries(whitened * turn, 1 / DURATION).to_timeseries() for turn in (1, 1j))
    envelope = np.hypot(*(np.roll(series.numpy(), 8 * RATE + 3) for series in phases))
    template = Template.from_transform(template_strain(row, "IMRPhenomD", 20))
    found = Trigger.at(silence, 0, template, 8 * RATE + 3).peak_sample(silence)
    assert found == pytest.approx(envelope.argmax(), abs=0.001 * RATE)
    assert found / RATE - 8 == pytest.approx(lag, abs=0.015)


def test_the_short_signals_evidence_is_a_sum_of_complex_gaussians():
    rng = np.random.default_rng(8)
    factors = complex_noise(rng, 2, 4, 2) / 4
    covariances = factors @ factors.conj().mT + 0.01 * np.eye(4)
    prior = short_signals.ShortSignals(np.zeros((4, 1)), covariances, np.array([0.7, 0.3]))

    def log_density(z, covariance):
        return -np.vdot(z, np.linalg.solve(covariance, z)).real - np.linalg.slogdet(covariance)[1]

    def draw(family, snr):
        return np.linalg.cholesky(snr**2 / 2 * covariances[family] + np.eye(4)) @ complex_noise(
            rng, 4
        )

    for snr in (0, 8, 40):
        z = np.array([draw(0, snr), draw(0, 0), draw(0, 0)])
        logs = [
            np.log(weight * probability / len(z))
            + log_density(one, 2 * np.eye(4) + size**2 * covariance)
            - log_density(one, 2 * np.eye(4))
            for one in z
            for weight, covariance in zip(prior.weights, covariances, strict=True)
            for size, probability in zip(short_signals.SNRS, short_signals.SNR_PRIOR, strict=True)
        ]
        assert ShortSnrs(prior, z.T, 1).evidence == pytest.approx(special.logsumexp(logs), abs=0.02)
    sizes = rng.choice(short_signals.SNRS, 2000, p=short_signals.SNR_PRIOR)
    drawn = [(draw(0, 0), draw(rng.choice(2, p=prior.weights), size)) for size in sizes]
    logs = [[ShortSnrs(prior, z[:, None], 1).evidence for z in pair] for pair in drawn]
    assert mean_ratio(*np.transpose(logs)) == pytest.approx(1, abs=0.06)


@given(st.integers(0, 1000), st.floats(5, 100), st.sampled_from([0, 0.03, 0.3, 3]))
def test_a_familys_misfit_is_a_ratio_of_sums_of_complex_gaussians(seed, snr, stray):
    rng, strays = np.random.default_rng(seed), FamilyImpostor()
    factors = complex_noise(rng, 2, 6, 2) / 24**0.5
    shapes = factors @ factors.conj().mT
    prior = short_signals.ShortSignals(
        np.zeros((6, 1)), shapes + 0.002 * np.eye(6), np.array([0.7, 0.3])
    )
    spread = np.eye(6) + snr**2 / 2 * (shapes[0] + stray / 6 * np.eye(6))
    z = np.linalg.cholesky(spread) @ complex_noise(rng, 6)
    power = max(np.vdot(z, z).real - 2 * 6, 4**2)

    def log_density(mismatch):
        logs = []
        for (share, chance), (weight, shape) in product(
            zip(*mismatch, strict=True), zip(prior.weights, shapes, strict=True)
        ):
            covariance = 2 * np.eye(6) + power * (shape + share / 6 * np.eye(6))
            distance = np.vdot(z, np.linalg.solve(covariance, z)).real
            logs.append(np.log(chance * weight) - distance - np.linalg.slogdet(covariance)[1])
        return special.logsumexp(logs)

    direct = log_density(strays.of_impostors) - log_density(strays.of_signals)
    found = ShortSnrs(prior, z[:, None], 1).misfit(strays.of_signals, strays.of_impostors)
    assert found == pytest.approx(direct, abs=0.05)


def test_learnt_short_signals_hold_new_ones_and_not_their_reverse(silence, monkeypatch):
    monkeypatch.setattr(signal_fit, "_MOST_SIGNALS", 240)
    rng, heavy = np.random.default_rng(11), Sources((60, 150), (0, 0.9), precessing=True)
    prior = signal_fit.learn_short_signals(heavy, "IMRPhenomXPHM", silence.inverse_asd, 20, rng)
    space, logs = SubspaceSet([Subspace("", prior.vectors)], 1024), []
    for source in at_chosen_snr(heavy, 20, (8, 9), rng):
        spectrum = silence.whiten(detector_strain(source, "IMRPhenomXPHM", 18), 8)
        spectrum *= 30 / np.linalg.norm(spectrum)
        segments = silence.plus(spectrum), silence.plus(spectrum.conj())
        outputs = (space.filter(one, (7 * RATE, 9 * RATE)).z for one in segments)
        logs.append([ShortSnrs(prior, z, 1).evidence for z in outputs])
    forwards, backwards = np.median(logs, axis=0)
    assert forwards > 0.85 * 30**2 / 2
    assert forwards > backwards + 10


def test_short_signals_need_only_their_own_population_to_be_in_a_models_range(silence, monkeypatch):
    def up_to_ratio_four(source, *arguments):
        if source["mass1"] > 4 * source["mass2"]:
            raise CampaignError("out of range")
        return detector_strain(source, *arguments)

    def learnt(least_ratio):
        sources = Sources((20, 250), (0, 0.9), min_mass_ratio=least_ratio)
        rng = np.random.default_rng(12)
        return signal_fit.learn_short_signals(sources, "IMRPhenomD", silence.inverse_asd, 20, rng)

    monkeypatch.setattr(signal_fit, "_MOST_SIGNALS", 300)
    monkeypatch.setattr(signal_fit.waveforms, "detector_strain", up_to_ratio_four)
    assert len(learnt(0.25).weights) == 2
    with pytest.raises(CampaignError, match="out of range"):
        learnt(0.1)


@given(st.floats(0.2, 20), st.integers(2, 200), st.floats(4, 100))
def test_a_fit_tests_evidence_is_a_ratio_of_chisq_densities(reduced, dof, snr):
    for prior in (USUAL.signal_mismatch, TemplateImpostor().mismatch):
        logs = stats.chi2.logpdf(
            reduced * dof, dof, scale=1 + np.array(prior.values) * snr**2 / dof
        )
        direct = special.logsumexp(logs, b=prior.probabilities) - stats.chi2.logpdf(
            reduced * dof, dof
        )
        (found,) = fit.mismatch_evidence(prior, [fit.Test(reduced * dof, dof)], snr)
        assert found == pytest.approx(direct, abs=1e-6)


def test_the_excess_power_is_that_of_noise_however_loud_the_signal(noise, bank, waves):
    rng, tests = np.random.default_rng(9), []
    for _ in range(100):
        segment = noise.draw(rng).plus(placed(waves[0], TIMES[7] + 1, 50))
        trigger = Trigger.at(segment, 0, bank.template(0), TIMES[7] + 1)
        tests.append(fit.excess_power(segment, trigger, USUAL.window.boxes))
    chisq, dof = np.mean(tests, axis=0).T
    assert dof.tolist() == [216, 960, 1744]
    assert chisq == pytest.approx(dof - 2, abs=3 * np.sqrt(2 * 1744 / 100))


def test_the_glitch_rate_comes_from_the_catalogue_unless_it_is_given():
    times = 1.24e9 + np.linspace(0, 100 * 86400, 2000)
    assert log_glitches_a_day(Config(), times) == 3
    assert log_glitches_a_day(Config(), times[::20]) == 0
    assert log_glitches_a_day(Config(), times[:1]) == round(np.log(1440))
    given_rate = Config(statistics={"odds": {"glitches_a_day": 50}})
    assert log_glitches_a_day(given_rate, times) == pytest.approx(np.log(50))


@pytest.mark.parametrize(("key", "other"), [("glitch", "burst"), ("burst", "glitch")])
def test_a_penalty_counts_in_nats(tiny_model, simulator, key, other):
    stretch = simulator.glitch(1e9, np.random.default_rng(10), [25, 60, 1, 0, 0])
    segment, values = condition(stretch, 1e9, tiny_model.config), tiny_model.config.model_dump()
    values["statistics"]["odds"][f"{other}_penalty"] = 1e4
    logs = []
    for penalty in (-100, -97):
        values["statistics"]["odds"][f"{key}_penalty"] = penalty
        scorer = replace(tiny_model, config=Config(**values)).scorer
        found = scorer.loudest(segment, 1e9)[1].results["odds"]["rank"]
        logs.append(found * abs(found) / 2)
    assert logs[1] - logs[0] == pytest.approx(3, 1e-3)
