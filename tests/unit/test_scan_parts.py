"""What a scan does with triggers and seconds, and the strain that it is tested on."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from igwn_segments import segment, segmentlist
from scipy import signal

from campaign.config.schema import Config
from campaign.model.measured import FalseAlarms, MeasuredBackground
from campaign.numerics.grid import RATE
from campaign.scan import rates as scan_rates
from campaign.scan.clusters import Best, is_peak
from campaign.scan.config import ScanConfig
from campaign.scan.seconds import Seconds
from campaign.scan.simulated_strain import ContinuousStrain
from campaign.scan.transients import TRANSIENT, labels_of

START = 1_240_000_000


@given(st.lists(st.tuples(st.integers(0, 80), st.integers(0, 4)), unique_by=lambda one: one[0]))
def test_a_peak_beats_every_trigger_within_a_second(triggers):
    triggers = [(eighths / 8, rank) for eighths, rank in sorted(triggers)]
    expected = [
        all((rank, -time) >= (other, -at) for at, other in triggers if abs(at - time) <= 1)
        for time, rank in triggers
    ]
    assert is_peak(*np.array(triggers).reshape(-1, 2).T).tolist() == expected


@given(st.lists(st.lists(st.integers(0, 50)), min_size=1), st.integers(1, 9))
def test_the_best_rows_do_not_depend_on_how_they_come(parts, most):
    best = Best("rank", most)
    for part in parts:
        best.offer(np.array([(rank,) for rank in part], [("rank", int)]))
    every = sorted((rank for part in parts for rank in part), reverse=True)
    assert (best.rows["rank"].tolist(), best.offered) == (every[:most], len(every))


@given(st.integers(0, 40), st.integers(1, 80), st.integers(0, 99), st.lists(st.integers(0, 130)))
def test_every_second_has_one_status(first, length, strain_ends, skipped):
    start, end = first / 4, (first + length) / 4
    seconds = Seconds(segmentlist([segment(start, end)]))
    seconds.claim(0, strain_ends / 4)
    for quarter in skipped:
        seconds.skip(quarter / 4, "gated")
    listed = [(n, status) for a, b, status in seconds.spans().tolist() for n in range(a, b)]
    assert [n for n, _ in listed] == list(range(int(start), int(np.ceil(end))))
    for second, status in listed:
        whole = start <= second and second + 1 <= min(end, strain_ends / 4)
        assert (status == b"scanned") == (whole and second not in {n // 4 for n in skipped})


def test_a_measured_rate_is_a_count_or_says_that_it_is_a_limit():
    alarms = FalseAlarms(np.array([9, 7, 7, 5, 3], np.float32), 4)
    background = MeasuredBackground({"odds": alarms}, 43200, "real", "H1")
    assert background.rate("odds", 7) == (6, "measured")
    assert background.rate("odds", 9.5) == (2, "upper limit")
    assert background.rate("odds", 3.5) == (8, "lower limit")
    thresholds = [background.threshold("odds", hours * 3600) for hours in (24, 12, 4, 3)]
    assert thresholds == [None, 7, 5, None]


def test_the_volume_is_that_of_a_sphere_when_rank_falls_with_distance():
    distances = np.random.default_rng(0).random(40_000) ** (1 / 3)
    columns = [("weight", "f4"), ("rank_odds", "f4")]
    injections = np.array([(1, 1 / distance) for distance in distances], columns)
    rates = {"odds": {"hour": {"threshold": 2}}}
    scan_rates.add_volumes(rates, np.array_split(injections, 3), 8)
    volume = rates["odds"]["hour"]["volume_gpc3"]
    assert volume["value"] == pytest.approx(1, abs=0.04)
    binomial = 8 * np.sqrt(1 / 8 * 7 / 8 / len(distances))
    assert volume["high"] - volume["value"] == pytest.approx(1.645 * binomial, 0.03)


def test_what_may_be_a_merger_gets_no_label_of_a_glitch():
    shapes = [(90, 0.004), (30, 0.2), (300, 0.05), *[(90, 0.004)] * 3]
    transients = np.array([(10 * n, 12, *shape) for n, shape in enumerate(shapes)], TRANSIENT)
    columns = [("gps", float), ("snr", "f4"), ("rank_odds", "f4")]
    triggers = np.array([(0, 12, -4), (30.1, 13, 6), (40.5, 6, 4)], columns)
    assert labels_of(transients, triggers, np.array([50.2]), 1).tolist() == [
        *("Scan_Pulse", "Scan_Low_Tone", "Scan_High_Tone"),
        *("Likely_Merger", "Scan_Pulse", "Known_Merger"),
    ]


def simulated(psd, **simulation):
    config = ScanConfig(scan={"model": "m.h5"}, simulation={"seconds": 512, **simulation})
    return ContinuousStrain(config, Config(), psd, [])


def test_simulated_strain_is_the_same_however_it_is_cut(psd):
    source = simulated(
        psd, glitches_an_hour=900, gaps_an_hour=20, scattering_an_hour=20, seconds=9000
    )
    whole, part = source.stretches([(START, START + 400), (START + 45, START + 331)])
    assert whole.vetoes
    assert np.abs(part.samples).max() > 0
    np.testing.assert_array_equal(whole.samples[45 * RATE : 331 * RATE], part.samples)


def test_simulated_noise_follows_its_drift_and_shows_no_seams(psd):
    kinds = "gaps", "glitches", "unlisted", "scattering", "mergers"
    source = simulated(psd, drift=0.2, **{f"{kind}_an_hour": 0 for kind in kinds})
    (stretch,) = source.stretches([(START, START + 512)])
    band = signal.butter(8, (100, 400), "bandpass", fs=RATE, output="sos")
    power = (signal.sosfiltfilt(band, stretch.samples) ** 2).reshape(512, -1).mean(axis=1)
    gain = source.timeline.gain(START + 0.5 + np.arange(512))
    steady = power / gain**2 / np.mean(power / gain**2)
    assert np.std(np.log(gain)) > 0.1
    assert np.std(steady[1:-1]) < 0.08  # 600 degrees of freedom give 0.06
    assert np.abs(steady.reshape(-1, 32).mean(axis=0) - 1).max() < 0.06
