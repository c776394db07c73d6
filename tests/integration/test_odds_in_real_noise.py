"""The odds where the noise moves, and beside glitches. All of it is simulated."""

from dataclasses import replace

import numpy as np
import pytest

from campaign.dsp.conditioning import condition
from campaign.model.model_file import write_model
from campaign.numerics.grid import RATE
from campaign.odds.constants import USUAL
from campaign.odds.surroundings import Surroundings
from campaign.score.discriminator import score_stretch
from campaign.study.loading import open_model
from campaign.workflow import seals
from tests.helpers.odds import changed
from tests.helpers.unsteady_noise import GPS, Trials
from tests.support import summary


@pytest.fixture
def trials(model):
    return Trials(model, seed=3)


@pytest.fixture(scope="module")
def weekly(demo):
    return max(bank["odds"]["threshold"]["7"] for bank in summary(demo)["search"].values())


def blip(trials, lag, snr):
    return trials.simulator.glitch(GPS + lag, trials.rng, [snr, 80, 1.5, 1, 0])


def test_a_swell_of_a_few_seconds_vetoes_no_signal(trials, weekly):
    for _ in range(10):
        stretch = trials.with_signal(trials.noise())
        times = stretch.start - GPS + np.arange(len(stretch.samples)) / RATE
        swollen = stretch.samples * (1 + 0.2 * np.exp(-(times**2) / 8)).astype("f4")
        assert trials.rank(replace(stretch, samples=swollen)) > weekly


def test_the_result_gives_the_noise_level_and_notes_a_swell(trials, model):
    steady = trials.with_signal(trials.noise())
    times = steady.start - GPS + np.arange(len(steady.samples)) / RATE
    swollen = replace(
        steady, samples=steady.samples * (1 + 0.3 * np.exp(-(times**2) / 8)).astype("f4")
    )
    usual, raised = (score_stretch(model, stretch, GPS)[0] for stretch in (steady, swollen))
    assert (usual["noise_level"]["odds"], usual["notes"]) == (pytest.approx(1, abs=0.1), [])
    assert raised["noise_level"]["odds"] == pytest.approx(1.3**2, rel=0.2)
    assert "times its usual variance" in raised["notes"][0]


def test_a_signal_does_not_raise_the_level_that_judges_it(trials, model):
    def level(stretch):
        segment = condition(stretch, GPS, model.config, reference=model.psd)
        trigger = model.scorer.loudest(segment, GPS)[1].trigger
        return Surroundings(segment, trigger, USUAL.drift, USUAL.neighbours).levels.logs[:3]

    noises = [trials.noise() for _ in range(30)]
    changes = [level(trials.with_signal(noise)) - level(noise) for noise in noises]
    assert np.abs(np.mean(changes, axis=0)).max() < 0.02


@pytest.mark.parametrize("snr", [10, 25])
def test_noise_after_a_glitch_is_no_signal(trials, snr):
    ranks = [trials.rank(blip(trials, -lag, snr)) for lag in np.linspace(0.2, 0.9, 60)]
    assert max(ranks) < 3.4


@pytest.mark.parametrize("lag", [-1.5, -0.7, -0.35, 0.47])
def test_a_glitch_beside_a_signal_does_not_veto_it(trials, weekly, lag):
    ranks = [trials.rank(trials.with_signal(blip(trials, lag, 15))) for _ in range(20)]
    assert np.mean(np.array(ranks) > weekly) >= 0.85


def test_a_faint_pulse_ranks_lower_among_others_like_it(trials):
    def with_pulses(stretch, lags):
        shape = np.exp(-(((trials.simulator.frequencies - 40) / 15) ** 2).clip(max=50))
        for lag in lags:
            pulse = trials.simulator.alone(shape, 6.5, GPS + lag - stretch.start)
            stretch = replace(stretch, samples=stretch.samples + pulse.astype("f4"))
        return stretch

    def log_burst(stretch):
        segment = condition(stretch, GPS, trials.model.config, reference=trials.model.psd)
        found = trials.model.scorer.loudest(segment, GPS)[1].results["odds"]
        return found["log_burst"] - found["log_signal"]

    alone = [with_pulses(trials.noise(), [0]) for _ in range(15)]
    gains = [log_burst(with_pulses(one, [-5.3, -2.6, 2.2, 4.7])) - log_burst(one) for one in alone]
    assert np.median(gains) > 3


@pytest.mark.parametrize(("loud_snrs", "discount"), [((2, 3), 6), ((100, 200), 0)])
def test_a_loud_trigger_lowers_the_rates_of_glitches_and_bursts(model, trials, loud_snrs, discount):
    """The evidence of each kind stays as it is, and so do the impostors' rates."""
    segment = condition(trials.with_signal(trials.noise()), GPS, model.config, reference=model.psd)
    favouring = replace(model, constants=changed("window.loud_snrs", loud_snrs))
    plain = replace(model, constants=changed("window.loud_discount", 0))
    found, expected = (
        one.scorer.loudest(segment, GPS)[1].results["odds"] for one in (favouring, plain)
    )
    parts = "log_signal", "log_glitch", "log_burst", "log_impostor"
    assert [found[part] for part in parts] == [expected[part] for part in parts]
    odds = favouring.scorer.statistics["odds"]
    view = odds.view(favouring.scorer._candidate(GPS, "50-60", segment))
    changes = {kind: odds.rates.log_days[kind] - log for kind, log in view.rates.log_days.items()}
    assert changes == pytest.approx({"glitch": discount, "burst": discount, "impostor": 0})


def test_a_model_ranks_by_the_constants_in_its_file(model, trials, tmp_path):
    stretch, constants = trials.with_signal(trials.noise()), changed("template_impostor.a_day", 500)
    for name in ("changed.h5", "earlier.h5"):
        with seals.write_hdf5(tmp_path / name, "any") as file:
            write_model(file, replace(model, constants=constants))
            if name == "earlier.h5":
                del file["odds_constants"]
    stored, earlier = (open_model(tmp_path / name) for name in ("changed.h5", "earlier.h5"))
    assert (stored.constants, earlier.constants) == (constants, USUAL)
    assert Trials(stored, 0).rank(stretch) < trials.rank(stretch) - 0.5
