"""The rivals at their best: PyCBC's template fits, and the choice among a χ²'s forms."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pycbc import conversions, pnutils
from pycbc.events.trigger_fits import fit_above_thresh

from campaign.signals.fit_coordinates import SMOOTHING_WIDTHS, fit_coordinates
from campaign.signals.waveforms import TEMPLATE
from campaign.study.summary import tuning
from campaign.study.summary.forms import LoudTriggers
from campaign.study.summary.template_fits import SMOOTHINGS, Smoother
from tests.made_up import made_up
from tests.support import left_behind, summary

MASS, SPIN = st.floats(1, 400), st.floats(-0.99, 0.99)


def weekly(shares):
    return shares["share"]["7"]["value"]


@given(MASS, MASS, SPIN, SPIN)
def test_the_coordinates_are_pycbcs(mass1, mass2, spin1z, spin2z):
    template = mass1, mass2, spin1z, spin2z
    (ours,) = fit_coordinates(np.array([template], TEMPLATE)) * SMOOTHING_WIDTHS
    duration = max(pnutils.get_imr_duration(*template, 15, "IMRPhenomD"), 0) + 0.1
    eta = conversions.eta_from_mass1_mass2(mass1, mass2)
    assert ours == pytest.approx([np.log(duration), conversions.chi_eff(*template), eta])


@given(st.integers(0, 2**32), st.sampled_from(list(SMOOTHINGS)))
def test_a_smoothed_fit_is_pycbcs_fit_to_the_neighbours_triggers(seed, smoothing):
    rng = np.random.default_rng(seed)
    coordinates, templates = rng.uniform(0, 3, (30, 3)), rng.integers(20, size=200)
    excess = rng.exponential(0.2 + templates / 10)
    used, columns = np.unique(templates, return_inverse=True)
    sums = (np.bincount(columns, values)[None] for values in (None, excess))
    fits = Smoother(coordinates, used, smoothing).fit(6, *sums)
    for column, template in enumerate(used):
        distances = np.linalg.norm(coordinates - coordinates[template], axis=1)
        weights = np.exp(-(distances**2) / 2) * (distances < 3)
        weights = distances < 1 if smoothing == "smooth_tophat" else weights
        alpha, _ = fit_above_thresh("exponential", 6 + excess, 6, weights[templates])
        assert fits.alpha[0, column] == pytest.approx(alpha, 1e-5)
        assert fits.number[0, column] == pytest.approx(
            weights[templates].sum() / weights.sum(), 1e-5
        )


def test_a_template_with_no_trigger_near_it_takes_the_banks_fit():
    smoother = Smoother(np.array([[0.0], [10]]), np.arange(2), "smooth_tophat")
    fits = smoother.fit(6, np.array([[8.0, 0], [0, 0]]), np.array([[4.0, 0], [0, 0]]))
    assert fits.alpha.tolist() == [[2, 2], [6, 6]]
    assert fits.number.tolist() == [[8, 4], [1, 1]]


def test_tuning_finds_the_veto_threshold_that_separates():
    tables, measure = made_up(np.random.default_rng(5), np.full(400, 8.0))
    tables["glitches"]["chisq_r_generic"] = 3.5  # the paper's threshold of 4 lets them all pass
    found = measure()
    generic = found["search"]["20-30"]["generic"]
    assert weekly(generic) < 0.7
    assert weekly(generic["tuned"]) == 1
    assert all(half["veto_threshold"] <= 2 for half in generic["tuned"]["halves"]["7"])
    headline = found["search_headline"]["7"]
    assert (headline["order"][0], headline["level_with_leader"]) == ("generic (tuned)", [])


def test_tuning_is_judged_on_events_that_it_did_not_see():
    """Only a low threshold removes the even glitches; only they could teach that."""
    snr = np.where(np.arange(400) % 2, 3.0, 8.0)
    tables, measure = made_up(np.random.default_rng(6), snr)
    tables["glitches"]["chisq_r_generic"] = 3.5
    assert weekly(measure()["search"]["20-30"]["generic"]["tuned"]) < 0.7


def test_no_glitch_is_ranked_by_a_fit_that_it_took_part_in():
    """Forty loud glitches ring one template of four. Spread over the folds, they teach its fit."""
    shares = []
    for is_loud in (np.arange(400) < 40, np.arange(400) % 10 == 0):
        snr = np.full(400, 3.0)
        snr[is_loud] = np.linspace(30, 40, 40)
        tables, measure = made_up(np.random.default_rng(7), snr, bands=4)
        tables["glitches"]["template"] = 0
        shares.append(weekly(measure()["search"]["20-30"]["power"]["fitted"]["fits"]))
    assert shares[1] < 0.03 < 0.1 < shares[0]


def test_glitches_in_one_band_do_not_set_the_threshold_of_the_others():
    tables, measure = made_up(np.random.default_rng(7), np.linspace(7, 40, 400), bands=4)
    tables["glitches"]["template"] = 0
    power = measure()["search"]["20-30"]["power"]
    assert weekly(power) < 0.02
    assert weekly(power["tuned"]) == pytest.approx(0.75, abs=0.05)
    for half in power["tuned"]["halves"]["7"]:
        assert half["rank_thresholds"][0] > 35 > 7.5 > max(half["rank_thresholds"][1:])


def test_the_prior_helps_where_it_is_right_and_is_dropped_where_it_is_wrong():
    found = []
    for template_of_signals in (0, 1):
        rng = np.random.default_rng(8)
        tables, measure = made_up(rng, np.full(50, 3.0), bands=2, prior=[0.999, 0.001])
        tables["injections"]["template"] = template_of_signals
        found.append(measure()["search"]["20-30"]["power"])
    right, wrong = ({name: weekly(one) for name, one in each["fitted"].items()} for each in found)
    assert right["fits_prior"] > right["fits"] + 0.02
    assert wrong["fits_prior"] < wrong["fits"] - 0.2
    assert weekly(found[0]["tuned"]) >= right["fits_prior"]
    assert weekly(found[1]["tuned"]) > wrong["fits"] - 0.02


def test_the_sine_gaussian_veto_is_kept_beside_another():
    """Each of the two χ² sees only half of the glitches."""
    tables, measure = made_up(np.random.default_rng(9), np.full(400, 9.0))
    tables["glitches"]["chisq_r_generic"][:200] = tables["glitches"]["chisq_r_sg"][200:] = 30
    found = measure()["search"]["20-30"]
    assert max(weekly(found["sg"]["tuned"]), weekly(found["generic"]["fitted"]["fits"])) < 0.6
    assert weekly(found["generic"]["fitted"]["fits_sg"]) > 0.98
    assert weekly(found["generic"]["tuned"]) > 0.98


def test_a_handful_of_false_alarms_do_not_choose_the_form():
    """Two false alarms are allowed, and a low veto threshold would remove three glitches a half.

    That would gain a little at that rate. At any higher one it only loses the signals that it hits.
    """
    tables, measure = made_up(np.random.default_rng(10), np.full(6, 8.0), days=14)
    tables["glitches"]["chisq_r_generic"] = 3.5
    tables["injections"]["chisq_r_generic"][:1200] = 3.5
    halves = measure()["search"]["20-30"]["generic"]["tuned"]["halves"]["7"]
    assert [half["veto_threshold"] for half in halves] == [4, 4]


def test_a_choice_that_does_worse_gives_way_to_the_papers_form():
    """The even glitches teach a low threshold, which costs the odd half its signals."""
    tables, measure = made_up(np.random.default_rng(11), np.where(np.arange(400) % 2, 3.0, 7.5))
    tables["glitches"]["chisq_r_generic"] = tables["injections"]["chisq_r_generic"][1::2] = 3.9
    generic = measure()["search"]["20-30"]["generic"]
    assert generic["tuned"]["share"]["7"] == generic["share"]["7"]
    for half in generic["tuned"]["halves"]["7"]:
        assert (half["veto_threshold"], half["fit_threshold"]) == (4, None)
        assert half["rank_thresholds"] == [generic["threshold"]["7"]]


def test_a_large_study_is_tuned_on_a_part_and_judged_on_all(monkeypatch):
    monkeypatch.setattr(tuning, "_MOST_TUNED_ON", 1000)
    tables, measure = made_up(np.random.default_rng(5), np.full(2000, 8.0))
    tables["glitches"]["chisq_r_generic"] = 3.5
    assert weekly(measure()["search"]["20-30"]["generic"]["tuned"]) > 0.995


def test_a_banks_triggers_are_freed_once_it_is_measured():
    _, measure = made_up(np.random.default_rng(5), np.full(200, 8.0))
    assert left_behind(LoudTriggers, measure) == 0


def test_users_chi_squared_get_the_same_forms(tiny):
    entry = summary(tiny)["search"]["60-70"]["autocorrelation"]
    assert list(entry["fitted"]) == ["fits", "fits_prior", "fits_sg", "fits_prior_sg"]
    assert len(entry["tuned"]["halves"]["7"]) == 2


@pytest.mark.parametrize("is_measured", [False, True])
def test_tuning_divides_by_the_psd_variation_where_swells_make_the_alarms(is_measured):
    rng = np.random.default_rng(5)
    tables, measure = made_up(rng, rng.uniform(8, 10, 400), psd_variation=is_measured)
    tables["glitches"]["psd_variation"] = 3
    (bank,) = measure()["search"].values()
    tuned = bank["sg"]["tuned"]
    assert [half["psd_variation"] for half in tuned["halves"]["7"]] == [is_measured] * 2
    assert (weekly(tuned) > 0.9) == is_measured
