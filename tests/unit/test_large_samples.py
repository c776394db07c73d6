"""What keeps reduce's memory flat, against the exact bootstrap."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from campaign.study.summary import bootstrap, columns, roc, vt
from campaign.study.summary.bootstrap import Draws

EVENTS = 20_000


def both(ranks, draws, worth=None):
    """As a large sample is treated, and with the same draws counted at every event."""
    weights = draws.counts.take(draws.groups, axis=1)
    exact = roc.Ranked(ranks, weights if worth is None else weights * worth)
    outlined = draws.ranked(ranks, worth)
    assert outlined.counts.shape[1] < len(ranks) / 8
    return outlined, exact


@settings(max_examples=8)
@given(st.integers(0, 2**32), st.booleans(), st.sampled_from([1, 9]))
def test_the_samples_own_values_and_the_loud_tail_are_exact(seed, weighted, decimals):
    rng = np.random.default_rng(seed)
    worth = rng.exponential(size=EVENTS) if weighted else None
    signals = both(rng.normal(1, 1, EVENTS).round(decimals), Draws.make(EVENTS, 5, rng), worth)
    glitches = both(rng.normal(size=EVENTS).round(decimals), Draws.make(EVENTS, 5, rng))
    louder = np.r_[0, roc.louder_grid(EVENTS)]
    pairs = list(zip(signals, glitches, strict=True))
    ours, exact = (roc.detection_probability(*pair, louder) for pair in pairs)
    np.testing.assert_allclose(ours[0], exact[0], rtol=1e-12)
    tails = [one.thresholds(louder[louder < 100]) for one in glitches]
    np.testing.assert_array_equal(*tails)
    areas = [roc.area(*pair) for pair in pairs]
    assert areas[0][0] == pytest.approx(areas[1][0], 1e-12)
    np.testing.assert_allclose(*areas, atol=2e-4)


def test_intervals_are_as_wide_as_those_of_the_exact_bootstrap(monkeypatch):
    """Also for the difference of two statistics that nearly agree, which needs them paired."""
    rng, louder = np.random.default_rng(1), np.array([200, 2000, 10_000, 19_000])
    ranks = [rng.normal(mean, 1, (EVENTS, 1)) + rng.normal(0, 0.2, (EVENTS, 2)) for mean in (1, 0)]
    quiet = rng.normal(-1, 1, EVENTS)

    def widths():
        draws = [Draws.make(EVENTS, 500, rng) for _ in range(3)]
        pairs = [[d.ranked(r[:, i]) for d, r in zip(draws, ranks, strict=False)] for i in (0, 1)]
        first, second = (roc.detection_probability(*pair, louder) for pair in pairs)
        noisy = vt.thresholds_with_noise(pairs[0][1], draws[2].ranked(quiet), 1e4, louder[:3])
        values = np.column_stack([first, first - second, roc.area(*pairs[0]), noisy])
        return values[1:].std(axis=0)

    grouped = widths()
    monkeypatch.setattr(bootstrap, "MOST_EXACT", EVENTS)
    ratios = grouped / widths()
    assert np.all((ratios > 0.8) & (ratios < 1.25)), ratios


def test_stored_columns_are_the_banks_rows(monkeypatch, tmp_path):
    monkeypatch.setattr(columns, "_BYTES_AT_ONCE", 100)
    table = np.zeros(50, [("bank", "S2"), ("snr", "f4"), ("gps", float)])
    table["bank"], table["snr"] = np.resize([b"a", b"bb", b"a"], 50), np.arange(50)
    stored = columns.ColumnStore(tmp_path).by_bank(table, ["a", "bb", "c"])
    assert [len(one) for one in stored.values()] == [33, 17, 0]
    for bank, one in stored.items():
        np.testing.assert_array_equal(one["snr"], table["snr"][table["bank"] == bank.encode()])
    assert not list(tmp_path.iterdir())
