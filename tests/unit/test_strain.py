"""Strain files of every kind, and data that cannot be used."""

import h5py
import numpy as np
import pytest
from gwpy.timeseries import TimeSeries
from pycbc import types
from scipy import signal

from campaign import Discriminator
from campaign.dsp.stretch import Stretch, span_around
from campaign.errors import CampaignError
from campaign.io.strain import archive, formats
from campaign.score.discriminator import read_stretches, score_stretch
from campaign.study.loading import open_for_events
from tests.helpers.strain_files import write_gwosc

GPS = 1_000_000_020.25
START = 1_000_000_000


@pytest.fixture(scope="module")
def strain(simulator):
    return simulator.glitch(GPS, np.random.default_rng(1), [40, 80, 1.5, 1, 0]).samples.astype(
        float
    )


@pytest.fixture(scope="module")
def score(demo_model):
    model = open_for_events(demo_model)

    def score(*patterns, gps=GPS, channel=None):
        (stretch,) = read_stretches(
            model, list(map(str, patterns)), "H1", channel, [span_around(gps)]
        )
        return score_stretch(model, stretch, gps)[0]

    return score


@pytest.fixture(scope="module")
def expected(demo_model, strain):
    return Discriminator(demo_model / "model.h5").score(
        TimeSeries(strain, t0=START, sample_rate=4096), GPS
    )


def test_every_format_gives_the_apis_result(demo_model, tmp_path, strain, score, expected):
    series = TimeSeries(strain, t0=START, sample_rate=4096, name="H1:TEST-STRAIN")
    pycbc = types.TimeSeries(strain, 1 / 4096, epoch=START)
    series.write(tmp_path / "gwpy [1].h5")
    pycbc.save(str(tmp_path / "pycbc.hdf"))
    series.write(tmp_path / "frame.gwf")
    (tmp_path / "frame.gwf").rename(tmp_path / "frame [1].gwf")
    halves = [write_gwosc(tmp_path, START + s, strain[s * 4096 :][: 20 * 4096]) for s in (0, 20)]
    (tmp_path / "all.lcf").write_text("".join(f"H T 0 20 file://localhost{p}\n" for p in halves))
    assert expected["status"] == "ok"
    assert Discriminator(demo_model / "model.h5").score(pycbc, GPS) == expected
    for name in ("gwpy [1].h5", "pycbc.hdf", "frame [1].gwf", "H-H1*", "all.lcf"):
        assert score(tmp_path / name) == expected, name


@pytest.mark.parametrize("rate", [1024, 1500, 2048, 5000, 8192, 16384])
def test_any_sample_rate(tmp_path, strain, score, expected, rate):
    found = score(write_gwosc(tmp_path, START, signal.resample(strain, 40 * rate), rate))
    assert found["snr"] == pytest.approx(expected["snr"], 0.01)
    assert found["trigger_time"] == pytest.approx(expected["trigger_time"], abs=5e-4, rel=0)
    assert found["chisq_r"]["generic"] == pytest.approx(expected["chisq_r"]["generic"], 0.05)


def damaged(strain, first, last, value):
    copy = strain.copy()
    copy[int(first * 4096) : int(last * 4096)] = value
    return copy


def mask(bits, bit, second):
    values = np.full(40, 2**bits - 1)
    values[second] -= 2**bit
    return values


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (lambda s: {"samples": damaged(s, 19, 19.001, np.nan)}, "NaN in the strain"),
        (lambda s: {"samples": damaged(s, 20.6, 20.7, 0)}, "zeroed or gated strain"),
        (lambda s: {"samples": s[: 21 * 4096]}, "no strain: a gap or a segment's edge"),
        (lambda s: {"samples": s, "quality": mask(7, 1, 20)}, "failed data quality (CBC_CAT1)"),
        (
            lambda s: {"samples": s, "injections": mask(5, 0, 18)},
            "hardware injection (NO_CBC_HW_INJ)",
        ),
        (
            lambda s: {"samples": damaged(s[: 24 * 4096], 0, 15, np.nan)},
            "too little clean strain beside it for a noise spectrum",
        ),
        (lambda s: {"samples": s, "injections": mask(5, 3, 20)}, "ok"),
        (lambda s: {"samples": s, "quality": mask(7, 2, 20)}, "ok"),
    ],
)
def test_unusable_data_has_a_reason(tmp_path, strain, score, change, reason):
    assert score(write_gwosc(tmp_path, START, **change(strain)))["status"] == reason


@pytest.mark.parametrize("span", [(0, 16), (23, 40)])
@pytest.mark.parametrize("value", [np.nan, 0])
def test_the_spectrum_moves_to_the_side_that_has_data(
    tmp_path, strain, score, expected, span, value
):
    found = score(write_gwosc(tmp_path, START, damaged(strain, *span, value)))
    assert found["snr"] == pytest.approx(expected["snr"], 0.06)


def test_a_gap_between_files_and_a_time_outside_them(tmp_path, strain, score):
    write_gwosc(tmp_path, START, strain[: 19 * 4096])
    write_gwosc(tmp_path, START + 20, strain[20 * 4096 :])
    assert "gap" in score(tmp_path / "*")["status"]
    assert "gap" in score(tmp_path / "*", gps=GPS + 1000)["status"]


def test_bad_files_are_errors_not_missing_data(tmp_path, strain, score):
    with pytest.raises(CampaignError, match="no strain file matches"):
        score(tmp_path / "*.gwf")
    path = write_gwosc(tmp_path, START, np.random.default_rng(0).standard_normal(len(strain)))
    with pytest.raises(CampaignError, match=f"{path.name}.*whitened or scaled"):
        score(path)
    path.write_bytes(path.read_bytes()[:100_000])
    with pytest.raises(CampaignError, match=f"{path.name} is not a whole"):
        score(path)
    with pytest.raises(CampaignError, match="none of 1 files holds L1"):
        archive.find_files([str(path)], formats.Request("L1"))


def test_an_ambiguous_channel_must_be_named(tmp_path, strain, score, expected):
    with h5py.File(tmp_path / "three.h5", "w") as file:
        for name in ("H1:A_STRAIN", "H1:B_STRAIN", "L1:A_STRAIN"):
            file[name] = strain
            file[name].attrs.update(x0=START, dx=1 / 4096)
    with pytest.raises(
        CampaignError, match=r"found H1:A_STRAIN, H1:B_STRAIN. Name one with --channel"
    ):
        score(tmp_path / "three.h5")
    assert score(tmp_path / "three.h5", channel="H1:B_STRAIN") == expected


def test_the_api_refuses_a_bare_array(demo_model, strain):
    with pytest.raises(CampaignError, match="GWpy or PyCBC time series, not Stretch"):
        Discriminator(demo_model / "model.h5").score(Stretch(START, 4096, strain), GPS)


def test_gw150914_scores_alike_from_every_format(data, score):
    names = ("H-H1_GWOSC_4KHZ*", "H-H1_GWOSC_16KHZ*", "H-H1_LOSC_4_V2*", "*")
    snr = [score(data / "gwosc" / name, gps=1126259462.42)["snr"] for name in names]
    assert min(snr) > 17
    assert max(snr) / min(snr) < 1.03


def test_every_shared_strain_file_loads_as_gwpy_reads_it(data):
    paths = [*data.glob("*/*.hdf5"), *data.glob("*/*.gwf")]
    assert len(paths) >= 67
    for path in paths:
        with formats.open_file(
            path, formats.Request("L1" if "L1" in path.name else "H1")
        ) as reader:
            ours = reader.read(reader.start, reader.end)
            arguments = [reader.channel] if path.suffix == ".gwf" else []
        if path.parent.name == "gwosc":
            layout = {"format": "hdf5.gwosc"} if path.name[1] == "-" and not arguments else {}
            theirs = TimeSeries.read(path, *arguments, **layout)
            assert (ours.start, ours.rate) == (theirs.t0.value, theirs.sample_rate.value)
            np.testing.assert_array_equal(ours.samples, theirs.value)
        assert len(ours.samples) == round((reader.end - reader.start) * ours.rate) > 20_000
        assert not ours.vetoes
