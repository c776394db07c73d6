"""p_astro against closed forms, and its calibration in made-up searches."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

from campaign.network.densities import FalseAlarmSample, MergerDensity
from campaign.network.injections import INJECTION
from campaign.network.mixture import fit_mixture


def ranks_of(log_odds):
    return np.sqrt(2 * log_odds)


def merger_ranks(rng, count):
    """These fall off faster than the law, as a population with more faint sources would."""
    return ranks_of(8 * rng.pareto(1.5, count))


def injections_of(ranks, ifos="H1L1"):
    rows = np.zeros(len(ranks), INJECTION)
    rows["rank_odds"], rows["ifos"], rows["weight"] = ranks, ifos, 1
    return rows


@pytest.mark.parametrize("certain", [0, 1, 7, 900])
def test_certain_mergers_give_a_gamma_distribution(certain):
    p_astro, count = fit_mixture(np.array([1e12] * certain + [0] * 50))
    expected = stats.gamma.ppf([0.5, 0.05, 0.95], certain + 0.5)
    np.testing.assert_allclose(list(count.values()), expected, 2e-3, 1e-3)
    np.testing.assert_allclose(p_astro, [1] * certain + [0] * 50, atol=1e-6)


@given(st.floats(1e-4, 1e4))
def test_one_candidate_has_a_closed_form(ratio):
    """The prior's mean count is ½, so the odds are r / 2."""
    assert fit_mixture(np.array([ratio])).p_astro[0] == pytest.approx(ratio / (2 + ratio), 1e-3)


@given(st.lists(st.floats(0, 1e6), max_size=40))
def test_a_higher_ratio_is_likelier_and_the_count_holds_the_sum(ratios):
    p_astro, count = fit_mixture(np.sort(np.array(ratios)))
    assert (np.diff(p_astro, prepend=0, append=1) >= -1e-12).all()
    assert count["low"] < p_astro.sum() + 0.5 < count["high"]


def test_the_false_alarms_density_follows_an_exponential_law():
    log_odds = np.sort(np.random.default_rng(1).exponential(1 / 1.2, 200_000))[::-1]
    sample = FalseAlarmSample(ranks_of(log_odds), np.ones(len(log_odds)), 1000)
    at = np.array([0.2, 1, 3, 5, 6])
    np.testing.assert_allclose(sample.density(ranks_of(at)), 240 * np.exp(-1.2 * at), 0.15)


@given(st.lists(st.floats(-3, 30), max_size=30), st.floats(0.01, 100))
def test_no_rank_is_beyond_the_reach_of_false_alarms(ranks, rank):
    sample = FalseAlarmSample(np.sort(ranks)[::-1], np.ones(len(ranks)), 2)
    assert 1e-9 < sample.density(np.array([rank]))[0] < np.inf


@pytest.mark.parametrize("count", [0, 30, 3000])
def test_the_mergers_density_adds_up_to_the_exposure_above_a_rank(count):
    rows = injections_of(merger_ranks(np.random.default_rng(2), count))
    mergers = MergerDensity({"H1L1": 5.0, "L1": 0.0}, [rows])
    for rank in (0, 4):
        ranks = rank + np.geomspace(1e-4, 1e4, 2000)
        total = integrate.trapezoid(mergers.density("H1L1", ranks) * ranks, ranks)
        assert mergers.above("H1L1", rank) == pytest.approx(total, 0.01)
    assert mergers.above("H1L1", 0) == pytest.approx(5, 0.15)


def test_injections_move_mergers_to_where_they_are_found():
    rng = np.random.default_rng(3)
    parts = [
        injections_of(merger_ranks(rng, n), ifos) for ifos, n in (("H1L1", 9000), ("L1", 1000))
    ]
    mergers = MergerDensity({"H1L1": 1.0, "L1": 1.0}, parts)
    assert mergers.above("L1", 0) == pytest.approx(0.2, 0.15)
    assert mergers.above("H1L1", 4) == pytest.approx(1.8 * 2**-1.5, 0.08)


@pytest.mark.parametrize("injected", [0, 2000])
def test_p_astro_and_the_count_are_calibrated(injected):
    """Without injections the law is somewhat wrong for these mergers, and must still do."""
    rng, pooled, covered = np.random.default_rng(4), [], []
    slides = np.sort(ranks_of(rng.exponential(size=100_000)))[::-1]
    noise = FalseAlarmSample(slides, np.ones(len(slides)), 1000)
    mergers = MergerDensity({"H1L1": 1.0}, [injections_of(merger_ranks(rng, injected))])
    for expected in rng.uniform(1, 6, 150) ** 2:
        true = merger_ranks(rng, rng.poisson(expected))
        ranks = np.append(true, ranks_of(rng.exponential(size=rng.poisson(100))))
        ratios = mergers.density("H1L1", ranks) / noise.density(ranks) / mergers.above("H1L1", 0)
        p_astro, count = fit_mixture(ratios)
        pooled += zip(p_astro, np.arange(len(ranks)) < len(true), strict=True)
        covered.append(count["low"] < expected < count["high"])
    p_astro, is_merger = np.array(pooled).T
    for middle in (0.2, 0.5, 0.9):
        own = np.abs(p_astro - middle) < 0.08
        allowed = 3 * np.sqrt(middle * (1 - middle) / own.sum()) + (0 if injected else 0.1)
        assert is_merger[own].mean() == pytest.approx(p_astro[own].mean(), abs=allowed)
    assert np.mean(covered) > (0.83 if injected else 0.6)
