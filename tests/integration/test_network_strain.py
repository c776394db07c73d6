"""The shipped model on two detectors' files: made-up events, one for each rule, and real ones."""

import h5py
import numpy as np
import pytest
from pycbc.waveform import get_fd_waveform

from campaign.network.pairs import Pairing
from campaign.network.records import Searched, read_anchors
from campaign.network.signals import Signals
from campaign.numerics.grid import DURATION
from campaign.shipped_files import model_path
from campaign.simulation import glitch_model
from campaign.study.loading import open_for_events
from tests.helpers.colouring import coloured
from tests.support import rows_of, summary, svdchisq, table

START, SECONDS, RATE = 1_240_000_000, 420, 2048
L1_ENDS = 340
FREQUENCIES = np.arange(DURATION * RATE // 2 + 1) / DURATION
# Each merger's second, masses, and SNRs in H1 and L1.
MERGERS = {
    "plain": (40.3, (36, 29), (9, 9)),
    "quiet partner": (70.6, (30, 25), (5, 8.5)),
    "very loud": (100.2, (45, 30), (200, 170)),
    "very loud and light": (325.5, (8, 7.5), (400, 350)),
    "heavy": (130.7, (140, 110), (9, 10)),
    "light": (160.4, (10, 8), (9, 10)),
    "beside a glitch": (190.5, (36, 29), (13, 13)),
    "after a loud glitch": (222.5, (20, 15), (9, 9)),
    "alone": (380.5, (36, 29), (14, 0)),
}
# Each glitch's second, and its SNR in L1.
GLITCHES = [(190.5, 25), (220.3, 600), (250.2, 9), (270.8, 15), (300.4, 40)]


def pulse(shape, psd, snr, second):
    """Return the samples of a transient with a given SNR."""
    weights = np.where(FREQUENCIES >= 20, psd[: len(FREQUENCIES)], np.inf) ** -0.5
    shape = shape * snr / np.sqrt(4 / DURATION) / np.linalg.norm(shape * weights)
    shift = np.exp(-2j * np.pi * FREQUENCIES * (14 + second % 1))
    samples = np.zeros(SECONDS * RATE)
    samples[(int(second) - 14) * RATE :][: DURATION * RATE] = np.fft.irfft(shape * shift) * RATE
    return samples


def strain_of(side, psd):
    """H1 and L1 see an overhead source at once, and with opposite signs."""
    samples = coloured(np.random.default_rng(side).standard_normal(SECONDS * RATE), psd, RATE)
    for second, masses, snrs in MERGERS.values():
        shape, _ = get_fd_waveform(
            approximant="IMRPhenomD",
            mass1=masses[0],
            mass2=masses[1],
            delta_f=1 / DURATION,
            f_lower=19,
            f_final=RATE / 2,
        )
        samples += (-1) ** side * pulse(shape.numpy(), psd, snrs[side], second)
    blip = glitch_model.shape(np.log(FREQUENCIES.clip(1e-3)), 60, 1.5, 0.3)
    for second, snr in GLITCHES if side else ():
        samples += pulse(blip, psd, snr, second)
    return samples


@pytest.fixture(scope="module")
def events(psd, tmp_path_factory):
    """Scan one file in the layout of MLGWSC-1, whose detectors' samples lie on different grids."""
    folder = tmp_path_factory.mktemp("events")
    first, second = strain_of(0, psd), strain_of(1, psd)
    with h5py.File(folder / "strain.hdf", "w") as file:
        for ifo, samples, skipped in (("H1", first, 0), ("L1", second[: L1_ENDS * RATE], 1)):
            series = file.create_dataset(f"{ifo}/{START}", data=samples[skipped:])
            series.attrs.update(start_time=START + skipped / RATE, delta_t=1 / RATE)
    svdchisq(
        "scan", "--strain", folder / "strain.hdf", "--ifo", "H1", "L1", "--out", folder / "scan"
    )
    return folder / "scan"


def near(folder, second, within=0.1):
    rows = rows_of(folder / "candidates.csv")
    return [row for row in rows if abs(float(row["gps"]) - START - second) < within]


@pytest.mark.parametrize("name", [name for name in MERGERS if name != "alone"])
def test_a_merger_is_one_confident_candidate(events, name):
    (row,) = near(events, MERGERS[name][0], within=1)
    assert abs(float(row["gps"]) - START - MERGERS[name][0]) < 0.1
    assert (row["ifos"], row["confident"]) == ("H1L1", "True")


def test_the_quiet_partner_has_no_trigger_but_raises_the_rank(events):
    (row,) = near(events, MERGERS["quiet partner"][0])
    assert (row["rank_odds_H1"], float(row["snr_H1"]) < 5) == ("", True)
    assert float(row["rank_odds"]) > float(row["rank_odds_L1"])


def test_the_delay_and_the_phase_are_measured_across_the_two_grids(events):
    (row,) = near(events, MERGERS["very loud"][0])
    assert float(row["gps_L1"]) - float(row["gps_H1"]) == pytest.approx(0, abs=2.6e-4)
    assert np.cos(float(row["phase_L1"]) - float(row["phase_H1"])) < -0.98


@pytest.mark.parametrize("second", [second for second, _ in GLITCHES[1:]])
def test_a_glitch_beside_gaussian_noise_is_no_candidate(events, second):
    hourly = summary(events)["rates"]["odds"]["hour"]["threshold"]
    assert all(float(row["rank_odds"]) < hourly for row in near(events, second, within=1))
    assert np.abs(table(events, "L1/transients")["gps"] - START - second).min() < 0.1


def test_a_merger_in_one_detectors_time_has_that_detectors_background(events):
    (row,) = near(events, MERGERS["alone"][0])
    live = summary(events)["detectors"]["H1"]["live_time_s"]
    assert (row["ifos"], row["snr_L1"], row["rank_sg"]) == ("H1", "", "")
    assert float(row["false_alarms_a_day_odds"]) == pytest.approx(86400 / live, 1e-5)
    assert float(row["false_alarms_a_day_odds_inclusive"]) > 1.5 * 86400 / live
    words = "--strain", events.parent / "strain.hdf", "--ifo", "H1", "--gps", row["gps"], "--csv"
    (events / "score.csv").write_text(svdchisq("score", *words).stdout)
    (scored,) = rows_of(events / "score.csv")
    assert float(scored["rank_odds"]) == pytest.approx(float(row["rank_odds"]), abs=0.02)


def test_a_faint_trigger_does_not_vouch_for_a_loud_glitch_beside_it(events):
    """The families would find the whole glitch, which that trigger's odds never weighed."""
    anchors, partners = [], []
    for path in events.glob("evidence/*"):
        with h5py.File(path) as file:
            anchors += read_anchors(file["anchors/H1"])
            partners += map(Searched.read, file.get("strain/L1", {}).values())
    heavy = min(anchors, key=lambda one: abs(one.trigger["gps"] - START - MERGERS["heavy"][0]))
    sample = round((START + GLITCHES[-1][0]) * 1024)
    (partner,) = (one for one in partners if one.strain.is_live(sample))
    faint = partner.covering(np.array([sample]))
    faint["snr"], faint["dimming"], faint["log_signal"], faint["log_transients"] = 8, 1, 15, 0
    pairing = Pairing(Signals(open_for_events(model_path(None))), ("H1", "L1"))
    partner = pairing.partner(1, Searched(partner.strain, faint))
    assert len(heavy.families)
    without = heavy._replace(families=heavy.families[:0])
    assert pairing.pair(heavy, partner, sample)[2] == pairing.pair(without, partner, sample)[2]


def test_no_confident_merger_could_be_learnt_as_a_glitch(events):
    learnable = [row for row in rows_of(events / "transients.csv") if row["confidence"] == "1"]
    times = np.array([float(row["event_time"]) - START for row in learnable])
    glitches = np.array([second for second, _ in GLITCHES])
    assert len(times) >= 4
    assert np.abs(times[:, None] - glitches).min(axis=1).max() < 0.2


def test_real_mergers_outrank_every_slide_of_the_noise(data, tmp_path):
    """GW150914, GW151226 and GW170608 have published network SNRs of 24, 13 and 15."""
    files = [
        data / "o1o2" / f"*-{start}-125.hdf5" for start in (1126259400, 1135136288, 1180922432)
    ]
    words = "--known-mergers", data / "o1o2" / "events.csv", "--out", tmp_path
    svdchisq("scan", "--strain", *files, "--ifo", "H1", "L1", *words)
    best = rows_of(tmp_path / "candidates.csv")[:3]
    assert {row["name"] for row in best} == {"GW150914", "GW151226", "GW170608"}
    assert {row["rate_is"] for row in best} == {"upper limit"}
    # It reached L1 first, by 6.9 ms (arXiv:1602.03837).
    assert float(best[0]["gps_H1"]) - float(best[0]["gps_L1"]) == pytest.approx(0.0069, abs=7e-4)
