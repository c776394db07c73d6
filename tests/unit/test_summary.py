"""ROC, AUC, VT and their intervals, against scikit-learn and closed forms."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from sklearn.metrics import roc_auc_score, roc_curve

from campaign.study.summary import roc, vt
from campaign.study.summary.efficiency import compare
from tests.support import summary, table

tied_ranks = st.lists(st.integers(0, 8), min_size=1, max_size=40).map(lambda v: np.array(v, float))


def ranked(ranks, replicates=1, rng=None):
    return roc.Ranked(ranks, roc.resample(len(ranks), replicates, rng or np.random.default_rng(0)))


def reference(signals, glitches, false_alarm, weights=None):
    labels, ranks = np.r_[np.ones(len(signals)), np.zeros(len(glitches))], np.r_[signals, glitches]
    false, true, _ = roc_curve(labels, ranks, sample_weight=weights, drop_intermediate=False)
    found = [true[false <= value + 1e-9].max() for value in false_alarm]
    return roc_auc_score(labels, ranks, sample_weight=weights), found


@given(tied_ranks, tied_ranks)
def test_roc_and_auc_equal_scikit_learns_with_ties(signals, glitches):
    rng, louder = np.random.default_rng(1), np.arange(len(glitches) + 1)
    weights = [roc.resample(len(ranks), 2, rng) for ranks in (signals, glitches)]
    pair = roc.Ranked(signals, weights[0]), roc.Ranked(glitches, weights[1])
    for row, both in enumerate(np.hstack(weights)):
        auc, found = reference(signals, glitches, louder / len(glitches), both)
        assert roc.area(*pair)[row] == pytest.approx(auc)
        assert roc.detection_probability(*pair, louder)[row] == pytest.approx(found)


@pytest.mark.parametrize(("signals", "glitches"), [(0, 5), (5, 0), (0, 0)])
def test_an_empty_class_gives_nulls(signals, glitches):
    entry, _ = compare(ranked(np.ones(signals)), ranked(np.ones(glitches)))
    assert (entry["auc"], entry["curve"], set(entry["dp"].values())) == (None, None, {None})


def test_no_curve_goes_past_what_the_sample_resolves():
    entry, _ = compare(ranked(np.arange(50.0), 50), ranked(np.arange(999.0), 50))
    assert [value is None for value in entry["dp"].values()] == [False, False, True]
    assert entry["curve"]["false_alarm"][0] == pytest.approx(1 / 999)


def test_intervals_cover_the_truth_nine_times_in_ten():
    """Unit normal glitches, and signals 2 or 2.3 higher under two correlated statistics."""
    rng, hits = np.random.default_rng(2), []
    truth = stats.norm.sf(stats.norm.isf([[0.1], [0.01]]) - np.array([2, 2.3]))
    for _ in range(300):
        noise = [
            rng.standard_normal(n)[:, None] * 0.8 + 0.6 * rng.standard_normal((n, 2))
            for n in (400, 500)
        ]
        weights = [roc.resample(len(values), 200, rng) for values in noise]
        (entry, first), (_, second) = (
            compare(
                roc.Ranked(noise[0][:, i] + shift, weights[0]),
                roc.Ranked(noise[1][:, i], weights[1]),
            )
            for i, shift in enumerate((2, 2.3))
        )
        gain = roc.Estimate.of(second["0.1"] - first["0.1"])
        checks = [
            (entry["auc_interval"], stats.norm.cdf(2 / np.sqrt(2))),
            (entry["dp_interval"]["0.1"], truth[0, 0]),
            (entry["dp_interval"]["0.01"], truth[1, 0]),
            ((gain.low, gain.high), truth[0, 1] - truth[0, 0]),
        ]
        hits.append([low <= value <= high for (low, high), value in checks])
    print("coverage", np.mean(hits, axis=0))
    assert np.mean(hits, axis=0) == pytest.approx([0.9] * 4, abs=0.06)


def test_finding_every_signal_is_no_certainty():
    entry, _ = compare(ranked(np.full(30, 9.0), 50), ranked(np.zeros(20), 50))
    assert entry["dp_interval"]["0.1"][0] == pytest.approx(
        stats.binomtest(30, 30).proportion_ci(0.9, "wilson").low, 1e-3
    )


def test_vt_of_a_closed_form_population():
    """Standard candles in a unit sphere, SNR 2/r: a threshold t finds the fraction (2/t)³."""
    snr = 2 / np.random.default_rng(3).random(200_000) ** (1 / 3)
    thresholds = ranked(np.array([10.0, 8, 6, 5, 4.5])).thresholds(np.array([1, 2, 4]))
    found = vt.found_fraction(ranked(snr[snr > 4]), np.full(2, len(snr)), thresholds)
    assert found[0] == pytest.approx((2 / np.array([8, 6, 4.5])) ** 3, 0.04)


def test_the_noise_background_reaches_the_known_tail():
    """The loudest of many independent Rayleigh draws has a known law, far past the sample."""
    rng, trials, windows = np.random.default_rng(4), 300, 2e7
    quiet = ranked(np.sqrt(-2 * np.log(1 - rng.random(3000) ** (1 / trials))))
    louder = np.array([1, 100])
    expected = np.sqrt(2 * np.log(trials * windows / louder))
    faint, loud = ranked(np.full(200, 2.0)), ranked(np.r_[np.full(199, 2.0), 9, 10])
    assert vt.thresholds_with_noise(faint, quiet, windows, louder)[0] == pytest.approx(
        expected, 0.02
    )
    assert vt.thresholds_with_noise(loud, quiet, windows, louder)[0] == pytest.approx(
        [9, expected[1]], 0.02
    )


def test_the_summary_follows_from_the_tables(demo):
    found = summary(demo)
    glitches, signals = (
        t[t["bank"] == b"40-50"] for t in (table(demo, "glitches"), table(demo, "injections"))
    )
    for name in found["statistics"]:
        blips = glitches[glitches["label"] == b"blip"][f"rank_{name}"]
        weights = np.r_[signals["weight"], np.ones(len(blips))]
        auc, probabilities = reference(signals[f"rank_{name}"], blips, [0.1, 0.01], weights)
        entry = found["roc"]["40-50"]["blip"][name]
        assert [entry["auc"], *entry["dp"].values()] == pytest.approx([auc, *probabilities, None])
        curve = found["vt"]["40-50"][name]
        louder = (glitches[f"rank_{name}"] >= signals[f"rank_{name}"][:, None]).sum(axis=1)
        ifar = 130 * 1600 / 2000 / 365.25 / np.maximum(louder, 1e-9)
        shares = [
            signals["weight"] @ (ifar >= value * (1 - 1e-6)) / 800 for value in curve["ifar_yr"]
        ]
        assert curve["value"] == pytest.approx(
            found["surveyed_vt_gpc3_yr"] * np.array(shares), 1e-5
        )
        assert np.all(np.array(found["vt_with_noise"]["40-50"][name]["value"]) <= curve["value"])
