"""The rates of bursts while a run of them is going on, from pixels of known power."""

import numpy as np
import pytest
from hypothesis import given
from scipy import stats

from campaign.dsp.levels import BANDS, Cells
from campaign.odds.constants import USUAL
from campaign.odds.hypotheses.unmodelled import Unmodelled
from campaign.odds.hypothesis import Rates
from campaign.odds.runs import BurstPrior, Runs
from campaign.times import SECONDS_PER_DAY
from tests.unit.test_levels import EVERY, OFFSETS, measured, noise, seeds

PRIOR, SCATTERING = Runs(USUAL.bursts), USUAL.bursts.scattering
USUAL_RATES = np.array(USUAL.bursts.a_day) / SECONDS_PER_DAY
SHORT_AND_LOW = np.s_[:6, :2]
COLUMNS = [5, 17, 28, 40, 52]


def rates(power):
    """Bursts a second, by length and band."""
    return np.array(PRIOR.rates_now(*measured(power)).sinusoids) * USUAL_RATES.sum()


def unmodelled_a_day(now):
    return Unmodelled().rate(Rates({}, 0, 0, pulses_a_day=now.pulses_a_day))


def test_a_run_of_pulses_raises_the_short_bursts_though_no_pixel_is_loud():
    power = noise(1)
    power[COLUMNS, 5:13] += 3.5
    assert power[:, :20].max() < 10
    found = rates(power)
    assert np.log(found[SHORT_AND_LOW].sum() / SCATTERING.a_second) == pytest.approx(0, abs=0.5)
    np.testing.assert_allclose(found[:, 2:], rates(noise(1))[:, 2:])


def test_a_glitch_that_was_taken_out_counts_as_much_as_one_that_is_left():
    power = noise(1)
    power[COLUMNS[:2], 5:13] += 50
    left = PRIOR.rates_now(*measured(power))
    taken_out = PRIOR.rates_now(*measured(noise(1)), removed=2)
    assert taken_out.pulses_a_day == left.pulses_a_day
    quiet = PRIOR.rates_now(*measured(noise(1)))
    assert unmodelled_a_day(left) > 10 * unmodelled_a_day(quiet)


def test_steady_noise_counts_against_fast_scattering():
    found = [rates(noise(seed))[SHORT_AND_LOW].sum() for seed in range(200)]
    assert np.median(found) < SCATTERING.share * SCATTERING.a_second / 5


@pytest.mark.parametrize("times_usual", [50, 1000])
def test_quiet_noise_is_no_sign_of_a_run_where_bursts_are_very_common(times_usual):
    learnt = np.multiply(USUAL.bursts.a_day, times_usual).tolist()
    cells, levels = measured(noise(1))
    evidence = Runs(BurstPrior(learnt)).run_evidence(cells, levels.variances)
    assert evidence.sum() <= 0


def test_a_long_swell_is_not_taken_for_fast_scattering():
    found = [rates(1.69 * noise(seed))[SHORT_AND_LOW].sum() for seed in range(200)]
    assert np.median(found) < SCATTERING.share * SCATTERING.a_second / 5


def test_without_data_fast_scattering_has_its_mean_rate():
    found = PRIOR.rates(float(PRIOR.raised(0)))
    pulses = np.array(found.sinusoids)[SHORT_AND_LOW].sum() * USUAL_RATES.sum()
    mean = SCATTERING.share * SCATTERING.a_second
    assert np.log(pulses / mean) == pytest.approx(0, abs=0.5)
    expected = Unmodelled().a_day + Unmodelled().per_pulse * pulses * SECONDS_PER_DAY
    assert unmodelled_a_day(found) == pytest.approx(expected, rel=0.01)


@given(seeds)
def test_the_evidence_for_fast_scattering_is_that_of_a_mixture_of_gamma_laws(seed):
    power = noise(seed) * np.random.default_rng(seed).choice([1, 3], (len(OFFSETS), 1))
    low = power[OFFSETS != 0, :20].sum(axis=1)
    quiet = stats.gamma.pdf(low, 20)
    with_a_pulse = stats.gamma.pdf(low, 20, scale=1 + SCATTERING.snr**2 / 2 / 20)

    def log_likelihood(a_second):
        return np.log((1 - a_second / 4) * quiet + a_second / 4 * with_a_pulse).sum()

    expected = log_likelihood(SCATTERING.a_second) - log_likelihood(USUAL_RATES[:, :2].sum())
    evidence = PRIOR.run_evidence(Cells.of(power, EVERY, EVERY, OFFSETS != 0), np.ones(BANDS))
    assert evidence.sum() == pytest.approx(expected, abs=1e-6)
