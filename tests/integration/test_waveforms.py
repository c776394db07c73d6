"""Glitches without noise or times as a source of strain."""

import json

import numpy as np
import pytest
from scipy import fft, stats

from campaign.config.schema import Config
from campaign.dsp.conditioning import condition
from campaign.errors import CampaignError, UnusableData
from campaign.numerics.grid import FREQUENCIES, delay
from campaign.study.sources import strain_source
from tests.support import assert_same_results, run, settings, summary, svdchisq, table

CLASSES = ["Tomte", "Blip"]


def spectrum(frequencies, number):
    """Return a whitened glitch that differs from row to row, with a phase that shows a sign."""
    return np.exp(-(((frequencies - 80 - number) / 20) ** 2) + 1j)


def made_up(count=12, rate=4096, seconds=2):
    """Return rows as DeepExtractor's are scaled, each with its peak at another place."""
    frequencies, rows = fft.rfftfreq(round(rate * seconds), 1 / rate), []
    for number, place in enumerate(np.linspace(0.4, 0.6, count) * seconds):
        row = fft.irfft(spectrum(frequencies, number) * np.exp(-2j * np.pi * frequencies * place))
        row = 2 * (row - row.min()) / np.ptp(row) - 1
        rows.append(row - row.mean() + 0.1)
    return np.array(rows)


def source_of(path, **waveforms):
    strain = {"source": "waveforms", "paths": str(path), "waveforms": waveforms}
    return strain_source(Config(strain=strain))


def saved(path, **arrays):
    np.savez(path, **{"sample_rate": 4096, "label": "Blip"} | arrays)
    return path


def segments(source, psd):
    """Yield each row's segment and time, or the reason that it has none."""
    catalogue = source.catalogue()
    glitches = np.rec.fromarrays([catalogue.id.astype(bytes), catalogue.time], names="id,gps")
    stretches = source.stretches(glitches, source.planned_files(catalogue.time, None), psd, None)
    for gps, stretch in zip(catalogue.time, stretches, strict=True):
        try:
            yield condition(stretch, gps, source.config), gps
        except UnusableData as reason:
            yield str(reason), gps


def matched_snrs(source, psd):
    found = []
    for number, (segment, gps) in enumerate(segments(source, psd)):
        glitch = spectrum(FREQUENCIES, number) * delay(
            gps - segment.start, len(FREQUENCIES), 1 / 16
        )
        found.append(np.vdot(glitch / np.linalg.norm(glitch), segment.whitened))
    return np.array(found)


@pytest.mark.parametrize(("rate", "seconds"), [(4096, 2), (4096, 0.25), (1000, 1), (16384, 1)])
def test_a_glitch_has_its_files_snr_and_its_shape_at_its_time(tmp_path, psd, rate, seconds):
    snrs = np.linspace(30, 90, 12)
    path = saved(
        tmp_path / "a.npz", waveforms=made_up(12, rate, seconds), sample_rate=rate, snr=snrs
    )
    assert np.mean(matched_snrs(source_of(path), psd) / snrs) == pytest.approx(1, abs=0.05)
    assert "SNRs are those in the file" in source_of(path).catalogue().notes[0]


@pytest.mark.parametrize("index", [-3.4, -1, 0])
def test_drawn_snrs_follow_the_stated_law(tmp_path, index):
    source = source_of(tmp_path, snr=[8, 50], snr_index=index)
    rng = np.random.default_rng(0)
    drawn = [source._drawn_snr(rng) for _ in range(2000)]
    grid = np.linspace(8, 50, 4000)
    below = np.cumsum(grid**index) / np.sum(grid**index)
    assert stats.kstest(drawn, lambda snr: np.interp(snr, grid, below)).pvalue > 0.01


def test_a_stated_law_counts_before_the_files_snrs(tmp_path, psd):
    source = source_of(saved(tmp_path / "a.npz", waveforms=made_up(), snr=10), snr=[59, 61])
    assert np.mean(matched_snrs(source, psd)) == pytest.approx(60, 0.05)
    assert "drawn from 59 to 61, with the density SNR^-3.4" in source.catalogue().notes[0]


def test_unusable_rows_have_their_reason(tmp_path, psd):
    rows = made_up()
    rows[0, 9], rows[1], rows[2] = np.nan, 0.5, np.sin(np.arange(8192) / 300)
    reasons = [found for found, _ in segments(source_of(saved(tmp_path / "a.npz", x=rows)), psd)]
    empty = "the waveform holds next to nothing in the band"
    assert [r for r in reasons if isinstance(r, str)] == ["NaN in the waveform", empty, empty]


@pytest.mark.parametrize(
    ("change", "given", "cause"),
    [
        ({"x": made_up() * 1e-21}, {}, "Whiten them"),
        ({"x": made_up() + np.random.default_rng(0).normal(0, 1, (12, 8192))}, {}, "hold noise"),
        ({"x": made_up().T}, {}, "8192 rows last 0.00293 s"),
        ({"snr": [9, 9]}, {}, "snr must be a number above 0 for each row"),
        ({"label": np.arange(12) % 2}, {}, "set strain.waveforms.label_order"),
        ({"label": np.arange(12) % 3}, {"label_order": CLASSES}, "from 0 to 1"),
        ({"label": np.ones((12, 2))}, {"label_order": CLASSES}, "a single 1 in each row"),
        ({"label": np.eye(2)}, {"label_order": CLASSES}, "12 rows, but 2 of label"),
        ({"ifo": "L1"}, {}, "holds glitches of L1, not of H1"),
        ({}, {"sample_rate": 2048}, "sample rate 4096 Hz, not 2048"),
    ],
)
def test_bad_sets_are_refused_with_the_cause(tmp_path, change, given, cause):
    path = saved(tmp_path / "set.npz", **{"x": made_up()} | change)
    with pytest.raises(CampaignError, match=f"set.npz.*{cause}"):
        source_of(path, **given).catalogue()


def test_snippets_without_noise_are_sent_here(tmp_path):
    padded = np.pad(made_up(), ((0, 0), (8192, 8192)))[:, 4096:-4096]
    for arrays in ({}, {"gps": 1e9 + 100.5 * np.arange(12)}):
        path = saved(tmp_path / "set.npz", waveforms=padded, **arrays)
        with pytest.raises(CampaignError, match=r"use strain\.source 'waveforms'"):
            strain_source(Config(strain={"source": "snippets", "paths": str(path)})).catalogue()


def test_a_campaign_on_files_laid_out_as_deepextractors(tmp_path):
    # Its classes are balanced by repeating rows.
    rows = np.r_[np.arange(32), 0, 1, 2, 31]
    np.save(tmp_path / "samples.npy", made_up(32)[rows])
    np.save(tmp_path / "labels.npy", np.eye(2)[(rows >= 18).astype(int)])
    np.save(tmp_path / "order.npy", np.array(CLASSES))
    files = {"labels": str(tmp_path / "labels.npy"), "label_order": str(tmp_path / "order.npy")}
    words = settings(
        strain__source="waveforms",
        strain__paths=str(tmp_path / "samples.npy"),
        strain__waveforms={"sample_rate": 4096, "snr": [15, 40], **files},
    )
    run(out := tmp_path / "out", *words, until="report")
    found = summary(out)
    assert (found["data"], found["basis_data"]) == (
        "glitch waveforms in simulated noise",
        "noise-free",
    )
    assert "the SNRs are drawn from 15 to 40" in (out / "report.html").read_text()
    assert '"repeated id": 4' in json.dumps(found)
    scored = {row["id"].decode(): row["label"].decode().title() for row in table(out, "glitches")}
    assert len(scored) == 32 - 12
    assert all(label == CLASSES[int(name.split("-")[2]) >= 18] for name, label in scored.items())
    run(tmp_path / "again", *words, "--set", "shards=2")
    assert_same_results(tmp_path / "again", out)

    np.save(tmp_path / "order.npy", np.array(CLASSES, object))
    said = svdchisq("check", out / "config.yaml", ok=False).stderr
    assert "pickled" in said
    assert "also takes a list" in said


def test_genglis_blips_are_read(data):
    strain = {"source": "waveforms", "paths": str(data / "gengli" / "L1-gengli-blips.npz")}
    catalogue = strain_source(Config(ifo="L1", strain=strain)).catalogue()
    assert (len(set(catalogue.id)), set(catalogue.label)) == (1500, {"Blip"})
