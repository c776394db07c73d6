"""What the demo campaign must show."""

import json

import h5py
import numpy as np
import pytest
from scipy import stats

from campaign.cli.results import print_results
from campaign.simulation.unlisted import SHAPES
from tests.support import summary, svdchisq, table


def test_the_few_rows_that_decide_come_first(demo):
    lines = demo.with_suffix(".out").read_text().strip().splitlines()
    assert lines[0].startswith("Relative sensitive volume at one false alarm a week")
    assert len(lines) < 15
    weekly = summary(demo)["search_headline"]["7"]
    leader = weekly["order"][0]
    assert f"{leader} " in lines[2]
    assert f"{weekly['mean'][leader]['value']:.2f} [" in lines[2]
    assert lines[6].startswith("the ceiling")
    assert f"{weekly['ceiling']['value']:.2f} [" in lines[6]


def test_the_demos_model_does_not_veto_gw190521(demo, data):
    assert "warning" not in demo.with_suffix(".out").read_text()
    words = "--strain", data / "gwosc" / "GW190521-L1-gwpy.hdf5", "--ifo", "L1"
    done = svdchisq("score", demo / "model.h5", *words, "--gps", 1242442967.44, "--json")
    (result,) = json.loads(done.stdout)
    assert result["model_warning"] is None
    assert result["snr"] > 10
    assert result["rank"]["odds"] > 3


def test_all_tables_has_the_papers_measure_and_says_what_noise_scores(demo, capsys):
    print_results(demo, all_tables=True)
    printed = capsys.readouterr().out
    assert printed.lstrip().startswith("Relative sensitive volume at one false alarm a week")
    assert "Detection probability at false-alarm probability 0.01, simulated data" in printed
    glitches, quiet = (
        t[t["bank"] == b"40-50"] for t in (table(demo, "glitches"), table(demo, "quiet"))
    )
    for name, entry in summary(demo)["roc"]["40-50"]["blip"].items():
        fifth_loudest = np.sort(glitches[glitches["label"] == b"blip"][f"rank_{name}"])[-5]
        passed = np.mean(quiet[f"rank_{name}"] > fifth_loudest)
        assert entry["quiet_passing"]["0.01"] == pytest.approx(passed)
    assert f"{entry['dp']['0.01']:.3f} ({passed:.2f})" in printed


def test_the_svd_chisq_keeps_more_of_the_volume_than_power_and_sine_gaussian(demo):
    gain = summary(demo)["search_headline"]["7"]["difference"]["generic"]
    assert min(gain["power"]["low"], gain["sg"]["low"]) > 0


def test_no_share_of_power_exceeds_one(demo):
    shares = [pair for held in summary(demo)["captured"].values() for pair in held.values()]
    assert all(0.5 < with_noise < without <= 1 for with_noise, without in shares)


def test_odds_is_not_shown_worse_than_generic_on_shapes_it_never_saw(demo):
    """Each lets about one in a hundred pass, so only a difference beyond chance means anything."""
    unlisted = summary(demo)["search_unlisted"]
    assert list(unlisted["passing"]) == list(SHAPES)
    generic, odds = (
        round(720 * np.mean([shape[name]["value"] for shape in unlisted["passing"].values()]))
        for name in ("generic", "odds")
    )
    assert max(generic, odds) < 0.03 * unlisted["glitches"] == 0.03 * 720
    assert stats.binomtest(odds, odds + generic, alternative="greater").pvalue > 0.05


def test_every_event_is_accounted_for_once(demo):
    glitches, training = table(demo, "glitches"), table(demo, "training")
    assert len(set(zip(glitches["id"], glitches["bank"], strict=True))) == len(glitches) == 5 * 1600
    assert len(training) == 400
    assert not set(training["id"]) & set(glitches["id"])
    for label in np.unique(training["label"]):
        assert (
            training["gps"][training["label"] == label].max()
            < glitches["gps"][glitches["label"] == label].min()
        )
    filtered = table(demo, "injections")
    assert len(set(filtered["id"])) == len(filtered) == 5 * 800
    assert not len(table(demo, "faint"))
    assert filtered["optimal_snr"].min() >= 4
    assert all(np.isfinite(glitches[name]).all() for name in glitches.dtype.names[3:])


def test_the_injections_reach_as_far_as_a_search_does(demo):
    assert "note:" not in demo.with_suffix(".out").read_text()
    injections = table(demo, "injections")
    for bank, reference in summary(demo)["search_reference"].items():
        own = injections[injections["bank"] == bank.encode()]
        found = own["snr"] > reference["threshold"]["7"]
        assert own["distance"][found].max() < own["distance"].max()
        assert found.sum() > 300


def test_injections_keep_clear_of_glitches(demo):
    glitches = np.union1d(table(demo, "glitches")["gps"], table(demo, "training")["gps"])
    distances = np.abs(table(demo, "injections")["gps"][:, None] - glitches).min(axis=1)
    assert 6 <= distances.min() < distances.max() <= 16


def test_no_resampled_basis_is_scored_on_its_own_glitches(demo):
    rows = table(demo, "robustness")
    with h5py.File(demo / "basis.h5") as file:
        drawn = [file[f"robustness/{number}/training_gps"][()] for number in range(10)]
    for number, entry in enumerate(summary(demo)["robustness"]["bases"]):
        own = np.isin(rows["gps"], drawn[number])
        assert len(set(drawn[number])) < len(drawn[number]) == 100
        np.testing.assert_array_equal(np.isnan(rows["rank"][:, number]), own)
        assert entry["glitches"] == 400 - own.sum() < 400


def test_quiet_times_are_calibrated(demo):
    found = summary(demo)["calibration"]["chisq"]
    for name in ("power", "sg", "blip", "generic"):
        assert found[name]["mean"]["value"] == pytest.approx(1, abs=0.08)
    assert 2 < found["generic"]["mean_at_trigger"] < 3.5


def test_the_safety_study_shows_where_signals_are_harmed(demo):
    found, rows = summary(demo)["safety"], table(demo, "safety")
    assert found["in_bank"]["8-15"]["lowered"]["generic"]["value"] < 0.1
    assert found["heavy"]["30-100"]["lowered"]["generic"]["value"] > 0.5
    assert 8 <= rows["optimal_snr"].min() < rows["optimal_snr"].max() <= 100
    assert np.all((rows["spin1x"] != 0) == (rows["label"] == b"precessing"))


def test_inspect_draws_any_event(tiny, tmp_path):
    for name, suffix, start in (("glitches", "png", b"\x89PNG"), ("injections", "pdf", b"%PDF")):
        out = tmp_path / f"event.{suffix}"
        svdchisq("inspect", tiny, table(tiny, name)["id"][0].decode(), "--out", out)
        assert out.read_bytes().startswith(start)
    assert "no event 'nothing'" in svdchisq("inspect", tiny, "nothing", ok=False).stderr


@pytest.mark.parametrize("name", ["glitches", "injections", "quiet", "safety"])
def test_a_rebuilt_event_has_its_recorded_snr(demo, model, name):
    from campaign.study.inspect import rebuild_event
    from campaign.study.planned import open_planned
    from campaign.workflow.graph import Graph

    row = table(demo, name)[-7]
    with open_planned(Graph.load(demo)) as planned:
        segment, gps, _ = rebuild_event(planned, row["id"].decode())
    _, score = model.scorer.loudest(segment, gps, [row["bank"].decode()])
    assert score.trigger.snr == pytest.approx(row["snr"], 1e-5)
