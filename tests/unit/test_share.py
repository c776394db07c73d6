"""The share of the glitch-free volume, its ceiling and its noise floor."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize

from campaign.chisq.ranking import reweighted_snr, reweighted_snrs, veto_rank, veto_ranks
from campaign.config.schema import Config
from campaign.dsp.segment import silent_segment
from campaign.model.model import build_bank
from campaign.numerics.grid import FREQUENCIES, RATE
from campaign.signals.duration_bands import duration_bands
from campaign.signals.waveforms import TEMPLATE
from campaign.simulation.noise_draws import Proposal, WhitenedNoise
from campaign.study.summary.background import search_thresholds
from campaign.study.summary.bootstrap import Draws
from campaign.study.summary.events import BankEvents, Events, Ranks
from campaign.study.summary.live_time import live_time_warnings, with_possible_live_time
from campaign.study.summary.verdict import shell_warning
from tests.helpers.noise_floor import sampled_over_counted
from tests.made_up import WEEK, made_up, probability_above, windows_of
from tests.support import summary, table


def test_plain_snr_keeps_all_without_glitches_and_a_blind_statistic_nothing():
    found = made_up(np.random.default_rng(1), np.full(50, 3.0))[1]()
    plain, blind = (found["search"]["20-30"][name] for name in ("odds", "blind"))
    for days in ("7", "30"):
        assert plain["share"][days]["value"] == 1
        assert blind["share"][days]["value"] < 0.01
        known = optimize.brentq(lambda snr: probability_above(snr) * WEEK * int(days) / 7 - 1, 4, 9)  # noqa: B023
        assert plain["threshold"][days] == pytest.approx(known, abs=0.04)
    assert (plain["share"]["365"], plain["threshold"]["365"]) == (None, None)
    assert "generic" in found["search_headline"]["7"]["level_with_leader"]


def test_the_share_of_a_closed_form_and_its_interval():
    """20 false alarms are allowed, and 2,000 glitches fall off as 1/SNR³ from 3."""
    rng, covered = np.random.default_rng(2), []
    floor = optimize.brentq(lambda snr: probability_above(snr) * WEEK - 1, 4, 9)
    truth = (floor / (3 * 100 ** (1 / 3))) ** 3
    for _ in range(12):
        found = made_up(rng, 3 / rng.random(2000) ** (1 / 3), draws=1000)[1]()
        share = found["search"]["20-30"]["odds"]["share"]["7"]
        covered.append(share["low"] < truth < share["high"])
        assert share["high"] - share["low"] < 1.5 * truth
    assert sum(covered) >= 9


def test_glitches_that_were_not_scored_take_their_live_time_along():
    found = made_up(np.random.default_rng(3), np.arange(10, 50.0), catalogued=280)[1]()
    assert found["live_time_days"] == {"configured": 140, "background": 20}
    assert found["search"]["20-30"]["odds"]["threshold"] == {"7": 47, "30": None, "365": None}


def test_injections_that_end_inside_the_horizon_are_noticed():
    tables, measure = made_up(np.random.default_rng(3), np.full(50, 3.0))
    assert shell_warning(measure()) == ""
    tables["injections"]["snr"] *= 2
    assert "In 20-30, plain SNR still finds up to 100%" in shell_warning(measure())


def test_a_loud_quiet_time_counts_where_it_exceeds_the_floor():
    tables, measure = made_up(np.random.default_rng(4), np.full(50, 3.0))
    tables["quiet"]["rank_odds"][0] = 9
    found = measure()["search"]["20-30"]
    assert found["odds"]["threshold"]["7"] == 9
    assert found["generic"]["threshold"]["7"] < 7.2


def test_the_ceiling_is_the_signal_evidence_without_glitches():
    tables, measure = made_up(np.random.default_rng(4), np.full(400, 9.0))
    tables["injections"]["log_signal"] *= 1.1
    weekly = measure()["search_headline"]["7"]
    assert weekly["ceiling"]["value"] == pytest.approx(1.1**3, abs=0.04)
    odds = weekly["mean"]["odds"]["value"]
    assert odds < 0.6
    assert weekly["of_ceiling"]["odds"]["value"] == pytest.approx(odds / weekly["ceiling"]["value"])


def test_a_glitch_counts_once_by_its_best_window():
    """20 false alarms are allowed. Each glitch has three windows, and two of them are loud."""
    tables, measure = made_up(np.random.default_rng(4), np.full(40, 3.0))
    tables["glitch_windows"] = windows_of(tables["glitches"], 3)
    loudness = np.arange(40) + 10.0
    tables["glitch_windows"]["rank_odds"] = np.c_[loudness - 0.5, loudness, np.zeros(40)].ravel()
    tables["injection_windows"] = windows_of(tables["injections"], 2)
    tables["injection_windows"]["rank_odds"][::2] = 0
    odds = measure()["search"]["20-30"]["odds"]
    assert odds["threshold"]["7"] == 29
    assert odds["loud_missed"]["7"]["value"] == pytest.approx(1 - (15 / 29) ** 3, abs=0.06)


def test_unlisted_glitches_cost_what_their_rate_says():
    """They fall off as 1/SNR³ from 3, so r a day put the weekly threshold at 3 (7 r)^⅓."""
    snr = 3 / ((np.arange(490) + 0.5) / 490) ** (1 / 3)
    found = made_up(np.random.default_rng(4), np.full(50, 3.0), unlisted=snr, signals=8000)[1]()
    unlisted, floor = found["search_unlisted"], found["search_reference"]["20-30"]["threshold"]["7"]
    assert unlisted["by_rate"]["0"]["mean"]["odds"] == found["search_headline"]["7"]["mean"]["odds"]
    for rate in (3, 10):
        share = unlisted["by_rate"][str(rate)]["mean"]["odds"]["value"]
        assert share == pytest.approx((floor / 3) ** 3 / (7 * rate), 0.12)
    assert unlisted["by_rate"]["30"]
    assert unlisted["by_rate"]["100"] is None  # one of the 490 would stand for ten days' worth
    passing = [shape["odds"]["value"] for shape in unlisted["passing"].values()]
    assert np.mean(passing) == pytest.approx((3 / floor) ** 3, abs=0.005)


def test_a_banks_share_is_the_mean_of_its_mass_bands():
    tables, measure = made_up(np.random.default_rng(4), np.full(50, 3.0), edges=[21, 40])
    signals = tables["injections"]
    signals["rank_odds"][signals["mass1"] < 21] = 0
    odds = measure()["search"]["20-30"]["odds"]
    shares = {band: by_days["7"] for band, by_days in odds["share_by_mass"].items()}
    assert (shares["below 21"]["value"], shares["21-40"]["value"], shares["above 40"]) == (
        0,
        1,
        None,
    )
    assert odds["share"]["7"]["value"] == 0.5
    loud = signals[signals["snr"] > 15]
    assert odds["loud_missed"]["7"]["value"] == pytest.approx(np.mean(loud["mass1"] < 21))


@given(st.integers(0, 2**32), st.floats(0.5, 30))
def test_thresholds_equal_a_plain_scan(seed, allowed):
    rng = np.random.default_rng(seed)
    ranks = Ranks(*(rng.integers(20, size=rng.integers(1, 40)).astype(float) for _ in range(4)))
    events = BankEvents(
        *(
            Events(
                r,
                Draws(rng.integers(3, size=(3, len(r))), np.arange(len(r))),
                rng.random(len(r)),
                r,
            )
            for r in ranks
        )
    )
    for replicate, found in enumerate(search_thresholds(events, ranks, np.array([allowed]))):
        for rank in np.unique(np.concatenate(ranks[:3])):
            glitches, noise, quiet = (
                (e.draws.counts[replicate] * e.stands_for)[e.table > rank].sum() for e in events[:3]
            )
            if glitches + max(noise, quiet) <= allowed:
                break
        assert found == [rank]


@given(st.floats(0, 100), st.floats(0, 1000))
def test_the_papers_thresholds_give_the_papers_ranks(snr, reduced):
    assert reweighted_snrs(np.array(snr), np.array(reduced), 1) == pytest.approx(
        reweighted_snr(snr, reduced)
    )
    assert veto_ranks(np.array(snr), np.array(reduced), 4) == pytest.approx(veto_rank(snr, reduced))


def test_only_wide_banks_have_bands_of_duration():
    def bands(low, high):
        masses = np.geomspace(low, high, 60)
        return duration_bands(np.array([(m, m, 0, 0) for m in masses], TEMPLATE), 20)

    assert not bands(20, 30).of_template.any()
    wide = bands(20, 250)
    assert np.bincount(wide.of_template).tolist() == [10] * 6
    assert wide.of_template[-1] == 0
    assert wide.shortest[1:] / wide.shortest[:-1] == pytest.approx(2, 0.05)


def test_the_sampler_gives_rices_rate_far_past_any_count(psd):
    """One template's SNR crosses ρ at the rate √(2π) σ_f ρ exp(−ρ²/2), with ρ in true sigmas."""
    segment, rng = silent_segment(psd, 20), np.random.default_rng(8)
    bank = build_bank(np.array([(40, 40, 0, 0)], TEMPLATE), Config(), segment.inverse_asd, 0.5)
    # As if the spectrum had been underestimated at low frequencies.
    variances = np.where(FREQUENCIES < 70, 1.3, 0.9).astype(np.float32) * (segment.inverse_asd > 0)
    noise, window = WhitenedNoise(segment, variances), (8 * RATE, 8 * RATE + RATE // 2)
    proposal = Proposal(bank, np.zeros(1, int), noise, window)
    draws = (proposal.draw(noise.draw(rng), number, rng) for number in range(3000))
    snr, weights = np.transpose([(bank.search(f, window)[0].snr, weight) for f, weight in draws])

    power = bank.template(0).power
    power = power * segment.inverse_psd[: len(power)]
    true = power * variances[: len(power)]
    bandwidth = np.sqrt(np.cov(FREQUENCIES[: len(power)], aweights=true, ddof=0))
    assert weights.mean() == pytest.approx(1, abs=0.1)
    for level in (4.5, 5.5, 6.5, 7.5):
        rice = 0.5 * np.sqrt(2 * np.pi) * bandwidth * level * np.exp(-(level**2) / 2)
        sampled = np.mean(weights * (snr > level * np.sqrt(true.sum() / power.sum())))
        assert 1 / 1.3 < sampled / rice < 1.3, level
    assert rice < 1e-9


def test_the_sampled_rate_is_the_counted_one_for_every_statistic(demo):
    """The five banks see the same quiet times, so 500 of their rows are a count of 100.

    `python -m benchmarks.noise_floor` reaches probabilities that are eighty times smaller.
    """
    draws, quiet = table(demo, "noise"), table(demo, "quiet")
    for name in summary(demo)["statistics"]:
        ratios = sampled_over_counted(
            draws, name, quiet[f"rank_{name}"], np.array([500, 900, 1300])
        )
        assert np.all((ratios > 1 / 1.3) & (ratios < 1.3)), (name, ratios)


def test_the_demos_shares_follow_from_its_tables(demo):
    found = summary(demo)
    glitches, noise, signals = (
        rows[rows["bank"] == b"60-70"]
        for rows in (table(demo, n) for n in ("glitch_windows", "noise", "injection_windows"))
    )
    days = 130 * 1600 / 2000
    injections = table(demo, "injections")
    weights = injections["weight"][injections["bank"] == b"60-70"]

    def best_of_each(windows, column):
        best = {}
        for event, rank in zip(windows["id"], windows[column], strict=True):
            best[event] = max(rank, best.get(event, -np.inf))
        return np.array(list(best.values()))

    def found_at(column, with_glitches):
        of_glitches = best_of_each(glitches, column)
        for rank in np.sort(np.r_[of_glitches, noise[column]]):
            alarms = noise["weight"][noise[column] > rank].sum() / len(noise) * days * 86400 / 0.5
            if alarms + with_glitches * np.sum(of_glitches > rank) <= days / 7:
                return rank, weights[best_of_each(signals, column) > rank].sum()
        raise AssertionError

    ideal = found_at("snr", False)[1]
    for name in ("power", "generic", "odds"):
        entry, (rank, count) = found["search"]["60-70"][name], found_at(f"rank_{name}", True)
        assert entry["threshold"]["7"] == pytest.approx(rank)
        assert entry["share"]["7"]["value"] == pytest.approx(count / ideal)
        assert entry["share"]["7"]["low"] < count / ideal < entry["share"]["7"]["high"]
    ceiling = found["search_reference"]["60-70"]["ceiling"]["share"]["7"]["value"]
    assert ceiling == pytest.approx(found_at("log_signal", False)[1] / ideal)


def test_a_live_time_longer_than_the_catalogue_is_noticed():
    times = 1.24e9 + 86400 * np.linspace(0, 20, 100)
    real = {"catalog": {"path": "a.csv"}, "strain": {"source": "gwosc"}}
    (warning,) = live_time_warnings(Config(**real), times)
    assert "is 130, but the glitches span only 20 days" in warning
    assert not live_time_warnings(Config(**real, summary={"live_time_days": 20.5}), times)
    assert not live_time_warnings(Config(), times)
    assert with_possible_live_time(Config(**real), times).summary.live_time_days == 20
    for kept in (Config(), Config(**real, summary={"live_time_days": 130})):
        assert with_possible_live_time(kept, times).summary.live_time_days == 130
