"""Which trigger `score` takes a time to mean, and what it says of the transients beside it."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest
from gwpy.timeseries import TimeSeries
from hypothesis import given
from hypothesis import strategies as st

from campaign import Discriminator
from campaign.chisq.scorer import Windows
from campaign.cli import main
from campaign.dsp.stretch import VetoSegment
from campaign.report import event_plot
from campaign.score.choice import placements
from campaign.score.discriminator import score_stretch
from campaign.signals.waveforms import polarizations
from campaign.simulation import glitch_model
from tests.helpers.strain_files import write_gwosc
from tests.support import svdchisq

SECOND, DATE = 1_000_000_020, "2011-09-14T01:46:45"


@pytest.fixture(scope="module")
def strain_with(simulator):
    """Return noise with mergers and blips, each as its seconds after SECOND and its SNR."""
    noise = simulator.stretch(SECOND, np.random.default_rng(1))
    merger = np.append(polarizations({"mass1": 56, "mass2": 54}, "IMRPhenomD", 15, 40)[0], 0)
    blip = glitch_model.shape(simulator.log_frequencies, 80, 1.5, 1)

    def made(mergers=(), blips=()):
        parts = [(merger, *one) for one in mergers] + [(blip, *one) for one in blips]
        added = (simulator.alone(shape, snr, 20 + offset) for shape, offset, snr in parts)
        return replace(noise, samples=noise.samples + sum(added))

    return made


@pytest.fixture(scope="module")
def score(tiny_model):
    return lambda stretch, offset, precision=0: score_stretch(
        tiny_model, stretch, SECOND + offset, precision
    )[0]


def named(result):
    """Return the SNR and the seconds after SECOND of each transient that the notes name."""
    found = re.findall(r"SNR (\d+)(?:,| lies) at ([\d.]+)", " ".join(result["notes"]))
    return [(int(snr), float(time) - SECOND) for snr, time in found]


@given(st.sampled_from([1, 0.1, 0.01]), st.floats(0.02, 0.5), st.floats(0.02, 0.5), st.floats(0, 1))
def test_the_windows_cover_every_time_that_rounds_or_truncates(precision, before, after, place):
    true = precision * (1.5 * place - 0.5)
    times = np.array(placements(0, precision, Windows(before, after)))
    assert np.any((times - before - 1e-9 <= true) & (true <= times + after + 1e-9))


@pytest.mark.parametrize("offset", [-0.49, -0.11, 0.2, 0.43, 0.7, 0.99])
def test_a_whole_second_scores_as_the_exact_time_does(strain_with, score, offset):
    strain = strain_with(mergers=[(offset, 15)])
    coarse, exact = score(strain, 0, precision=1), score(strain, offset)
    assert coarse["trigger_time"] == pytest.approx(exact["trigger_time"], abs=1e-3)
    assert coarse["snr"] == pytest.approx(exact["snr"], 1e-3)
    assert coarse["rank"]["odds"] == pytest.approx(exact["rank"]["odds"], abs=0.1)


@pytest.mark.parametrize("beyond", [0.002, 0.02, 0.06])
@pytest.mark.parametrize("side", [-1, 1])
def test_a_peak_beyond_either_edge_is_followed(strain_with, score, side, beyond):
    strain = strain_with(mergers=[(0.5, 25)])
    exact = score(strain, 0.5)
    edge = 0.4 if side > 0 else -0.1
    found = score(strain, exact["trigger_time"] - SECOND - edge - side * beyond)
    assert found["snr"] == pytest.approx(exact["snr"], 1e-3)
    assert found["rank"]["odds"] == pytest.approx(exact["rank"]["odds"], abs=0.3)


@pytest.mark.parametrize(("merger", "blip"), [(0.8, -0.2), (-0.3, 0.8)])
def test_a_louder_glitch_in_the_second_hides_no_merger(strain_with, score, merger, blip):
    strain = strain_with(mergers=[(merger, 15)], blips=[(blip, 28)])
    assert score(strain, blip)["snr"] > score(strain, merger)["snr"]
    found = score(strain, 0, precision=1)
    assert found["trigger_time"] - SECOND == pytest.approx(merger, abs=0.03)
    assert named(found) == [(pytest.approx(28, 0.25), pytest.approx(blip, abs=0.02))]


def test_a_lone_glitch_in_the_second_is_not_passed_over_for_noise(strain_with, score):
    found = score(strain_with(blips=[(0.8, 20)]), 0, precision=1)
    assert found["trigger_time"] - SECOND == pytest.approx(0.8, abs=0.05)
    assert found["rank"]["odds"] < 0


def test_a_second_is_not_scored_if_a_part_of_it_cannot_be(strain_with, score):
    strain = strain_with(mergers=[(-0.4, 15)]).vetoed([VetoSegment(SECOND - 5, SECOND - 3, "bad")])
    assert score(strain, 0)["status"] == "ok"
    found = score(strain, 0, precision=1)
    assert found["status"] == "bad"
    assert "With more digits" in found["notes"][-1]


def test_the_digits_that_were_typed_count(tiny, strain_with, tmp_path):
    strain = strain_with(mergers=[(0.8, 15)])
    (listed := tmp_path / "times.txt").write_text(f"{SECOND}\n")
    words = "--strain", write_gwosc(tmp_path, strain.start, strain.samples), "--ifo", "H1"
    done = svdchisq("score", tiny, *words, "--json", "--gps", SECOND, DATE, listed, f"{SECOND}.00")
    assert [one["snr"] > 10 for one in json.loads(done.stdout)] == [True, True, True, False]
    series = TimeSeries(strain.samples, t0=strain.start, sample_rate=strain.rate)
    found = map(Discriminator(tiny).score, [series] * 3, (SECOND, DATE, f"{SECOND}.00"))
    assert [one["snr"] > 10 for one in found] == [True, True, False]


@pytest.mark.parametrize(
    ("offset", "snr", "is_gated"), [(-2, 300, True), (2.5, 100, True), (-0.7, 15, False)]
)
def test_a_loud_neighbour_is_named(strain_with, score, offset, snr, is_gated):
    found = score(strain_with(mergers=[(0.2, 15)], blips=[(offset, snr)]), 0.2)
    assert bool(found["gates"]) == is_gated
    assert named(found) == [(pytest.approx(snr, 0.25), pytest.approx(offset, abs=0.02))]


@pytest.mark.parametrize("snr", [20, 300])
@pytest.mark.parametrize("kind", ["mergers", "blips"])
def test_a_transient_is_not_its_own_neighbour(strain_with, score, kind, snr):
    assert named(score(strain_with(**{kind: [(0.2, snr)]}), 0.2)) == []


def test_the_odds_and_the_masses_lead(tiny, strain_with, score, tmp_path, monkeypatch, capsys):
    strain, titles = strain_with(mergers=[(0.2, 15)]), []
    monkeypatch.setattr(event_plot, "save_event", lambda _, title, *__: titles.append(title))
    words = "--strain", write_gwosc(tmp_path, strain.start, strain.samples), "--ifo", "H1"
    main(list(map(str, ["score", tiny, *words, "--gps", SECOND + 0.2, "--plot"])))
    lines = capsys.readouterr().out.splitlines()
    assert lines[3].startswith("odds")
    for text in (lines[0], *titles):
        odds, *masses = re.search(r": odds rank (\S+), template of (\d+) \+ (\d+)", text).groups()
        assert float(odds) == pytest.approx(score(strain, 0.2)["rank"]["odds"], abs=0.1)
        assert sum(map(int, masses)) == pytest.approx(110, 0.15)
    assert len(titles) == 1
