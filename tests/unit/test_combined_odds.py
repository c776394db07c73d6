"""How the hypotheses combine, for a window and for a search's trigger, and how they are stored."""

import json
import re
from dataclasses import dataclass, replace
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

from campaign.dsp.conditioning import condition
from campaign.errors import CampaignError
from campaign.io import migrations
from campaign.odds import block, fit
from campaign.odds.combine import combine, rank
from campaign.odds.constants import USUAL, as_stored, from_stored
from campaign.odds.hypothesis import Hypothesis, Rates
from tests.helpers.odds import changed, without
from tests.support import ROOT

LOG_PRIORS = {"glitch": -8.0, "burst": -9.0, "impostor": -15.0}
# A day's rate of 1 glitch, 1 burst and 0.05 impostors then has those probabilities.
RATES = Rates(LOG_PRIORS | {"impostor": -15 - np.log(0.05)}, 1 / 5, 1)
nats = st.floats(-30, 30)


def fixed(name, kind, log_ratio, rate=1):
    return SimpleNamespace(name=name, kind=kind, rate=lambda _: rate, log_ratio=lambda _: log_ratio)


def log_odds(*hypotheses, rates=RATES):
    return combine(hypotheses, SimpleNamespace(ratios={}, rates=rates)).log_odds


@given(st.lists(nats, min_size=6, max_size=6), st.floats(0.01, 1000))
def test_the_odds_are_the_signals_over_all_else_by_its_rate(logs, rate):
    kinds = "signal", "signal", "noise", "glitch", "burst", "burst"
    rates = 1, 1, 1, 1, 1, rate
    listed = [fixed(*one) for one in zip(range(6), kinds, logs, rates, strict=True)]
    first, second, noise, glitch, burst, other = np.exp(logs)
    against = noise + np.exp(-8) * glitch + np.exp(-9) * (burst + rate * other)
    assert log_odds(*listed) == pytest.approx(np.log((first + second) / against), abs=1e-9)


def test_the_rank_is_the_root_of_twice_the_log_odds():
    noise = fixed("n", "noise", 0.0)
    assert rank(log_odds(fixed("s", "signal", 18.0), noise)) == pytest.approx(6)
    loud = fixed("s", "signal", 5000.0), fixed("g", "glitch", 5010.0)
    assert rank(log_odds(*loud, noise)) == pytest.approx(-2)
    with pytest.raises(FloatingPointError):
        rank(np.inf)


@given(st.floats(5, 30), st.floats(-20, 20), st.floats(-20, 20), st.floats(0.5, 4))
def test_a_searchs_trigger_is_lowered_as_the_manual_says(snr, glitch, burst, reduced):
    """Three vectors of one sample each, clear of the template, stand for the glitch prior's."""
    series = np.array([0, 0, 2 + 1j, -3, 1j, 0, 0], np.complex64)
    glitch, burst = (snr**2 / 2 - 12 + nats for nats in (glitch, burst))
    evidence = object.__new__(block.BlockEvidence)
    hypotheses = [one for one in USUAL.hypotheses if one.in_rerank]
    evidence.odds = SimpleNamespace(
        rates=RATES, constants=USUAL, hypotheses=hypotheses, rate=1024, window=513
    )
    evidence.block, evidence.vectors = SimpleNamespace(series=series), np.eye(3, dtype="c8")
    evidence._excerpt_at = lambda _: SimpleNamespace(short=None)
    suspect = block.Suspects(*(np.array([value]) for value in (0, glitch, burst, [3, 3], 3)))
    power = fit.Test(np.array([30 * reduced]), np.array([30]))
    found = block.Fit(np.array([snr]), np.array([snr + 0j]), np.zeros((1, 2, 3), "c8"), power)

    def ratio(mismatches, probabilities, chisq, dof):
        densities = stats.chi2.pdf(chisq, dof, scale=1 + np.array(mismatches) * snr**2 / dof)
        return densities @ probabilities / stats.chi2.pdf(chisq, dof)

    tests = (15, 6), (30 * reduced, 30)
    signals, impostors = (
        np.array([ratio(*prior, *test) for test in tests])
        for prior in (USUAL.signal_mismatch, ((0.6, 2, 6, 20, 60, 200), (1 / 6,) * 6))
    )
    exact = np.exp(snr**2 / 2 - 12) / max(snr / 6, 1) ** 5
    signal, excess = exact * signals[0], 3e-4 * snr**2 / 2
    allowance = np.exp(snr**2 / 2 * excess / (1 + excess)) / (1 + excess)
    detail = np.exp(0.01 * snr**2 / 2)
    impostor = signal * np.mean(impostors / signals)
    ratios = [np.exp(glitch) * allowance * detail, np.exp(burst) * detail, impostor]
    loss = 2 * np.log1p(np.exp(list(LOG_PRIORS.values())) @ ratios * (exact / signal))
    expected = snr**2 - loss * special.expit((7.5**2 - snr**2 + loss) / 2)
    (kept,) = evidence.kept(suspect, found)
    assert snr**2 * kept * abs(kept) == pytest.approx(expected, abs=1e-3)


@dataclass(frozen=True)
class Twin(Hypothesis):
    """A transient that cannot be told from a template's signal."""

    a_day: float = 86400

    name, kind = "twin", "impostor"

    def rate(self, rates):
        return self.a_day

    def log_ratio(self, view):
        return view.ratios["template_signal"]


def test_a_hypothesis_is_added_by_listing_it(tiny_model, simulator):
    """Half of all windows hold a twin, so the odds cannot exceed 2."""
    segment = condition(simulator.stretch(1e9, np.random.default_rng(1)), 1e9, tiny_model.config)
    template = next(iter(tiny_model.scorer.banks.values())).template(0)
    signal = segment.whiten(template.conjugate.conj() * 1e-21, 1e9)
    segment = segment.plus(signal * np.float32(12 / np.linalg.norm(signal)))
    with_twin = replace(USUAL, hypotheses=(*USUAL.hypotheses, Twin()))
    usual, lowered = (
        replace(tiny_model, constants=constants).scorer.loudest(segment, 1e9)[1]
        for constants in (USUAL, with_twin)
    )
    assert usual.results["odds"]["rank"] > 5
    assert lowered.results["odds"]["rank"] == pytest.approx(rank(np.log(2)), abs=0.01)


def test_the_manuals_hypothesis_sees_excess_power(tiny_model, simulator):
    (code,) = re.findall(r"```python\n(.*?)```", (ROOT / "docs/development.md").read_text(), re.S)
    exec(code, names := {"__name__": __name__})
    others = without("sinusoid", "unmodelled").hypotheses
    constants = replace(USUAL, hypotheses=(*others, names["BroadbandBurst"]()))
    scorer, rng = replace(tiny_model, constants=constants).scorer, np.random.default_rng(2)
    quiet, loud = (
        scorer.loudest(condition(stretch, 1e9, tiny_model.config), 1e9)[1].results["odds"]
        for stretch in (simulator.stretch(1e9, rng), simulator.glitch(1e9, rng, [25, 80, 1, 0, 0]))
    )
    assert quiet["log_burst"] < 0 < loud["log_burst"]


def through_json(constants):
    return json.loads(json.dumps(as_stored(constants)))


@pytest.mark.parametrize(
    "constants",
    [USUAL, without("unmodelled"), changed("glitch.per_listed", 7), changed("drift.outlier", 9)],
)
def test_stored_constants_come_back_as_they_were(constants):
    assert from_stored(through_json(constants)) == constants


def test_a_model_that_lists_the_retired_impostor_opens_without_it():
    stored = through_json(constants := changed("glitch.per_listed", 7))
    stored["hypotheses"]["drift_impostor"] = {"a_day": 0.05}
    assert from_stored(migrations.odds_constants(stored)) == constants


def test_an_earlier_models_burst_rates_are_kept():
    rates = (np.array(USUAL.bursts.a_day) * 2).tolist()
    stored = {"bursts_a_day": rates, "worth_snr": 8, "fit": {"rare_snr": 60}}
    expected = changed("bursts.a_day", tuple(map(tuple, rates)))
    assert from_stored(migrations.odds_constants(stored)) == expected


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        (lambda stored: stored["window"].update(novelty=1), "'novelty'"),
        (lambda stored: stored["hypotheses"]["glitch"].update(novelty=1), "'novelty'"),
        (lambda stored: stored["hypotheses"].update(novelty={}), "hypothesis 'novelty'"),
        (lambda stored: stored["grids"].update(least_snr=3), "other grids"),
    ],
)
def test_what_a_later_release_stored_is_refused_by_name(edit, cause):
    edit(stored := through_json(USUAL))
    with pytest.raises(CampaignError, match=cause):
        from_stored(stored)
