"""State vectors and quality masks, in every format that can hold one."""

import h5py
import lal
import lalframe
import numpy as np
import pytest
from gwpy.timeseries import StateVector, TimeSeries, TimeSeriesDict
from hypothesis import given
from hypothesis import strategies as st

from campaign.config.inputs import Strain
from campaign.dsp.stretch import NOT_OBSERVING
from campaign.errors import CampaignError
from campaign.io.strain import archive, formats
from campaign.io.strain.formats import flags
from campaign.rerank.status import Status, status_of
from tests.helpers.strain_files import write_gwosc

START, RATE, SECONDS = 1_000_000_000, 1024, 12
DEFAULT = tuple(Strain().require_flags)
NOISE = 1e-21 * np.random.default_rng(0).standard_normal(SECONDS * RATE)
LIGO, VIRGO = "H1:GDS-CALIB_STATE_VECTOR", "V1:DQ_ANALYSIS_STATE_VECTOR"
each_format = pytest.mark.parametrize("suffix", ["gwf", "hdf5"])


def series(name, values, seconds=SECONDS):
    return TimeSeries(values, t0=START, dt=seconds / len(values), name=name, channel=name)


def without(bit, rate=16, dtype=np.uint32):
    """Return a mask in which one bit is off from 5 s to 7 s."""
    values = np.full(SECONDS * rate, 2**12 - 1)
    values[5 * rate : 7 * rate] -= 1 << bit
    return values.astype(dtype)


def saved(path, *masks, ifo="H1", samples=NOISE):
    TimeSeriesDict({one.name: one for one in (series(f"{ifo}:STRAIN", samples), *masks)}).write(
        path
    )
    return path


def vetoes(path, ifo="H1", required=DEFAULT, span=(0, SECONDS)):
    request = formats.Request(ifo, flags=required, must_hold=formats.beyond_default(required))
    with formats.open_file(path, request) as reader:
        found = reader.read(START + span[0], START + span[1]).vetoes
    return [(start - START, end - START, reason) for start, end, reason in found]


@each_format
@pytest.mark.parametrize(
    ("channel", "bit", "reason"),
    [
        *((LIGO, bit, NOT_OBSERVING) for bit in (0, 1, 2)),
        (LIGO, 5, None),
        (LIGO, 6, "hardware injection (NO_CBC_HW_INJ)"),
        (LIGO, 7, "hardware injection (NO_BURST_HW_INJ)"),
        (LIGO, 10, None),
        ("L1:DCS-CALIB_STATE_VECTOR_C01", 8, "hardware injection (NO_DETCHAR_HW_INJ)"),
        (VIRGO, 1, NOT_OBSERVING),
        (VIRGO, 10, "failed data quality (CBC_CAT1)"),
        ("K1:DET-DQ_STATE_VECTOR", 1, NOT_OBSERVING),
        ("G1:DER_DATA_QUALITY", 3, NOT_OBSERVING),
        ("H1:GWOSC-4KHZ_R1_DQMASK", 1, "failed data quality (CBC_CAT1)"),
        ("H1:LOSC-INJMASK", 0, "hardware injection (NO_CBC_HW_INJ)"),
    ],
)
def test_each_bit_vetoes_with_its_cause(tmp_path, suffix, channel, bit, reason):
    ifo = channel[:2]
    mask = series(channel, without(bit, dtype=np.float32 if ifo == "V1" else np.int32))
    path = saved(tmp_path / f"strain.{suffix}", mask, ifo=ifo)
    assert vetoes(path, ifo) == ([(5, 7, reason)] if reason else [])
    assert not reason or status_of(reason) in (Status.FLAGGED, Status.HARDWARE_INJECTION)


@each_format
def test_another_detectors_state_is_not_ours(tmp_path, suffix):
    masks = series(LIGO, without(5)), series("L1:GDS-CALIB_STATE_VECTOR", without(6))
    assert vetoes(saved(tmp_path / f"strain.{suffix}", *masks)) == []


def test_time_of_unknown_state_is_vetoed(tmp_path):
    short = saved(tmp_path / "short.hdf5", series(LIGO, without(5)[:128], seconds=8))
    assert vetoes(short)[0] == (8, 12, "failed data quality (no record of DATA)")
    file = lalframe.FrameUFrFileOpen(str(path := tmp_path / "frames.gwf"), "w")
    for number, part in enumerate(NOISE.reshape(3, -1)):
        epoch = lal.LIGOTimeGPS(START + 4 * number)
        frame = lalframe.FrameNew(epoch, 4.0, "test", 0, number, 0)
        for name, values in [("V1:Hrec_hoft", part), (VIRGO, np.full(4, 4095.0))][
            : 1 + (number < 2)
        ]:
            step, unit = 4 / len(values), lal.DimensionlessUnit
            channel = lal.CreateREAL8TimeSeries(name, epoch, 0, step, unit, len(values))
            channel.data.data = values
            lalframe.FrameAddREAL8TimeSeriesProcData(frame, channel)
        lalframe.FrameUFrameHWrite(file, frame)
    del file
    assert vetoes(path, "V1")[0] == vetoes(short)[0]


def test_what_is_recorded_while_not_observing_is_never_judged(tmp_path):
    """Out of lock, the channel may hold values that no strain has."""
    mask = series(LIGO, np.zeros(SECONDS, np.int32))
    path = saved(tmp_path / "strain.hdf5", mask, samples=NOISE * 1e12)
    request = formats.Request("H1", flags=DEFAULT)
    files = archive.find_files([str(path)], request)
    (stretch,) = archive.cut_local(files, request, [(START, START + SECONDS)], 12)
    assert stretch.vetoes[0] == (START, START + SECONDS, NOT_OBSERVING)


def test_any_flag_that_a_file_names_can_be_required(tmp_path):
    names = ["Passes DATA test", "NO_OVERFLOW"]
    own = StateVector(without(1), names, t0=START, sample_rate=16, name="H1:OUR-VECTOR")
    path = saved(tmp_path / "own.hdf5")
    own.write(path, append=True)
    assert vetoes(path) == []
    assert vetoes(path, required=["DATA", "NO_OVERFLOW"]) == [
        (5, 7, "failed data quality (NO_OVERFLOW)")
    ]
    gwosc = write_gwosc(tmp_path, START, NOISE, RATE, quality=without(7, rate=1))
    with h5py.File(gwosc, "r+") as file:
        del file["quality/simple/DQShortnames"]
        file["quality/simple/DQShortnames"] = np.array([*formats.QUALITY_BITS, "NEW"], "S")
    assert vetoes(gwosc, required=["NEW"]) == [(5, 7, "failed data quality (NEW)")]


@pytest.mark.parametrize("suffix", ["gwf", "hdf5", "txt"])
def test_a_flag_that_was_asked_for_is_never_passed_over(tmp_path, suffix, caplog):
    series("H1:STRAIN", NOISE).write(path := tmp_path / f"strain.{suffix}")
    flags._warn_once.cache_clear()
    assert vetoes(path) == []
    assert not caplog.text
    with pytest.raises(CampaignError, match=rf"{path.name} cannot be checked for .* CBC_CAT2"):
        vetoes(path, required=[*DEFAULT, "CBC_CAT2"])
    assert vetoes(path, required=["CBC_CAT1"]) == []
    assert "do not hold CBC_CAT1" in caplog.text


@given(
    values=st.lists(st.integers(0, 511), min_size=1, max_size=40),
    step=st.sampled_from([1, 1 / 16]),
)
def test_exactly_the_samples_that_lack_a_required_bit_are_vetoed(values, step):
    mask = flags.Mask(START, step, np.array(values), flags.flags_of(LIGO, "H1"))
    required = [flag for flag in DEFAULT if flag in mask.flags]
    found = list(flags.flagged([mask], required, (START, START + len(values) * step)))
    for number, value in enumerate(values):
        is_vetoed = any(veto.start < START + (number + 0.5) * step < veto.end for veto in found)
        assert is_vetoed == (value & 0b111000111 != 0b111000111)


def test_a_channel_that_no_file_names_is_not_passed_over_either(tmp_path, caplog):
    path = write_gwosc(tmp_path, START, NOISE, RATE)
    archive.find_files([str(path)], formats.Request("H1", "H1:NOWHERE"))
    assert "which is taken for H1:NOWHERE" in caplog.text
