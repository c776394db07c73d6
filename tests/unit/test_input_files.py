"""Files and times as analysts have them: read, or refused by name with a remedy that exists."""

import gzip
import json
import shutil
from datetime import datetime, timedelta, timezone

import h5py
import lal
import numpy as np
import pytest
from astropy import units
from astropy.time import Time
from gwpy.timeseries import TimeSeries, TimeSeriesDict
from hypothesis import given
from hypothesis import strategies as st
from igwn_ligolw import utils
from scipy import signal

from campaign import Discriminator
from campaign.config.schema import Config
from campaign.errors import CampaignError
from campaign.io.catalog import read_listed_times
from campaign.io.curves import read_curve, reference_psd
from campaign.times import to_gps
from tests.support import TINY, run, settings, svdchisq

try:
    from lalmetaio.series import make_psd_xmldoc
except ImportError:  # older releases of LALSuite keep it here
    from lal.series import make_psd_xmldoc

MERGER, START = 1126259462.42, 1126259447


@pytest.fixture(scope="module")
def files(data, tmp_path_factory):
    """Each holds GW150914."""
    folder = tmp_path_factory.mktemp("inputs")
    source = data / "gwosc" / f"H-H1_GWOSC_4KHZ_R1-{START}-32.hdf5"
    values = TimeSeries.read(source, format="hdf5.gwosc").value

    def save(name, channels):
        series = {
            channel: TimeSeries(
                samples, t0=START, dt=32 / len(samples), name=channel, channel=channel
            )
            for channel, samples in channels.items()
        }
        TimeSeriesDict(series).write(folder / name)
        return next(iter(series.values()))

    plain = save("whole frame.gwf", {"H1:STRAIN": values})
    save("only-l1.hdf5", {"L1": values})
    save("two.hdf5", {"H1": values, "L1": values[::-1]})
    for name in (f"LIGO-Hanford-{START}-32", f"L-L1_MISNAMED-{START}-32", "H-H1_X-1000000000-32"):
        save(f"{name}.hdf5", {"H1:STRAIN": values})
    save("virgo.gwf", {"V1:Hrec_hoft_16384Hz": values, "V1:DQ_STATE": np.full(32, 4095, "i4")})
    tapered = values * signal.windows.tukey(len(values), 0.05)
    save("virgo-20khz.gwf", {"V1:Hrec_hoft_20000Hz": signal.resample(tapered, 640_000)})
    save("scaled.gwf", {"H1:STRAIN": (plain.highpass(15).value * 2.0**69).astype("f4")})
    (folder / "list.ffl").write_text(f"{folder / 'whole frame.gwf'} {START} 32 0 0\n")
    plain.write(folder / "strain.txt")
    np.save(folder / "strain.npy", np.c_[plain.times.value, values])
    with gzip.open(folder / "gwosc.txt.gz", "wt", compresslevel=1) as file:
        header = f"strain for H1\nThis file has 4096 samples per second\nstarting GPS {START}"
        np.savetxt(file, values, "%.12e", header=header)
    with h5py.File(folder / "no-times.hdf5", "w") as file:
        file["strain"] = values
    for name, whole in (("CUT.gwf", "whole frame.gwf"), ("CUT.hdf5", "two.hdf5")):
        stem, suffix = name.split(".")
        cut = (folder / whole).read_bytes()[:500_000]
        (folder / f"H-H1_{stem}-{START}-32.{suffix}").write_bytes(cut)
    return folder


def score(demo_model, path, *extra, ifo="H1", gps=MERGER, ok=True):
    words = "--strain", path, "--ifo", ifo, "--gps", gps, "--json", *extra
    done = svdchisq("score", demo_model / "model.h5", *words, ok=ok)
    return json.loads(done.stdout)[0] if ok else done.stderr


@pytest.fixture(scope="module")
def snr(model):
    from campaign.score.discriminator import read_stretches, score_stretch

    def snr(path, ifo="H1"):
        (stretch,) = read_stretches(model, [str(path)], ifo, None, [(START - 5, START + 35)])
        return score_stretch(model, stretch, MERGER)[0]["snr"]

    return snr


@pytest.mark.parametrize(
    "name",
    [
        *("two.hdf5", "LIGO-Hanford*", "L-L1_MISNAMED*", "H-H1_X*", "virgo.gwf", "virgo-20khz.gwf"),
        *("scaled.gwf", "list.ffl", "strain.txt", "strain.npy", "gwosc.txt.gz"),
    ],
)
def test_each_format_gives_the_same_snr(files, snr, name):
    expected = snr(files / "whole frame.gwf")
    assert expected > 18
    assert snr(files / name, "V1" if "virgo" in name else "H1") == pytest.approx(expected, 0.01)


def test_one_detectors_data_is_never_scored_as_anothers(demo_model, files):
    assert "holds L1, not H1" in score(demo_model, files / "only-l1.hdf5", ok=False)
    said = score(demo_model, files / "two.hdf5", "--channel", "L1:STRAIN", ok=False)
    assert "is of L1, not of H1" in said
    assert "holds H1, not L1" in score(demo_model, files / "L-L1_MISNAMED*", ifo="L1", ok=False)
    assert "a start time and a sample rate" in score(demo_model, files / "no-times.hdf5", ok=False)


@pytest.mark.parametrize("suffix", ["gwf", "hdf5"])
def test_a_truncated_file_is_named_by_score_check_and_run(demo_model, files, tmp_path, suffix):
    path = files / f"H-H1_CUT-{START}-32.{suffix}"
    (tmp_path / "times.txt").write_text(f"{MERGER} Blip\n{MERGER + 5} Blip\n")
    values = settings(
        catalog={"path": str(tmp_path / "times.txt"), "classes": ["Blip"]},
        strain={"source": "files", "paths": str(path)},
        basis={"training_size": 1, "vectors": 1},
    )
    for said in (
        score(demo_model, path, ok=False),
        svdchisq("check", TINY, *values, ok=False).stdout,
        run(tmp_path / "out", *values, until="stage", ok=False).stderr,
    ):
        assert any(str(path) in line and "truncated" in line for line in said.splitlines())


@given(place=st.floats(0, 1), cut=st.booleans(), near_an_end=st.sampled_from([0, 1, None]))
def test_no_damage_to_a_frame_file_goes_unnamed(files, snr, place, cut, near_an_end):
    content = bytearray((files / "whole frame.gwf").read_bytes())
    reach = len(content) - 1 if near_an_end is None else 4000
    index = len(content) - 1 - int(place * reach) if near_an_end else int(place * reach)
    content[index] ^= 0x10
    path = files / f"damaged-{index}-{cut}.gwf"
    path.write_bytes(content[:index] if cut else content)
    with pytest.raises(CampaignError, match=path.name):
        snr(path)
    path.unlink()


def test_text_with_a_missing_row_is_refused(files, snr, tmp_path):
    lines = (files / "strain.txt").read_text().splitlines(keepends=True)
    (tmp_path / "gap.txt").write_text("".join(lines[:5000] + lines[5001:20_000]))
    with pytest.raises(CampaignError, match=r"gap\.txt: the times are not evenly spaced"):
        snr(tmp_path / "gap.txt")


def test_large_series_of_files_are_taken_at_their_names(files, snr, tmp_path, monkeypatch):
    """But only if one of them is what its name says."""
    monkeypatch.setattr("campaign.io.strain.archive._BYTES_OPENED", 0)
    for tag, times in (("H-H1_A", (START, 1_000_000_000)), ("L-L1_B", (START, START + 32))):
        shutil.copy(files / "whole frame.gwf", tmp_path / f"{tag}-{times[0]}-32.gwf")
        (tmp_path / f"{tag}-{times[1]}-32.gwf").write_bytes(bytes(2_000_000))
    assert snr(tmp_path / "H-*") > 18
    assert snr(tmp_path / "L-*") > 18


def test_every_type_of_time(demo_model, files):
    discriminator = Discriminator(demo_model / "model.h5")
    strain = TimeSeries.read(files / "two.hdf5", "H1")
    expected = discriminator.score(strain, MERGER)["snr"]
    berlin = datetime(2015, 9, 14, 11, 50, 45, 420_000, timezone(timedelta(hours=2)))
    for time in (
        *(lal.LIGOTimeGPS(MERGER), MERGER * units.s, Time(MERGER, format="gps"), str(MERGER)),
        *(berlin, np.datetime64("2015-09-14T09:50:45.42"), "Sep 14 2015 09:50:45.42 UTC"),
    ):
        assert to_gps(time) == pytest.approx(MERGER, abs=1e-5, rel=0)
        assert discriminator.score(strain, time)["snr"] == expected
    assert score(demo_model, files / "two.hdf5", gps="2015-09-14 09:50:45.42")["snr"] == expected
    for coarse in (np.float32(MERGER), "1.12626e9", "2015-09-14 09:50"):
        with pytest.raises(CampaignError, match="too coarse"):
            discriminator.score(strain, coarse)
    for nonsense in (None, "14/09/2015 09:50:45", 3 * units.m, np.nan, [1, 2]):
        with pytest.raises(CampaignError, match="is not a GPS time"):
            discriminator.score(strain, nonsense)
    assert "Unix seconds" in discriminator.score(strain, 1558424639.4)["notes"][0]


@pytest.mark.parametrize(
    "text",
    [
        "time\n1.2424598574E+09\n",
        "name,time\nGW190521_074359,2019-05-21 07:43:59.4\n",
        "GW190521_074359 2019-05-21T07:43:59.4Z\n",
    ],
)
def test_known_mergers_by_date_or_exponent(tmp_path, text):
    (tmp_path / "mergers.csv").write_text(text)
    (merger,) = read_listed_times(tmp_path / "mergers.csv")
    assert merger.gps == pytest.approx(1242459857.4, abs=1e-5, rel=0)


def test_unix_times_are_noticed(tmp_path):
    def listed(rows, merger, ok=False):
        (tmp_path / "catalog.csv").write_text(f"event_time,ifo,ml_label\n{rows}")
        (tmp_path / "mergers.csv").write_text(f"name,time\nGW,{merger}\n")
        return svdchisq(
            "catalog", "catalog.csv", "--known-mergers", "mergers.csv", cwd=tmp_path, ok=ok
        )

    blip = "1242459857.463,H1,Blip\n"
    assert "looks like a Unix time" in listed(blip, 1558424639.4).stderr
    assert "looks like a Unix time" in listed(f"{MERGER},H1,Blip\n", 1442224245.4).stderr
    assert "They look like Unix times" in listed("1558424639.4,H1,Blip\n", MERGER, ok=True).stderr
    right = listed(blip, "2019-05-21 07:43:59.4", ok=True).stderr
    assert "left out 1: known merger" in right
    assert "Unix" not in right
    config = Config.model_validate(
        {"catalog": {"known_mergers": {"times": ["2015-09-14T09:50:45"]}}}
    )
    assert config.catalog.known_mergers.times == [1126259462]


def test_each_form_of_noise_curve_is_the_same_curve(tmp_path):
    f = np.arange(10, 2048.25, 0.25)
    asd = 4e-24 * (1 + (45 / f) ** 4 + f / 600)
    np.savetxt(tmp_path / "psd.txt", np.c_[f, np.where(f > 2000, np.inf, asd**2)])
    np.savetxt(
        tmp_path / "four.txt", np.c_[f, 0.6 * asd, 0.8 * asd, asd], header="f shot seismic total"
    )
    np.save(tmp_path / "asd.npy", np.c_[f, asd])
    with h5py.File(tmp_path / "asd.hdf5", "w") as file:
        for ifo, factor in (("H1", 1), ("L1", 2)):
            file[ifo] = factor * asd
            file[ifo].attrs.update(x0=10.0, dx=0.25)
    psd = lal.CreateREAL8FrequencySeries("psd", 0, 10, 0.25, lal.SecondUnit, len(f))
    psd.data.data = asd**2
    utils.write_filename(make_psd_xmldoc({"H1": psd}), str(tmp_path / "psd.xml.gz"))
    columns = dict.fromkeys(["psd.txt", "asd.npy", "asd.hdf5", "psd.xml.gz"]).items()
    for name, column in (*columns, ("four.txt", 4), ("four.txt", "total")):
        config = Config(noise_curve={"path": str(tmp_path / name), "column": column})
        np.testing.assert_allclose(reference_psd(config)[160:32000:4], asd[:7960] ** 2, 1e-6)
    with pytest.raises(CampaignError, match=r"4: total.*noise_curve\.column"):
        read_curve(tmp_path / "four.txt")
    with pytest.raises(CampaignError, match="has no column 5"):
        read_curve(tmp_path / "four.txt", 5)


@pytest.mark.parametrize("headings", ["h1,l1,v1", "asd_h1,asd_l1,V1", "h1_o3_v1,l1_o3_v1,v1"])
def test_a_curves_detector_may_be_in_lower_case(tmp_path, headings):
    table = np.c_[np.arange(10, 2000), np.tile([1e-23, 2e-23, 3e-23], (1990, 1))]
    np.savetxt(
        path := tmp_path / "a.csv", table, delimiter=",", header=f"f,{headings}", comments=""
    )
    found = [read_curve(path, ifo=ifo)[1][0] ** 0.5 / 1e-23 for ifo in ("H1", "L1", "V1")]
    assert found == pytest.approx([1, 2, 3])
