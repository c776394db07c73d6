"""The block method, against PyCBC's filters, the one-event scorer and real LIGO noise."""

from dataclasses import replace

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pycbc.filter import matched_filter
from pycbc.types import FrequencySeries, TimeSeries, load_timeseries
from scipy import fft, stats

from campaign.dsp.block import Block
from campaign.dsp.conditioning import condition, condition_block
from campaign.dsp.segment import STRAIN_SCALE
from campaign.dsp.stretch import Stretch
from campaign.io.bank_files import SearchBank, read_bank, read_search_bank
from campaign.io.strain.preparation import prepare
from campaign.numerics.grid import FREQUENCIES, RATE
from campaign.numerics.projection import orthogonal_chisq
from campaign.odds.block import BlockEvidence
from campaign.rerank.reranker import Reranker
from campaign.rerank.status import Status
from campaign.score.discriminator import score_stretch
from campaign.signals import waveforms
from tests import searches
from tests.helpers.pycbc_programs import write_frames, write_hashed_bank
from tests.searches import BOUNDARY, LONG, NO_GATES, SHORT, columns, inspiral, noise, results_for
from tests.support import left_behind, svdchisq

MERGER, LOUD_GLITCH = 1126259462.4235, 1238205532.1


def with_signal(strain, psd, row, offset, snr):
    """The strain, and the signal's spectrum."""
    seconds = len(strain) // searches.RATE
    spectrum = waveforms.template_strain(row, "IMRPhenomD", 20, seconds)[: len(strain) // 2 + 1]
    frequencies = np.arange(len(spectrum)) / seconds
    power = 4 / seconds * np.sum(np.abs(spectrum) ** 2 / np.interp(frequencies, FREQUENCIES, psd))
    moved = spectrum * np.exp(-2j * np.pi * frequencies * offset + 1j) * snr / np.sqrt(power)
    return strain + fft.irfft(moved) * searches.RATE, spectrum


@pytest.mark.parametrize("row", [SHORT[0], SHORT[2], LONG[0], LONG[2], LONG[3]])
def test_a_loud_signal_of_any_length_has_pycbcs_snr_and_a_noise_chisq(model, psd, row):
    templates, offset = np.array([row], waveforms.TEMPLATE), 220.3001
    strain, spectrum = with_signal(noise(psd, 256, 3), psd, templates[0], offset, 60)
    stretch = prepare(Stretch(BOUNDARY, searches.RATE, strain), 12)
    (found,) = results_for(model, stretch, templates, [0], [BOUNDARY + offset + 0.004], 60)
    known = np.interp(np.arange(len(spectrum)) / 256, FREQUENCIES, psd) * STRAIN_SCALE**2
    theirs = matched_filter(
        FrequencySeries(spectrum * STRAIN_SCALE, 1 / 256),
        TimeSeries(strain * STRAIN_SCALE, 1 / searches.RATE),
        FrequencySeries(known, 1 / 256),
        low_frequency_cutoff=20,
    )
    assert found["snr"] == pytest.approx(abs(theirs).max(), 0.05)
    assert found["chisq"].max() < 24
    assert found["odds"] > 0.99


def test_a_trigger_alone_gets_the_same_bits_as_among_others(model, psd):
    templates = np.array([SHORT[0], SHORT[2]], waveforms.TEMPLATE)
    strain, _ = with_signal(noise(psd, 128, 5), psd, templates[1], 60, 12)
    stretch = prepare(Stretch(BOUNDARY, searches.RATE, strain), 12)
    rows, times = np.arange(37) % 2, BOUNDARY + 59.7 + np.arange(37) / 60
    together = results_for(model, stretch, templates, rows, times, 6)
    assert np.count_nonzero(together["status"] == Status.OK) > 30
    for some in (slice(18, 19), slice(3, 8), slice(8, None)):
        alone = results_for(model, stretch, templates, rows[some], times[some], 6)
        for name in together.dtype.names:
            np.testing.assert_array_equal(alone[name], together[name][some], name)


def test_a_block_is_freed_once_its_triggers_are_tested(model, psd):
    templates = np.array(SHORT[:1], waveforms.TEMPLATE)
    stretch = prepare(Stretch(BOUNDARY, searches.RATE, noise(psd, 128, 5, [(60, 14, 45, 1.2)])), 12)

    def rerank():
        (found,) = results_for(model, stretch, templates, [0], [BOUNDARY + 60], 8)
        assert found["status"] == Status.OK

    assert left_behind(Block, rerank) == 0


def test_glitches_get_the_chisq_and_the_evidence_of_the_scorer(model, psd):
    """Its spectrum comes from 16 s, so the two agree only to that one's scatter."""
    shapes = [(30 + 40 * n, 12 + 4 * n, f0, 1.5) for n, f0 in enumerate((25, 40, 60, 90, 30))]
    stretch = prepare(Stretch(BOUNDARY, searches.RATE, noise(psd, 256, 4, shapes)), 12)
    block, _ = condition_block(stretch, NO_GATES, model.config, 1024)
    for offset, *_ in shapes:
        scored, (_, score) = score_stretch(model, stretch, BOUNDARY + offset)
        templates, time = model.templates[scored["bank"]], scored["trigger_time"]
        (found,) = results_for(model, stretch, templates, [score.trigger.index], [time], 7)
        assert found["snr"] == pytest.approx(scored["snr"], 0.1)
        assert found["chisq"][-1] / 6 == pytest.approx(scored["chisq_r"]["generic"], 0.25)
        assert found["time"] == pytest.approx(scored["sv_time"]["generic"], abs=0.005)
        assert found["odds"] * found["snr"] < 4
    reranker = Reranker(model, SearchBank(None, templates, np.array([""]), np.zeros(1), None))
    suspects = BlockEvidence(reranker.setup.odds, block).suspects(block.columns(np.r_[time]))
    assert suspects.glitch[0] == pytest.approx(scored["log_glitch"]["odds"], 0.15)
    assert suspects.burst[0] == pytest.approx(scored["log_burst"]["odds"], 0.15)


def test_a_searchs_trigger_is_likelier_a_burst_amid_fast_scattering(model, psd):
    bank = SearchBank(None, model.templates["30-40"], np.array([""]), np.zeros(1), None)
    odds = Reranker(model, bank).setup.odds

    def log_burst(offsets):
        pulses = [(offset, 8, 35, 12) for offset in offsets]
        stretch = prepare(Stretch(BOUNDARY, searches.RATE, noise(psd, 128, 4, pulses)), 12)
        block, _ = condition_block(stretch, NO_GATES, model.config, 1024)
        return BlockEvidence(odds, block).suspects(block.columns(np.r_[BOUNDARY + 60.0])).burst[0]

    alone = log_burst([60])
    assert log_burst([54.7, 57.4, 60, 62.2, 64.7]) > alone + 3
    assert log_burst([24.7, 27.4, 60, 92.2, 94.7]) == pytest.approx(alone, abs=1.5)


def test_a_block_equals_a_frame_that_has_its_spectrum(model, psd):
    stretch = prepare(Stretch(BOUNDARY, searches.RATE, noise(psd, 200, 5)), 12)
    block, gps = condition_block(stretch, NO_GATES, model.config, 1024)[0], BOUNDARY + 100
    segment = condition(stretch, gps, model.config)
    inside = slice(*segment.band)
    segment.whitened[inside] *= (
        block.inverse_asd[inside] * 0.5 / segment.inverse_asd[inside]
    )  # √(4 Δf)
    segment, vectors = replace(segment), model.vectors.subspaces  # with nothing cached
    series = vectors.filter(segment, (segment.sample(gps), segment.sample(gps + 0.5)))
    power = block.power(block.vectors(vectors), list(vectors.rows.values()))
    first = block.columns(np.array(gps))
    theirs = series.power * segment.variance
    np.testing.assert_allclose(power[:, first : first + RATE // 8 + 1], theirs, 0.03, 0.1)


@given(st.integers(0, 2**32), st.sampled_from([0.1, 0.9, 0.9999]))
def test_the_chisq_of_many_triggers_is_that_of_each(seed, inside):
    z, overlaps, others = np.random.default_rng(seed).normal(size=(3, 3, 2)) @ [1, 1j]
    overlaps *= np.sqrt(inside) / np.linalg.norm(overlaps)
    chisq, dof = orthogonal_chisq(z[None], overlaps[None], others[:1])
    assert (chisq[0], dof[0]) == pytest.approx(orthogonal_chisq(z, overlaps, others[0]))


def test_real_noise_is_as_gaussian_noise_and_its_glitch_sinks(demo, data, tmp_path):
    """Gaussian noise of the same spectrum goes through the same search."""
    with h5py.File(path := data / "gwosc" / "O3a-noise-500s-pycbc.hdf") as file:
        real = load_timeseries(str(path), next(iter(file)))
    rate, start, seconds = int(real.sample_rate), int(real.start_time) + 1, 496
    real = real.time_slice(start, start + seconds)
    psd = real.psd(8)
    colour = np.interp(fft.rfftfreq(len(real), 1 / rate), psd.sample_frequencies, psd) ** 0.5
    white = fft.rfft(np.random.default_rng(0).standard_normal(len(real)))
    published = read_bank(next(data.glob("banks/*.hdf")))
    total = published["mass1"] + published["mass2"]
    short = published[(total > 60) & (published["mass2"] > 20)][:8]
    write_hashed_bank(bank := tmp_path / "bank.hdf", np.r_[short, published[total < 12][:8]])
    found = {}
    for name, strain in (
        ("real", real.numpy()),
        ("gaussian", fft.irfft(white * colour * (rate / 2) ** 0.5)),
    ):
        frames = write_frames(tmp_path / name, "H1:STRAIN", start, strain.astype(float), rate)
        triggers, out = tmp_path / f"H1-{name}.hdf", tmp_path / f"{name}.hdf"
        changes = {"sample_rate": 1024, "autogating_threshold": None, "newsnr_threshold": None}
        changes |= {
            "segment_start_pad": 96,
            "low_frequency_cutoff": 30,
            "approximant": "IMRPhenomD",
        }
        inspiral(bank, frames, "H1:STRAIN", (start, start + seconds), triggers, **changes)
        svdchisq(
            "rerank",
            demo,
            "--triggers",
            triggers,
            "--bank",
            bank,
            "--strain",
            *frames,
            "--out",
            out,
        )
        found[name] = columns(out)
    for is_long in (False, True):
        samples = []
        for new in found.values():
            quiet = (np.abs(new["end_time"] - LOUD_GLITCH) > 3) & (new["snr"] < 6)
            chosen = quiet & ((new["template_duration"] > 2) == is_long)
            assert (new["svd_status"][chosen] == Status.OK).all()
            # Triggers in one second see the same noise, and would count it several times.
            independent = np.unique(new["end_time"][chosen].astype(int), return_index=True)[1]
            samples.append(new["svd_chisq"][chosen][independent])
        assert min(map(len, samples)) > 100
        assert stats.ks_2samp(*samples).pvalue > 0.01
    new = found["real"]
    glitch = np.abs(new["end_time"] - LOUD_GLITCH) < 0.1
    assert new["snr"][glitch].max() == new["snr"].max() > 20
    for name in ("svd_rank", "svd_rank_odds"):
        assert new[name][glitch].max() < np.percentile(new[name][new["snr"] < 6], 5)


@pytest.fixture
def gw150914(demo, data, tmp_path):
    """Reranks one made-up trigger of the real merger, with a bank of three that has no hashes."""

    def rerank(order, attributes=(), ok=True, **values):
        masses = np.array([(36.0, 33.0), (65, 60), (22, 21)])[order]
        with h5py.File(tmp_path / "bank.hdf", "w") as file:
            file["mass1"], file["mass2"] = masses.T
        with h5py.File(tmp_path / "triggers.hdf", "w") as file:
            file.attrs.update(attributes)
            for name, value in {
                "end_time": MERGER,
                "snr": 18.3,
                "template_id": 0,
                **values,
            }.items():
                file[f"H1/{name}"] = [value]
        strain = data / "gwosc" / "H-H1_GWOSC_4KHZ_R1-1126259447-32.hdf5"
        words = "--triggers", "triggers.hdf", "--bank", "bank.hdf", "--out", "out.hdf"
        done = svdchisq("rerank", demo, *words, "--strain", strain, ok=ok, cwd=tmp_path)
        return columns(tmp_path / "out.hdf") if ok else done.stderr

    return rerank


def test_a_reordered_bank_is_caught_by_the_snr_alone(gw150914, tmp_path):
    assert "not this search's bank" in gw150914([2, 0, 1], chisq=33.0, chisq_dof=16, ok=False)
    assert not (tmp_path / "out.hdf").exists()
    new = gw150914([0, 1, 2], chisq=33.0, chisq_dof=16)
    assert new["svd_rank"] == new["svd_rank_odds"] == new["svd_power_rank"] > 17


def test_pycbc_live_has_a_reduced_chisq_and_its_own_order(gw150914):
    live = {"chisq": 8.0, "chisq_dof": 30, "template_hash": 7, "mass1": 36.0, "mass2": 33.0}
    new = gw150914([2, 0, 1], {"num_live_detectors": 1}, **live)
    assert new["svd_power_rank"][0] == pytest.approx(7.26, abs=0.005)
    assert new["svd_template_snr"][0] > 17


def test_a_published_xml_bank_is_read_as_pycbc_reads_it(data):
    from pycbc.waveform.bank import TemplateBank

    ours = read_search_bank(path := next(data.glob("banks/*.xml.gz")))
    theirs = TemplateBank(str(path)).table
    assert len(theirs) > 1000
    for name in waveforms.TEMPLATE.names:
        np.testing.assert_allclose(ours.templates[name], theirs[name], 1e-6)
