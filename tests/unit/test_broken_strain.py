"""Lock losses, gaps and second files: the clean strain's result, or a refusal with the cause."""

import h5py
import lal
import lalframe
import numpy as np
import pytest
from gwpy.timeseries import TimeSeries
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

from campaign.dsp.psd import TOO_LITTLE_NOISE
from campaign.dsp.stretch import GATED, NO_DATA, Stretch, span_around
from campaign.errors import CampaignError
from campaign.io.strain import archive, formats
from campaign.io.strain.lock_loss import OUT_OF_LOCK
from campaign.io.strain.preparation import prepare
from campaign.io.strain.repeats import CLIPPED, FROZEN
from campaign.io.strain.units import DYN_RANGE_FAC
from campaign.numerics.grid import FREQUENCIES
from campaign.score.discriminator import read_stretches, score_stretch
from campaign.signals.waveforms import TEMPLATE, template_strain
from tests.helpers.strain_files import write_gwosc

START, RATE = 1_000_000_000, 4096
GPS = START + 20.25
TIMES = np.arange(40 * RATE) / RATE + (START - GPS)  # from the signal


def with_signal(simulator, seed):
    """Return 40 s of simulated noise with a merger of SNR 20."""
    merger = template_strain(np.array((45, 40, 0, 0), TEMPLATE)[()], "IMRPhenomD", 20)
    amplitude = np.interp(simulator.frequencies, FREQUENCIES, np.abs(merger))
    held = np.abs(merger) > 0
    phase = np.interp(simulator.frequencies, FREQUENCIES[held], np.unwrap(np.angle(merger[held])))
    rng = np.random.default_rng(seed)
    return simulator.stretch(GPS, rng, amplitude * np.exp(1j * phase), 20).samples.astype(float)


@pytest.fixture(scope="module")
def strain(simulator):
    return with_signal(simulator, 0)


@pytest.fixture(scope="module")
def score(model):
    def score(*paths, gps=GPS, ifo="H1", channel=None):
        (stretch,) = read_stretches(model, list(map(str, paths)), ifo, channel, [span_around(gps)])
        return score_stretch(model, stretch, gps)[0]

    return score


def saved(path, samples, start=START, rate=RATE, name="H1:STRAIN"):
    TimeSeries(samples, t0=start, sample_rate=rate, name=name, channel=name).write(path)
    return path


def blip(lag, height):
    return height * np.exp(-(((TIMES - lag) / 0.004) ** 2)) * np.cos(140 * np.pi * (TIMES - lag))


def out_of_lock(strain, is_lost, factor, is_white, rng):
    """Return the strain with other noise where lock is lost, so many times its own at 100 Hz."""
    roar = np.roll(strain[::-1], 5 * RATE)
    if is_white:
        roar = 8e-24 * np.sqrt(RATE / 2) * rng.standard_normal(len(strain))
    return np.where(is_lost, factor * roar, strain)


@settings(max_examples=80)
@given(
    seed=st.integers(0, 2**32),
    kind=st.sampled_from(["lock loss", "late lock", "brief loss", "gap", "NaN", "copy", "other"]),
)
def test_a_flaw_anywhere_leaves_the_snr_or_is_refused(
    simulator, score, tmp_path_factory, seed, kind
):
    folder, rng = tmp_path_factory.mktemp("flaw"), np.random.default_rng(seed)
    strain, begin = with_signal(simulator, seed), rng.uniform(-14, 14)
    first, last = {"lock loss": (begin, 99), "late lock": (-99, begin)}.get(
        kind, (begin, begin + rng.uniform(3.5, 8))
    )
    is_hit = (first <= TIMES) & (last > TIMES)
    (low, high), clean = np.flatnonzero(is_hit)[[0, -1]], np.where(is_hit, np.nan, strain)
    if kind in ("copy", "other"):
        clean, rate = strain, int(rng.choice([2048, 4096, 16384]))
        second = strain + (kind == "other") * blip((first + last) / 2, 3e-21)
        first, last = int(GPS + first - START), int(GPS + last - START) + 1
        second = signal.resample(second, 40 * rate)[first * rate : last * rate]
        saved(folder / "a.h5", strain), saved(folder / "b.h5", second, START + first, rate)
    elif kind == "gap":
        saved(folder / "a.h5", strain[:low])
        saved(folder / "b.h5", strain[high + 1 :], START + (high + 1) / RATE)
    elif kind == "NaN":
        saved(folder / "a.h5", clean)
    else:
        factor = 3 * 10 ** rng.choice([0, rng.uniform(0, 7)])
        saved(folder / "a.h5", out_of_lock(strain, is_hit, factor, rng.random() < 0.5, rng))
    if kind == "other":
        with pytest.raises(CampaignError, match=r"a\.h5 and .*b\.h5 hold different strain"):
            score(folder / "*.h5")
        return
    found, expected = score(folder / "*.h5"), score(saved(folder / "clean.hdf5", clean))
    if found["status"] == "ok":
        assert found["snr"] == pytest.approx(expected["snr"], 0.05)
    else:
        assert found["status"] in (OUT_OF_LOCK, NO_DATA, "NaN in the strain")
        assert kind != "copy"
        assert first < 2 and last > -4, "only a flaw beside the signal may cost it"


@pytest.mark.parametrize("scale", [1, DYN_RANGE_FAC])
@pytest.mark.parametrize("factor", [3, 1e3, 1e7])
def test_a_lock_loss_is_as_if_the_file_ended(strain, score, tmp_path, factor, scale):
    lost = out_of_lock(strain, TIMES > 2, factor, True, np.random.default_rng(0))
    found = score(saved(tmp_path / "lost.h5", lost * scale))
    expected = score(saved(tmp_path / "cut.h5", strain[TIMES <= 2]))
    assert found["snr"] == pytest.approx(expected["snr"], 0.01)
    assert found["rank"]["odds"] == pytest.approx(expected["rank"]["odds"], abs=0.15)
    assert score(tmp_path / "lost.h5", gps=GPS + 6)["status"] == OUT_OF_LOCK


@pytest.mark.parametrize(
    "change",
    [
        lambda s: s + blip(3, 1e-17),
        lambda s: s * (1 + 0.5 * (np.abs(TIMES - 5) < 4)),
        lambda s: s * (1 - 0.3 * (np.abs(TIMES - 5) < 4)),
        lambda s: s * signal.windows.tukey(len(s), 0.2),
        lambda s: s + 1e-20 * np.sin(2 * np.pi * 25 * TIMES) * np.exp(-((TIMES / 4) ** 2)),
        lambda s: s + 1e-16 * np.sin(2 * np.pi * 3 * TIMES) * np.exp(-((TIMES / 4) ** 2)),
    ],
    ids=["glitch", "swell", "dip", "taper", "scattering", "ground motion"],
)
def test_what_a_locked_detector_does_is_no_lock_loss(strain, change):
    assert not prepare(Stretch(START, RATE, change(strain)), 12).vetoes


def test_no_real_strain_is_taken_for_out_of_lock_or_clipped(data):
    paths = [path for name in ("gwosc", "o1o2", "o3a") for path in data.glob(f"{name}/[HL]-*")]
    assert len(paths) >= 50
    for path in paths:
        with formats.open_file(path, formats.Request(f"{path.name[0]}1")) as reader:
            vetoes = prepare(reader.read(reader.start, reader.end), 12).vetoes
        assert not {OUT_OF_LOCK, CLIPPED, FROZEN} & {veto.reason for veto in vetoes}, path.name


@pytest.mark.parametrize("span", [(0, 125), (0, 40), (36, 76)])
def test_a_real_inpainted_hole_is_not_taken_for_the_lock(data, span):
    with formats.open_file(next(data.glob("o1o2/H-*-1175295927-*")), formats.Request("H1")) as file:
        (veto,) = prepare(file.read(*(file.start + edge for edge in span)), 12).vetoes
    assert veto.reason == GATED
    hole = np.clip([32.5, 43.5], *span)
    assert np.array(veto[:2]) - file.start == pytest.approx(hole, abs=0.3)


def test_a_channel_chooses_between_two_versions(strain, score, tmp_path):
    original = saved(tmp_path / f"H-H1_A-{START}-40.gwf", strain + blip(0, 1e-20), name="H1:STRAIN")
    cleaned = saved(tmp_path / f"H-H1_B-{START}-40.gwf", strain, name="H1:STRAIN_CLEANED")
    with pytest.raises(CampaignError, match=f"{original.name} and .*{cleaned.name} hold different"):
        score(original, cleaned)
    assert score(original, cleaned, channel="H1:STRAIN_CLEANED") == score(cleaned)
    assert score(original, cleaned, channel="H1:STRAIN") == score(original) != score(cleaned)
    with pytest.raises(CampaignError, match=r"no channel 'H1:STRAN'\. Did you mean 'H1:STRAIN'"):
        score(original, cleaned, channel="H1:STRAN")


@pytest.mark.parametrize("band", [None, (30, 400), (20, 300), (35, 350), (50, 250)])
@pytest.mark.parametrize(
    "name", ["H-H1_LOSC_4_V1-1167559920-32", "H-H1_GWOSC_4KHZ_R1-1126259447-32"]
)
def test_whitened_strain_is_refused_however_it_was_filtered(data, score, tmp_path, name, band):
    white = TimeSeries.read(data / "gwosc" / f"{name}.hdf5", format="hdf5.gwosc").whiten(4, 2)
    path = saved(tmp_path / "white.h5", (white.bandpass(*band) if band else white).value)
    with pytest.raises(CampaignError, match=r"white\.h5.*whitened"):
        score(path)


def test_a_frame_that_lacks_the_channel_is_a_gap(strain, score, tmp_path):
    file = lalframe.FrameUFrFileOpen(str(path := tmp_path / "frames.gwf"), "w")
    for number, part in enumerate(strain.reshape(10, -1)):
        epoch = lal.LIGOTimeGPS(START + 4 * number)
        frame = lalframe.FrameNew(epoch, 4.0, "test", 0, number, 0)
        if number != 2:
            unit = lal.StrainUnit
            series = lal.CreateREAL8TimeSeries("V1:Hrec_hoft", epoch, 0, 1 / RATE, unit, len(part))
            series.data.data = part
            lalframe.FrameAddREAL8TimeSeriesProcData(frame, series)
        lalframe.FrameUFrameHWrite(file, frame)
    del file
    expected = score(saved(tmp_path / "gap.h5", damaged(strain, 8, 12)))
    assert score(path, ifo="V1") == expected
    assert score(path, ifo="V1", gps=START + 10)["status"] == NO_DATA


def damaged(strain, first, last):
    return np.where(np.isin(np.arange(len(strain)) // RATE, range(first, last)), np.nan, strain)


def segment_file(path, segments):
    with h5py.File(path, "w") as file:
        for name, (start, samples) in segments.items():
            file[name] = samples
            file[name].attrs.update(start_time=start, delta_t=1 / RATE)
    return path


@pytest.mark.parametrize("name", ["H1/{}", "segment_{}/H1:STRAIN", "h1/strain/{}"])
def test_a_dataset_for_each_segment_is_read_by_time(strain, score, tmp_path, name):
    parts = [(START + 10**7, strain[::-1]), (START + 19, strain[19 * RATE :])]
    parts += [(START, strain[: 21 * RATE])]
    segments = {name.format(number): part for number, part in enumerate(parts)}
    path = segment_file(tmp_path / "segments.hdf", segments | {"L1/0": (START, strain[::-1])})
    assert score(path) == score(write_gwosc(tmp_path, START, strain))
    spans = [file[:2] for file in archive.find_files([str(path)], formats.Request("H1"))]
    assert spans == sorted((start, start + len(part) / RATE) for start, part in parts)


def test_segments_of_two_channels_need_one_named_and_must_agree(strain, score, tmp_path):
    halves = {"early": (START, strain[: 21 * RATE]), "late": (START + 19, strain[19 * RATE :])}
    segments = {f"H1:{channel}/{n}": half for channel in "AB" for n, half in halves.items()}
    segments["H1:B/late"] = START + 19, 2 * strain[19 * RATE :]
    path = segment_file(tmp_path / "two.hdf", segments)
    with pytest.raises(CampaignError, match=r"expected one strain series.*--channel"):
        score(path)
    assert score(path, channel="H1:A")["snr"] > 15
    with pytest.raises(CampaignError, match=r"B/early in .*B/late in .*hold different strain"):
        score(path, channel="H1:B")


@pytest.mark.parametrize(
    ("first", "last", "status"),
    [(17.125, 30, "ok"), (17.25, 40, NO_DATA), (17.125, 29, TOO_LITTLE_NOISE)],
)
def test_the_note_on_too_little_strain_says_what_would_do(
    strain, score, tmp_path, first, last, status
):
    found = score(
        saved(tmp_path / "a.h5", strain[round(first * RATE) : last * RATE], START + first)
    )
    assert found["status"] == status
    needed = f"from GPS {START + 17.15:.2f} to {START + 21.65:.2f} (4.5 s), and for a PSD 8 s more"
    assert status == "ok" or needed in found["notes"][0]


@pytest.mark.parametrize(
    ("row", "is_comma_decimal"),
    [
        ('"{}","{}"\n', False),
        ('"{}" "{}"\n', False),
        ("{},{},\n", False),
        ("{}, {}\n\n", False),
        ("{}\t{}\t\r\n \r\n", False),
        ("{},{}\n,\n", False),
        ("{};{};\n", True),
        ("{}\t{}\n", True),
        ('"{}","{}"\n', True),
    ],
)
def test_text_strain_as_spreadsheets_save_it(tmp_path, row, is_comma_decimal):
    values = 1e-21 * np.random.default_rng(0).standard_normal(2048)
    cells = [(f"{START + n / 1024:.7f}", f"{value:.17e}") for n, value in enumerate(values)]
    if is_comma_decimal:
        cells = [[cell.replace(".", ",") for cell in pair] for pair in cells]
    path = tmp_path / "strain.csv"
    path.write_text("".join(row.format(*pair) for pair in [("time", "strain"), *cells]))
    with formats.open_file(path, formats.Request("H1")) as reader:
        found = reader.read(START, START + 2)
    assert (found.start, found.rate, found.samples.tolist()) == (START, 1024, values.tolist())
