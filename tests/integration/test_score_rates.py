"""`score` gives a false-alarm rate only where the background that it has is the right one."""

import csv
import io

import numpy as np
import pytest
from gwpy.timeseries import TimeSeries
from pycbc.types import TimeSeries as PycbcSeries

from campaign import CampaignError, Discriminator
from campaign.model.measured import FalseAlarms, MeasuredBackground
from campaign.model.model_file import write_model
from campaign.workflow import seals
from tests.helpers.strain_files import write_gwosc
from tests.support import svdchisq

GPS = 1_000_000_020.25
# Two of them reach any rank, in half a day.
ALARMS = FalseAlarms(np.float32([900, 800, -900]), -1000)


@pytest.fixture(scope="module")
def noise(simulator):
    return simulator.stretch(GPS, np.random.default_rng(1))


@pytest.fixture
def scan_model(tiny_model, tmp_path):
    def write(data="real"):
        with seals.write_hdf5(path := tmp_path / "model.h5", "any") as file:
            write_model(file, tiny_model)
            MeasuredBackground({"odds": ALARMS, "power": ALARMS}, 43_200, data, "H1").write(file)
        return path

    return write


def series(noise, **naming):
    return TimeSeries(noise.samples, t0=noise.start, sample_rate=noise.rate, **naming)


def why_no_rate(result):
    assert not {"false_alarm_rate", "background_data"} & result.keys()
    return result["background_warning"]


def test_a_time_series_has_a_rate_only_if_it_is_known_to_be_the_scans_detector(scan_model, noise):
    score = Discriminator(scan_model()).score
    unnamed = PycbcSeries(noise.samples, 1 / noise.rate, noise.start)
    for strain, ifo in [
        (series(noise, name="H1:Strain"), None),
        (series(noise, channel="H1:GDS-CALIB_STRAIN"), "h1"),
        (unnamed, "H1"),
    ]:
        result = score(strain, GPS, ifo)
        assert result["false_alarm_rate"]["odds"]["per_day"] == 4
        assert (result["background_data"], result["background_warning"]) == ("real", None)
    for strain in (unnamed, series(noise, name="Strain")):
        assert "Pass ifo" in why_no_rate(score(strain, GPS))
    assert "scan was of H1" in why_no_rate(score(series(noise, name="L1:Strain"), GPS))
    with pytest.raises(CampaignError, match="is of L1, not of H1"):
        score(series(noise, name="L1:Strain"), GPS, "H1")
    with pytest.raises(CampaignError, match="not 'Hanford'"):
        score(unnamed, GPS, "Hanford")


@pytest.mark.parametrize("data", ["simulated", "real glitches in simulated noise"])
def test_simulated_noise_gives_no_rate(scan_model, noise, data):
    result = Discriminator(scan_model(data)).score(series(noise), GPS, "H1")
    assert "simulated noise. To measure one, run 'svdchisq scan'" in why_no_rate(result)


def test_a_study_gives_no_rate(tiny, noise):
    assert "svdchisq scan" in why_no_rate(Discriminator(tiny).score(series(noise), GPS, "H1"))


def test_older_odds_give_no_rate_for_any_statistic(scan_model, noise, monkeypatch):
    monkeypatch.setattr(seals, "METHOD_VERSION", seals.METHOD_VERSION - 1)
    result = Discriminator(scan_model()).score(series(noise), GPS, "H1")
    assert "another release's odds" in why_no_rate(result)


def test_of_two_detectors_only_the_scanned_one_has_rates(scan_model, noise, tmp_path):
    files = [write_gwosc(tmp_path, noise.start, noise.samples, ifo=ifo) for ifo in ("H1", "L1")]
    words = "score", scan_model(), "--strain", *files, "--gps", GPS, "--ifo", "H1", "L1"
    done = svdchisq(*words, "--csv")
    rows = csv.DictReader(io.StringIO(done.stdout))
    assert [row["false_alarms_a_day_odds"] for row in rows] == ["4.0", ""]
    printed = svdchisq(*words).stdout
    assert printed.count("4.0 a day") == 2  # the odds and the power χ², in H1
    for text in (printed, done.stderr):
        assert "counted in 43,200 s of H1" in text
        assert text.count("run 'svdchisq scan' on L1's strain") == 1
