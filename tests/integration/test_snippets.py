"""Whitened glitches as a source of strain."""

import json
import re
import subprocess
import sys

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import settings as examples
from hypothesis import strategies as st
from scipy import fft

from campaign.config.schema import Config
from campaign.dsp.conditioning import condition
from campaign.errors import CampaignError, UnusableData
from campaign.numerics.grid import FREQUENCIES, delay
from campaign.study.sources import strain_source
from campaign.workflow import yaml_file
from tests.helpers.own_banks import with_own_banks
from tests.support import ROOT, SHARED, assert_same_results, run, settings, summary, svdchisq, table

SNR = 30
START = 1_240_000_000.37
BLIPS = "snippets/L1-O3a-low-frequency-blips.h5"


def glitch_spectrum(frequencies):
    """Between 30 and 110 Hz, with a phase that shows a wrong sign or time."""
    return np.exp(-(((frequencies - 70) / 15) ** 2) + 1j)


def made_up(count=24, rate=512, seconds=4, band=(0, np.inf), peak=0.5, seed=0):
    """Rows of unit white noise, cut to a band, each with the same glitch."""
    length = round(rate * seconds)
    frequencies, rng = fft.rfftfreq(length, 1 / rate), np.random.default_rng(seed)
    sample = int(length * peak)
    shift = np.exp(-2j * np.pi * frequencies * sample / rate)
    glitch = fft.irfft(glitch_spectrum(frequencies) * shift, length)
    rows = rng.standard_normal((count, length)) + glitch * SNR / np.linalg.norm(glitch)
    kept = (frequencies >= band[0]) & (frequencies <= band[1])
    return {
        "whitened": fft.irfft(fft.rfft(rows) * kept, length),
        "gps": START + 1000.013 * np.arange(count),
        "label": np.full(count, "Blip"),
        "sample_rate": rate,
        **({} if peak == 0.5 else {"peak_sample": sample}),
    }


def saved(path, arrays):
    with path.open("wb") as file:
        np.savez(file, **arrays)
    return path


def source_of(*paths, ifo="H1"):
    strain = {"source": "snippets", "paths": list(map(str, paths))}
    return strain_source(Config(ifo=ifo, strain=strain))


def segments(source, psd, count=24):
    """Each glitch's segment and time, or the reason that it has none."""
    times = np.sort(source.catalogue().time)[:count]
    files, glitches = source.planned_files(times, None), np.rec.fromarrays([times], names="gps")
    for gps, stretch in zip(times, source.stretches(glitches, files, psd, None), strict=True):
        try:
            yield condition(stretch, gps, source.config), gps
        except UnusableData as reason:
            yield str(reason), gps


@examples(max_examples=8)
@given(
    rate=st.sampled_from([300, 512, 1000, 4096, 16384, 682.7]),
    seconds=st.sampled_from([1, 2, 4, 9]),
    band=st.sampled_from([(0, np.inf), (25, 130), (0, 250)]),
    peak=st.sampled_from([0.5, 0.4]),
    scale=st.sampled_from([1e-3, 1, 45]),
)
def test_a_glitch_keeps_its_snr_time_and_phase_in_stationary_noise(
    tmp_path_factory, psd, rate, seconds, band, peak, scale
):
    arrays = made_up(24, rate, seconds, band, peak)
    # Each row has a scale and an offset of its own.
    arrays["whitened"] = (arrays["whitened"] + 4) * scale * np.linspace(1, 3, 24)[:, None]
    path = saved(tmp_path_factory.mktemp("set") / "set.npz", arrays)
    found, noise = [], []
    for segment, gps in segments(source_of(path), psd):
        glitch = glitch_spectrum(FREQUENCIES) * delay(gps - segment.start, len(FREQUENCIES), 1 / 16)
        glitch /= np.linalg.norm(glitch)
        found.append(np.vdot(glitch, segment.whitened))
        rest = segment.whitened - found[-1] * glitch
        for low, high in ((20, 60), (60, 120), (120, 260), (260, 500)):
            series = fft.ifft(rest[16 * low : 16 * high], norm="ortho")
            near = np.abs(np.arange(len(series)) / (high - low) + segment.start - gps) < 2
            noise.append(np.mean(np.abs(series[near]) ** 2) / 2)
    assert np.mean(found) == pytest.approx(SNR, 0.07)
    assert np.reshape(noise, (-1, 4)).mean(axis=0) == pytest.approx([1] * 4, abs=0.1)


def test_the_band_is_measured_and_said(tmp_path):
    (note,) = (
        source_of(saved(tmp_path / "a.npz", made_up(60, 2048, band=(30, 180)))).catalogue().notes
    )
    low, high = map(int, re.search(r"real from (\d+) to (\d+) Hz", note).groups())
    assert (low, high) == (pytest.approx(30, abs=3), pytest.approx(180, abs=3))


def test_hdf5_under_other_names_equals_npz(tmp_path, psd):
    arrays = made_up()
    with h5py.File(tmp_path / "set.h5", "w") as file:
        file["set/Rows"], file["set/times"] = arrays["whitened"], arrays["gps"]
        file["set/labels"] = arrays["label"].astype(object).astype(h5py.string_dtype())
        file["set/Rows"].attrs["fs"] = 512.0
    paths = tmp_path / "set.h5", saved(tmp_path / "set.npz", arrays)
    (first, _), (second, _) = (next(segments(source_of(path), psd)) for path in paths)
    np.testing.assert_array_equal(first.whitened, second.whitened)


def test_unusable_rows_have_their_reason(tmp_path, psd):
    arrays = made_up()
    rows = arrays["whitened"]
    rows[0, 500], rows[1], rows[2, 1200:1300] = np.nan, 0, 0
    rows[3] = np.sin(np.arange(2048) / 20) + 1e-5 * rows[3]
    rows[4] = np.convolve(rows[4], np.hanning(12), "same")
    rows[5, 400:420] += 20  # a second transient is real, and stays
    *reasons, kept = (
        segment for segment, _ in segments(source_of(saved(tmp_path / "a", arrays)), psd, 6)
    )
    assert reasons == [
        "NaN in the snippet",
        *["the snippet is zeroed or gated"] * 2,
        *["the snippet holds no whitened noise"] * 2,
    ]
    assert not isinstance(kept, str)


def coloured(rows):
    return fft.irfft(fft.rfft(rows) * (1 + (60 / fft.rfftfreq(2048, 1 / 512).clip(10)) ** 3))


@pytest.mark.parametrize(
    ("name", "change", "cause"),
    [
        ("whitened", None, "has no rows.*it holds gps, label"),
        ("gps", None, "has no times"),
        ("label", None, "has no labels"),
        ("sample_rate", None, "has no sample rate"),
        ("sample_rate", lambda rate: 1 / rate, "sample rate is 0.00195"),
        ("whitened", np.transpose, "2048 rows, but 24 of gps"),
        ("whitened", np.ravel, "one row for each glitch"),
        ("whitened", lambda rows: rows[:, 1000:1064], "too little noise to measure"),
        ("whitened", np.zeros_like, "no row is usable"),
        ("whitened", coloured, "not whitened"),
        ("gps", np.float32, "single precision"),
        ("gps", lambda gps: gps - START, "is not a GPS time"),
        ("label", lambda labels: labels.astype(object), "pickled objects"),
    ],
)
def test_bad_sets_are_refused_with_the_cause(tmp_path, name, change, cause):
    arrays = made_up()
    value = arrays.pop(name)
    path = saved(tmp_path / "set.npz", arrays | ({name: change(value)} if change else {}))
    with pytest.raises(CampaignError, match=f"set.npz.*{cause}"):
        source_of(path).catalogue()


@pytest.mark.parametrize(
    "content", [b"", b"gps,label\n", b"PK\x03\x04 cut", b"\x89HDF\r\n\x1a\n cut"]
)
def test_other_files_are_refused_by_name(tmp_path, content):
    (tmp_path / "set.h5").write_bytes(content)
    with pytest.raises(CampaignError, match=r"set\.h5"):
        source_of(tmp_path / "set.h5").catalogue()


@pytest.mark.parametrize("peak", [0.2, 0.45, 0.625])
def test_glitches_that_lie_elsewhere_are_refused_with_their_place(tmp_path, peak):
    arrays = made_up(peak=peak)
    right = arrays.pop("peak_sample")
    for stated in ({}, {"peak_sample": right + 200}):
        with pytest.raises(CampaignError, match=r"set\.npz.*peak_sample") as refusal:
            source_of(saved(tmp_path / "set.npz", arrays | stated)).catalogue()
        assert int(re.search(r"near sample (\d+)", str(refusal.value))[1]) == pytest.approx(
            right, abs=9
        )


def test_glitches_at_no_one_place_are_refused_and_plain_noise_is_noted(tmp_path):
    arrays, rng = made_up(), np.random.default_rng(0)
    scattered = [np.roll(row, rng.integers(-800, 800)) for row in arrays["whitened"]]
    with pytest.raises(CampaignError, match="a different sample in each row"):
        source_of(saved(tmp_path / "a.npz", arrays | {"whitened": scattered})).catalogue()
    noise = arrays | {"whitened": rng.standard_normal((24, 2048))}
    assert "only noise?" in source_of(saved(tmp_path / "b.npz", noise)).catalogue().notes[0]


def test_real_blips_that_lie_off_centre_are_refused(data, tmp_path):
    with h5py.File(data / BLIPS) as file:
        arrays = {"gps": file["gps"][:160], "label": "Blip", "sample_rate": 512}
        path = saved(tmp_path / "set.npz", arrays | {"whitened": file["whitened"][:160, :1536]})
    with pytest.raises(CampaignError, match=r"not at sample 768, but near sample 10[123]\d"):
        source_of(path).catalogue()


@pytest.mark.parametrize("name", ["{ifo}/{entry}", "O3/{ifo}/{entry}", "{entry}_{ifo}"])
def test_glitches_filed_under_a_detector_are_that_detectors(tmp_path, name):
    def write(path, counts):
        with h5py.File(path, "w") as file:
            file.attrs.update(sample_rate=512, label="Blip")
            for ifo, count in counts.items():
                for entry in ("whitened", "gps"):
                    file[name.format(ifo=ifo, entry=entry)] = made_up(count)[entry]
        return path

    other, both = write(tmp_path / "a.h5", {"H1": 9}), write(tmp_path / "b.h5", {"H1": 7, "L1": 8})
    with pytest.raises(CampaignError, match=r"a\.h5 holds glitches of H1, not of L1"):
        source_of(other, ifo="L1").catalogue()
    catalogue = source_of(other, both, ifo="L1").catalogue()
    assert (len(catalogue), len(source_of(both).catalogue())) == (8, 7)
    assert "a.h5 holds glitches of H1" in catalogue.notes[-1]
    with pytest.raises(CampaignError, match="holds glitches of H1, not of L1"):
        source_of(saved(tmp_path / "H1-blips.npz", made_up()), ifo="L1").catalogue()


def test_the_simulations_counts_do_not_bind_snippets(tmp_path):
    path = saved(tmp_path / "set.npz", made_up(110))
    words = settings(strain__source="snippets", strain__paths=str(path), catalog__classes=["Blip"])
    assert "110" in svdchisq("check", ROOT / "configs" / "paper-simulated.yaml", *words).stdout


def test_the_manuals_recipe_makes_a_set(tmp_path):
    arrays = made_up(3)
    (tmp_path / "henry/data/external").mkdir(parents=True)
    for gps, row in zip(arrays["gps"], arrays["whitened"], strict=True):
        times = gps + (np.arange(2048) - 1024) / 512
        np.save(tmp_path / f"henry/data/external/{gps:.6f}_glitch_whitened.npy", np.c_[times, row])
    (recipe,) = re.findall(r"```python\n(.*?)```", (ROOT / "docs/inputs.md").read_text(), re.DOTALL)
    subprocess.run([sys.executable, "-c", recipe], cwd=tmp_path, check=True)
    catalogue = source_of(*tmp_path.glob("*.h5"), ifo="L1").catalogue()
    assert catalogue.time == pytest.approx(arrays["gps"], abs=1e-5)
    assert set(zip(catalogue.ifo, catalogue.label, strict=True)) == {("L1", "Blip_Low_Frequency")}


@pytest.fixture(scope="module")
def blips(data, tmp_path_factory):
    """A part of the real blips, one empty row among them, and a config for it."""
    folder = tmp_path_factory.mktemp("blips")
    with h5py.File(data / BLIPS) as whole, h5py.File(folder / "part.h5", "w") as part:
        part.attrs.update(whole.attrs)
        part.update({name: whole[name][300:390] for name in whole})
    values = yaml_file.load(ROOT / "configs" / "real-blips.yaml").model_dump(mode="json")
    values["strain"]["paths"] = ["part.h5"]
    values["noise_curve"]["path"] = str(data / "asd" / "L1-O3a-2019-04-29.txt")
    values["basis"]["training_size"], values["banks"]["mass_bins"] = 20, [[100, 150]]
    values["injections"]["per_bin"], values["robustness"]["bases"] = 60, 0
    values |= {"quiet_times": 10, "noise_draws": 100, "unlisted_glitches": 6, "shards": 2}
    (folder / "c.yaml").write_text(yaml_file.dump(values))
    return folder / "c.yaml", run(folder / "out", config=folder / "c.yaml", until="report")


def test_real_blips_go_from_file_to_report(blips):
    config, done = blips
    out, words = config.parent / "out", "real glitches in simulated noise"
    found = summary(out)
    assert (found["data"], found["basis_data"]) == (words, "real")
    assert done.stdout.lstrip().startswith("Relative sensitive volume")
    for text in (
        done.stdout,
        *((out / n).read_text() for n in ("report.html", "tables/share.csv")),
    ):
        assert words in text
    assert found["counts"]["skipped"] == {"glitch": {"the snippet holds no whitened noise": 1}}
    assert found["live_time_days"]["background"] == pytest.approx(87 * 69 / 90)
    assert 7 < np.median(table(out, "glitches")["snr"]) < 12
    # This part of the set spans far less than the config's live time.
    for text in (done.stderr, svdchisq("check", config).stdout, "warning: " + found["notes"][-1]):
        assert "warning: summary.live_time_days is 87" in text


def test_shards_change_nothing_and_jobs_get_the_file(blips, tmp_path):
    config, _ = blips
    run(tmp_path, *settings(shards=3), config=config)
    assert_same_results(tmp_path, config.parent / "out")
    (tmp_path / "staged" / "stage-0001.h5").unlink()
    svdchisq("dag", config, "--out", tmp_path, *settings(shards=3, condor__accounting_group="a"))
    (sent,) = re.findall(r"condor/inputs/\w+\.h5", (tmp_path / "campaign.dag").read_text())
    assert (tmp_path / sent).resolve() == config.parent / "part.h5"


def test_the_blips_score_as_they_do_through_an_independent_recolouring(blips, data, tmp_path):
    config, _ = blips
    curve = data / "asd" / "L1-O3a-2019-04-29.txt"
    tool = [sys.executable, SHARED / "tools" / "recolour"]
    subprocess.run([*tool, config.parent / "part.h5", curve, tmp_path], check=True)
    ours = table(config.parent / "out", "glitches")
    words = "--strain", tmp_path / "*.hdf5", "--ifo", "L1", "--json", "--gps", *ours["gps"]
    model = with_own_banks(config.parent / "out", tmp_path / "model.h5")
    theirs = json.loads(svdchisq("score", model, *words).stdout)
    snr = np.array([found["snr"] for found in theirs])
    assert np.median(ours["snr"] / snr) == pytest.approx(1, abs=0.03)
    # Each side estimates a spectrum from noise of its own. Shuffled rows would scatter by 0.2.
    assert np.std(np.log(ours["snr"] / snr)) < 0.08
    chisq = [found["chisq_r"]["generic"] for found in theirs]
    assert np.median(ours["chisq_r_generic"] / chisq) == pytest.approx(1, abs=0.06)
