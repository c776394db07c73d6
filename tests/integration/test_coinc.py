"""The real BAYESTAR reads a scan's coinc.xml files, and finds the sources in the sky."""

import shutil

import lal
import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from igwn_ligolw import lsctables, utils
from ligo.skymap import moc, postprocess
from ligo.skymap.io import events
from pycbc.filter import sigma
from pycbc.psd import from_numpy_arrays
from pycbc.waveform import get_fd_waveform

import campaign
from tests.helpers import sky_maps
from tests.support import rows_of, settings, summary, svdchisq

GW150914 = 1126259462.42


@pytest.fixture(scope="module")
def three(psd, tmp_path_factory):
    """Scan four loud mergers in H1 and L1. Virgo has two, and is named only by its file."""
    folder = tmp_path_factory.mktemp("three")
    mergers, strain = sky_maps.write_strain(folder, psd, 4, 18, seed=7)
    words = "--strain", folder / "*.hdf", "--ifo", "H1", "L1", "--out", folder / "scan"
    svdchisq("scan", *words, "--known-mergers", folder / "mergers.csv", "--workers", 1)
    return folder / "scan", mergers, strain


def file_at(folder, gps):
    times = {float(path.stem.partition("-")[2]): path for path in folder.glob("events/*-*.xml")}
    (path,) = (path for time, path in times.items() if abs(time - gps) < 0.1)
    return path


def event_at(folder, gps):
    (event,) = events.open(str(file_at(folder, gps))).values()
    return event


def test_each_candidate_rarer_than_one_a_day_has_a_file_that_agrees_with_its_row(three):
    rows = rows_of(three[0] / "candidates.csv")
    rare = {n: row for n, row in enumerate(rows) if float(row["false_alarms_a_day_odds"]) < 1}
    assert len(rows) > len(rare) == len(list(three[0].glob("events/*"))) >= 4
    for number, row in rare.items():
        document = utils.load_filename(str(file_at(three[0], float(row["gps"]))))
        (coinc,) = lsctables.CoincInspiralTable.get_table(document)
        assert (coinc.coinc_event_id, coinc.ifos) == (number, "H1,L1")
        assert float(coinc.end) == pytest.approx(float(row["gps"]), abs=1e-4)
        assert coinc.combined_far * 86400 == pytest.approx(
            float(row["false_alarms_a_day_odds"]), 1e-5
        )
        for single in lsctables.SnglInspiralTable.get_table(document)[:2]:
            assert single.snr == pytest.approx(float(row[f"snr_{single.ifo}"]), 1e-5)
            assert single.mass1 == pytest.approx(float(row["mass1"]), 1e-5)


def test_virgo_adds_its_series_while_it_has_data_and_changes_no_rank(three, tmp_path):
    folder, mergers, _ = three
    held = [{one.detector for one in event_at(folder, merger.gps).singles} for merger in mergers]
    assert (held[0], held[-1]) == ({"H1", "L1", "V1"}, {"H1", "L1"})
    assert "V1 ranks nothing" in "".join(summary(folder)["notes"])
    paths = settings(strain__paths=[str(folder.parent / "[HL]1.hdf")], ifo=["H1", "L1", "V1"])
    svdchisq("run", folder / "config.yaml", *paths, "--out", tmp_path, "--until", "reduce")
    assert "V1 is left out" in "".join(summary(tmp_path)["notes"])
    assert (tmp_path / "candidates.csv").read_text() == (folder / "candidates.csv").read_text()


def test_the_series_the_psds_and_the_range_agree_with_pycbc(three, psd):
    folder, mergers, strain = three
    for merger in mergers:
        ours, exact = event_at(folder, merger.gps), sky_maps.exact_event(merger, strain, psd)
        for own, true in zip(ours.singles, exact.singles, strict=False):
            assert own.snr == pytest.approx(true.snr, 0.08, 1.5)
            ratios = own.psd.data.data[80:800] / true.psd.data.data[640:6400:8]
            assert np.median(ratios) == pytest.approx(1, 0.1)
        first, second = (one.singles[:2] for one in (ours, exact))
        delays = [one[1].time - one[0].time for one in (first, second)]
        assert delays[0] == pytest.approx(delays[1], abs=1.5e-3)
    wave, _ = get_fd_waveform(
        approximant="IMRPhenomD", mass1=30, mass2=30, delta_f=1 / 16, f_lower=20, f_final=1024
    )
    curve = from_numpy_arrays(np.arange(len(psd)) / 16, psd, len(wave), 1 / 16, 20)
    expected = sigma(wave, curve, 20) / 8 / 2.264
    np.testing.assert_allclose(campaign.open_results(folder)["ranges"]["mpc"], expected, 0.05)


def test_bayestar_finds_a_source_that_three_detectors_saw(three, tmp_path):
    folder, (merger, *_), _ = three
    sky_map = sky_maps.map_of(file_at(folder, merger.gps), tmp_path / "maps")
    chance, area = sky_maps.searched(sky_map, merger.ra, merger.dec)
    assert chance < 0.99
    assert area < 300


def test_a_new_report_keeps_what_users_put_in_events(three, tmp_path):
    folder = shutil.copytree(three[0], tmp_path / "scan")
    before = {path.name for path in folder.glob("events/*")}
    for name in ("0.fits", "mine.xml", "H1L1-1240000001.000.xml"):
        (folder / "events" / name).touch()
    svdchisq("status", folder)
    file_at(folder, three[1][0].gps).unlink()
    assert "publish corrupt" in svdchisq("status", folder, ok=False).stdout
    svdchisq("report", folder)
    assert {path.name for path in folder.glob("events/*")} == before | {"0.fits", "mine.xml"}


def test_the_map_of_gw150914_lies_on_its_published_arc(data, tmp_path):
    """It reached L1 6.9 ms before H1, from about 600 deg² of the south (arXiv:1602.08492)."""
    words = "--strain", data / "o1o2" / "*-1126259400-125.hdf5", "--ifo", "H1", "L1"
    known = "--known-mergers", data / "o1o2" / "events.csv"
    svdchisq("scan", *words, *known, "--out", tmp_path, "--workers", 1)
    assert not summary(tmp_path)["notes"]
    sky_map = sky_maps.map_of(file_at(tmp_path, GW150914), tmp_path / "maps")
    chances = np.asarray(sky_map["PROBDENSITY"] * moc.uniq2pixarea(sky_map["UNIQ"]))
    likely = np.random.default_rng(0).choice(sky_map["UNIQ"], 500, p=chances / chances.sum())
    theta, ra = moc.uniq2ang(likely)
    sites = [lal.cached_detector_by_prefix[ifo].location for ifo in ("H1", "L1")]
    delays = [
        lal.ArrivalTimeDiff(*sites, *at, GW150914) for at in zip(ra, np.pi / 2 - theta, strict=True)
    ]
    np.testing.assert_allclose(np.percentile(delays, [5, 95]), 0.0069, atol=7e-4)
    assert np.mean(theta > np.pi / 2) > 0.8
    found = postprocess.crossmatch(sky_map, SkyCoord(8, -72, unit=("hourangle", "deg")), [0.9])
    assert found.searched_prob < 0.9
    assert 100 < found.contour_areas[0] < 800
