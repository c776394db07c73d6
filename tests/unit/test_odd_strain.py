"""Strain at two rates, full of glitches, clipped, changed in place, or from pycbc_data_store."""

import os

import h5py
import numpy as np
import pytest
from gwpy.timeseries import TimeSeries
from hypothesis import given
from hypothesis import strategies as st
from pycbc.frame.store import read_store
from scipy import signal

from campaign.dsp.crowding import CROWDED, is_crowded
from campaign.dsp.stretch import GATED, NO_DATA, Stretch, VetoSegment, span_around
from campaign.errors import CampaignError
from campaign.io.strain import archive, formats, identity
from campaign.io.strain.preparation import prepare
from campaign.io.strain.repeats import CLIPPED, FROZEN
from campaign.io.strain.splicing import RATE_CHANGE, splice
from campaign.score.discriminator import read_stretches, score_stretch
from tests.unit.test_broken_strain import GPS, RATE, START, blip, saved, with_signal


@pytest.fixture(scope="module")
def strain(simulator):
    return with_signal(simulator, 0)


@pytest.fixture(scope="module")
def score(model):
    def score(*paths, gps=GPS, channel=None):
        (stretch,) = read_stretches(model, list(map(str, paths)), "H1", channel, [span_around(gps)])
        return score_stretch(model, stretch, gps)[0]

    return score


@pytest.mark.parametrize("rates", [(2048, 4096), (4096, 2048), (16384, 4096), (1024, 4096)])
def test_a_merger_in_the_shorter_of_two_files_at_two_rates_is_found(strain, score, tmp_path, rates):
    """The first file is too short for a PSD of its own."""
    for name, rate, (first, last) in zip("ab", rates, [(13, 23), (23, 40)], strict=True):
        samples = signal.resample_poly(strain, rate, RATE)[first * rate : last * rate]
        saved(tmp_path / f"{name}.h5", samples, START + first, rate)
    expected = score(saved(tmp_path / "one.hdf5", strain[13 * RATE :], START + 13))
    found = score(tmp_path / "*.h5")
    assert found["snr"] == pytest.approx(expected["snr"], 0.05)
    assert found["trigger_time"] == pytest.approx(expected["trigger_time"], abs=0.005, rel=0)
    assert found["rank"]["odds"] == pytest.approx(expected["rank"]["odds"], 0.15)
    assert score(tmp_path / "*.h5", gps=START + 23.5)["status"] == RATE_CHANGE
    assert score(tmp_path / "*.h5", gps=START + 32.5)["status"] == "ok"


@given(
    rates=st.tuples(*[st.sampled_from([1024, 1500, 2048, 4096])] * 2),
    late=st.floats(-2, 2),
    frequency=st.floats(30, 300),
)
def test_splicing_keeps_each_sample_at_its_time(rates, late, frequency):
    def wave(start, rate, count):
        return np.sin(2 * np.pi * frequency * (start - START + np.arange(count) / rate))

    starts, veto = (START, START + 8 + late), VetoSegment(START + 12, START + 13, GATED)
    parts = [
        Stretch(t, rate, wave(t, rate, 8 * rate)) for t, rate in zip(starts, rates, strict=True)
    ]
    whole = splice([parts[0], parts[1].vetoed([veto])])
    errors = np.abs(whole.samples - wave(START, whole.rate, len(whole.samples)))
    for first, last in ((1, 7), (11, 13)):
        assert errors[first * whole.rate : last * whole.rate].max() < 0.01
    assert veto in whole.vetoes
    (joint,) = (one for one in whole.vetoes if one.start <= START + 8 < one.end)
    assert joint.reason == (NO_DATA if starts[1] > START + 8 else RATE_CHANGE)


@pytest.mark.parametrize("height", [3e-20, 1e-18])
def test_a_glitch_every_second_is_named_as_the_cause(strain, score, tmp_path, height):
    glitches = sum(blip(lag + 0.4, height) for lag in range(-20, 19))
    assert score(saved(tmp_path / "a.h5", strain + glitches))["status"] == CROWDED


@pytest.mark.parametrize("band", [(20, 1000), (100, 150), (400, 900)])
def test_filtered_noise_with_a_few_glitches_is_not_crowded(strain, band):
    sections = signal.butter(8, band, "bandpass", fs=RATE, output="sos")
    samples = signal.sosfiltfilt(sections, strain + blip(-9, 1e-18) + blip(7, 1e-19))
    assert not is_crowded(samples.astype(np.float32), RATE, np.arange(2, 36) * RATE, 2)


@pytest.mark.parametrize("drift", [0, 1e-18], ids=["single samples", "long runs"])
@pytest.mark.parametrize("sides", [(2.5, 97.5), (0, 95)])
def test_clipping_is_named_as_the_cause(strain, score, tmp_path, drift, sides):
    swaying = strain + drift * np.sin(2 * np.pi * 3 * np.arange(len(strain)) / RATE)
    clipped = np.clip(swaying, *np.percentile(swaying, sides))
    assert score(saved(tmp_path / "a.h5", clipped))["status"] == CLIPPED


def test_only_the_clipped_or_frozen_part_is_vetoed(strain):
    def vetoed(samples):
        return [
            (round(a - START), round(b - START), reason)
            for a, b, reason in prepare(Stretch(START, RATE, samples), 12).vetoes
        ]

    rail, frozen = 2 * np.abs(strain).max(), strain.copy()
    frozen[round(9.3 * RATE) : round(9.7 * RATE)] = strain[0]
    assert vetoed(np.clip(strain + blip(-10.75, 100 * rail), -rail, rail)) == [(9, 10, CLIPPED)]
    assert vetoed(frozen) == [(9, 10, FROZEN)]
    assert vetoed(strain.astype(np.float32)) == vetoed(np.round(strain, 24)) == []


@pytest.mark.parametrize("is_large", [False, True])
def test_strain_that_is_changed_in_place_is_another_file(strain, tmp_path, monkeypatch, is_large):
    if is_large:
        monkeypatch.setattr(identity, "_HASHED_WHOLE", 0)
    monkeypatch.setattr(identity, "_BLOCK_BYTES", 8)
    with h5py.File(path := tmp_path / "a.h5", "w") as file:
        file["strain"] = strain
    os.utime(path, (1e9, 1e9))
    before = archive.identity(entry := archive.StrainFile(0, 0, str(path)))
    assert archive.identity(entry) == before
    with h5py.File(path, "r+") as file:
        file["strain"][12345] = 0
    assert archive.identity(entry) != before


@pytest.mark.parametrize(("suffix", "hashed_whole"), [("h5", 1 << 30), ("gwf", 0)])
def test_a_touched_file_is_the_same_if_its_contents_tell(
    strain, tmp_path, monkeypatch, suffix, hashed_whole
):
    monkeypatch.setattr(identity, "_HASHED_WHOLE", hashed_whole)
    before = identity.file_identity(path := saved(tmp_path / f"a.{suffix}", strain))
    os.utime(path, (1e9, 1e9))
    assert identity.file_identity(path) == before


def test_pycbcs_data_store_is_read_as_pycbc_reads_it(strain, score, tmp_path):
    """pycbc_data_store needs a segment server, so its layout is held against PyCBC's reader."""
    single, channel = strain.astype(np.float32), "H1:GWOSC-4KHZ_R1_STRAIN"
    with h5py.File(path := tmp_path / "store.hdf", "w") as file:
        for name, parts in ((channel, [single[::-1], single]), ("L1:STRAIN", [single] * 2)):
            file[f"{name}/segments/start"] = [START - 500.0, START]
            file[f"{name}/segments/end"] = [START - 460.0, START + 40]
            for number, part in enumerate(parts):
                file.create_dataset(f"{name}/{number}", data=part, compression="gzip")
    theirs = read_store(str(path), channel, START + 3, START + 9)
    with formats.open_file(path, formats.Request("H1")) as reader:
        ours = reader.read(START + 3, START + 9)
    assert (ours.start, ours.rate) == (theirs.start_time, theirs.sample_rate)
    np.testing.assert_array_equal(ours.samples, theirs.numpy())
    TimeSeries(single, t0=START, sample_rate=RATE, name=channel).write(tmp_path / "plain.h5")
    assert score(path) == score(path, channel=channel) == score(tmp_path / "plain.h5")
    with h5py.File(path, "r+") as file:
        del file[f"{channel}/1"]
    with pytest.raises(CampaignError, match=r"store\.hdf is unfinished"):
        score(path)
