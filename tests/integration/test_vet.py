"""`vet` on candidates whose truth is known."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pytest
from gwpy.timeseries import TimeSeries
from pycbc.frame import read_frame

from campaign import CampaignError, vet_candidate
from campaign.shipped_files import model_path
from campaign.study.loading import open_for_events
from campaign.vet.judge import Judge
from campaign.vet.target import Target
from campaign.vet.vetting import vet
from tests.helpers import vet_cases as cases
from tests.helpers.pages import opened
from tests.helpers.strain_files import write_gwosc
from tests.helpers.vet_cases import GPS, IFOS, START
from tests.support import svdchisq

BLACK_HOLES = {"approximant": "IMRPhenomXPHM", "mass1": 31, "mass2": 24, "spin1x": 0.3}
NEUTRON_STARS = {"approximant": "IMRPhenomD", "mass1": 1.4, "mass2": 1.4, "f_lower": 35}
PLACE, GLITCH_AT = (1.0, 0.7, 0.3), GPS - 0.04


@pytest.fixture(scope="module")
def judge():
    return Judge(open_for_events(model_path(None)))


@pytest.fixture(scope="module")
def noise(psd):
    rng = np.random.default_rng(5)
    return {ifo: cases.gaussian_noise(psd, rng, 4096) for ifo in IFOS}


def with_signal(strain, source, snr):
    weights = {ifo: cases.weights(one) for ifo, one in strain.items()}
    waves = cases.at_snr(cases.waves(source, PLACE, strain), weights, snr)
    return {ifo: cases.plus(one, waves[ifo]) for ifo, one in strain.items()}


def with_blip(strain, psd, snr=22, gps=GLITCH_AT):
    """Add to L1 a pulse whose whitened spectrum is log-normal."""
    spectrum = np.exp(-(np.log(np.arange(1, 2050) / 70) ** 2))
    whitened = np.fft.fftshift(np.fft.irfft(spectrum))
    added = cases.coloured_glitch(whitened, 4096, strain["L1"], psd, gps, snr)
    return strain | {"L1": cases.plus(strain["L1"], added)}


def series(strain):
    return {
        ifo: TimeSeries(one.samples, t0=one.start, sample_rate=one.rate)
        for ifo, one in strain.items()
    }


def difference(samples, stretch):
    """Return the SNR of what two series differ by."""
    change = replace(stretch, samples=samples - stretch.samples)
    return np.linalg.norm(cases.transform(change) * cases.weights(stretch))


@pytest.fixture(scope="module")
def overlap(noise, psd, tmp_path_factory):
    """The command's folder for a merger with a glitch on top, the strain, and that without it."""
    folder, truth = tmp_path_factory.mktemp("overlap"), with_signal(noise, BLACK_HOLES, 20)
    for ifo, one in (strain := with_blip(truth, psd)).items():
        write_gwosc(folder, START, one.samples, ifo=ifo)
    printed = svdchisq("vet", GPS, "--strain", folder / "*.hdf5", "--out", folder / "out").stdout
    assert printed.startswith(f"GPS {GPS:.3f}: signal and glitch\n")
    return folder / "out", strain, truth


@pytest.mark.parametrize("ifos", [IFOS, ("L1",)])
@pytest.mark.parametrize("truth", ["noise", "signal", "glitch"])
def test_the_verdict_is_the_truth(judge, noise, psd, ifos, truth):
    strain = {ifo: noise[ifo] for ifo in ifos}
    if truth != "noise":
        strain = (
            with_blip(strain, psd) if truth == "glitch" else with_signal(strain, BLACK_HOLES, 16)
        )
    verdict, _, subtracted = vet(judge, Target(GPS, 0), strain, slides=False)
    assert (verdict["verdict"], verdict["ranked"]) == (truth, list(ifos))
    assert verdict["probabilities"][truth] > 0.9
    assert sum(verdict["probabilities"].values()) == pytest.approx(1)
    assert list(subtracted) == ["L1"] * (truth == "glitch")


def test_a_glitch_on_a_merger_is_taken_out_and_the_merger_is_kept(overlap):
    out, strain, truth = overlap
    assert {path.name for path in out.iterdir()} == {
        *("index.html", "verdict.json", "H1.png", "L1.png", "L1-cleaned.hdf5", "L1-cleaned.gwf")
    }
    verdict = json.loads((out / "verdict.json").read_text())
    (glitch,) = verdict["detectors"]["L1"]["glitches"]
    assert (glitch["gps"] - GLITCH_AT, glitch["snr"] / 22) == pytest.approx((0, 1), abs=0.15)
    assert verdict["signal"]["snr"] == pytest.approx(20, abs=2.5)
    assert verdict["false_alarm_rate"]["is_upper_limit"]
    cleaned = TimeSeries.read(out / "L1-cleaned.hdf5")
    assert (cleaned.t0.value, cleaned.sample_rate.value) == (START, 4096)
    assert difference(cleaned.value, truth["L1"]) < 5
    changed = cleaned.times.value[cleaned.value != strain["L1"].samples]
    assert np.abs(changed - GPS).max() < 1
    frame = read_frame(str(out / "L1-cleaned.gwf"), "L1:CLEANED_STRAIN")
    assert frame.start_time == START
    np.testing.assert_array_equal(frame.numpy(), cleaned.value)


def test_a_glitch_long_before_the_merger_counts_only_if_it_is_loud(judge, noise, psd):
    for snr, expected in ((20, "signal and glitch"), (6.5, "signal")):
        strain = with_blip(with_signal(noise, BLACK_HOLES, 16), psd, snr, GPS - 1.3)
        assert vet(judge, Target(GPS, 0), strain, slides=False).verdict["verdict"] == expected


@pytest.mark.parametrize("width", [1280, 360])
def test_the_page_stands_alone_and_fits(browser, overlap, tmp_path, width):
    page, events = opened(
        browser, alone := shutil.copy(overlap[0] / "index.html", tmp_path / "a.html")
    )
    page.set_viewport_size({"width": width, "height": 800})
    assert events == [alone.as_uri()]
    assert page.locator("h1").inner_text().endswith("signal and glitch")
    assert page.evaluate("[...document.images].map(one => one.naturalWidth > 1000)") == [True] * 2
    assert page.evaluate("document.documentElement.scrollWidth") <= width


def test_a_transient_that_cannot_be_fitted_is_described_and_not_written(noise, overlap, tmp_path):
    out, samples = shutil.copytree(overlap[0], tmp_path / "out"), noise["L1"].samples.copy()
    burst = slice(*(noise["L1"].index(GPS + late) for late in (-0.3, 0.3)))
    samples[burst] += np.random.default_rng(3).normal(0, 8e-22, burst.stop - burst.start)
    verdict = vet_candidate(GPS, out, strain=series({"L1": replace(noise["L1"], samples=samples)}))
    own = verdict["detectors"]["L1"]
    assert (verdict["verdict"], own["subtracted"]) == ("glitch", False)
    assert "is left" in own["left"]
    # The earlier candidate's files are gone too.
    assert {path.name for path in out.iterdir()} == {"index.html", "verdict.json", "L1.png"}


def test_neutron_stars_are_judged_by_the_searchs_template(noise, psd, tmp_path):
    coinc = cases.write_coinc(tmp_path / "coinc.xml", [("H1", GPS, 15, 1.4)])
    truth = with_signal(noise, NEUTRON_STARS, 25)
    verdict = vet_candidate(
        coinc, tmp_path / "a", strain=series(with_blip(truth, psd, 30, GPS - 1))
    )
    assert verdict["verdict"] == "signal and glitch"
    assert verdict["signal"]["template"]["mass1"] == pytest.approx(1.4)
    assert difference(TimeSeries.read(tmp_path / "a" / "L1-cleaned.hdf5").value, truth["L1"]) < 5
    for strain in (noise, with_blip(noise, psd)):
        assert vet_candidate(coinc, strain=series(strain))["verdict"] == "unusable"


def test_a_published_event_that_no_template_finds_is_not_called_a_glitch(judge, noise, psd):
    strain = with_blip(with_signal(noise, NEUTRON_STARS, 25), psd)
    verdict, _, subtracted = vet(judge, Target(GPS, 0, "GW190425"), strain, slides=False)
    assert (verdict["verdict"], subtracted) == ("unusable", {})
    assert "coinc.xml" in " ".join(verdict["notes"])


@pytest.mark.parametrize("masses", [(1.46, 1.27), (2.5, 1.1), (9, 1.9), (4.5, 4)])
def test_a_light_chirp_is_not_called_noise_or_a_glitch(judge, noise, psd, masses):
    strain = with_signal(noise, NEUTRON_STARS | {"mass1": masses[0], "mass2": masses[1]}, 18)
    for own in (strain, with_blip(strain, psd)):
        verdict = vet(judge, Target(GPS, 0), own, slides=False).verdict
        assert verdict["verdict"] not in ("noise", "glitch")


def test_a_broken_detector_is_named_and_the_other_judges(judge, noise):
    strain = with_signal(noise, BLACK_HOLES, 20)
    strain["H1"].samples[strain["H1"].index(GPS - 1) : strain["H1"].index(GPS + 1)] = np.nan
    verdict = vet(judge, Target(GPS, 0), strain).verdict
    assert (verdict["verdict"], verdict["ranked"]) == ("signal", ["L1"])
    assert "NaN" in verdict["detectors"]["H1"]["status"]
    assert vet(judge, Target(GPS, 0), {"H1": strain["H1"]}).verdict["verdict"] == "unusable"


def test_no_file_of_the_users_is_overwritten(overlap, tmp_path):
    (tmp_path / "index.html").write_text("mine")
    files, cleaned = overlap[0].parent / "*.hdf5", overlap[0] / "L1-cleaned.hdf5"
    for out, strain in ((tmp_path, files), (overlap[0], cleaned)):
        with pytest.raises(CampaignError, match="would be overwritten"):
            vet_candidate(GPS, out, strain=strain)
    assert (tmp_path / "index.html").read_text() == "mine"
    assert vet_candidate(GPS, strain=cleaned)["verdict"] == "signal"


def test_a_time_outside_the_files_is_refused_with_their_span(overlap):
    with pytest.raises(CampaignError, match=f"no strain at GPS .* H1 {START} to"):
        vet_candidate(GPS + 1000, strain=overlap[0].parent / "*.hdf5")


def test_a_real_tomte_is_a_glitch_and_is_taken_out(data):
    verdict = vet_candidate(1248617369.87, strain=data / "o3a" / "*-12486173*")
    assert verdict["verdict"] == "glitch"
    assert [own["subtracted"] for own in verdict["detectors"].values()] == [False, True]
