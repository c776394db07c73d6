"""Reranking what stock PyCBC writes with production's settings, in data as a detector gives it."""

import shutil

import h5py
import numpy as np
import pytest
from pycbc.events import ranking
from pycbc.inject import InjectionSet
from pycbc.io import FieldArray
from pycbc.types import TimeSeries

from campaign.errors import CampaignError
from campaign.io.bank_files import read_search_bank
from campaign.rerank.pycbc_rankings import register
from campaign.rerank.search_templates import SearchTemplates
from campaign.rerank.status import Status
from campaign.signals.waveforms import TEMPLATE
from tests.helpers import beside_gates
from tests.helpers.pycbc_programs import write_frames, write_hashed_bank
from tests.integration.test_rerank import loudest
from tests.integration.test_rerank_physics import with_signal
from tests.searches import BOUNDARY, RATE, SHORT, columns, inspiral, merge, noise, pycbc, svdchisq
from tests.support import settings

CHANNEL, SECONDS = "H1:STRAIN", 272
BRIEF = {"segment_length": 128, "segment_start_pad": 8, "psdvar_long_segment": 128}


def searched(folder, strain, templates=SHORT, end=BOUNDARY + SECONDS, **changes):
    """Search strain from BOUNDARY on, with the folder's bank if it has one."""
    frames = write_frames(folder / "frames", CHANNEL, BOUNDARY, strain, RATE)
    if not (bank := changes.pop("bank", folder / "bank.hdf")).exists():
        write_hashed_bank(bank, np.array(templates, TEMPLATE))
    return inspiral(bank, frames, CHANNEL, (BOUNDARY, end), folder / "H1-A.hdf", **BRIEF | changes)


def rerank(demo, folder, *extra, triggers="H1-A.hdf", bank="bank.hdf", ok=True):
    words = "--triggers", triggers, "--bank", bank, "--strain", "frames/*", "--out", "out.hdf"
    done = svdchisq("rerank", demo, *words, *extra, cwd=folder, ok=ok)
    return columns(folder / "out.hdf") if ok else done.stderr


def as_campaign(search, demo, folder, **values):
    files = {"triggers": "H1-A.hdf", "bank": "bank.hdf", "strain": "frames/*"}
    values = {name: str(folder / path) for name, path in files.items()} | values
    values = {"model": str(demo), "injection_file": None, "rank_by": None} | values
    words = settings(**{f"rerank__{name}": value for name, value in values.items()})
    svdchisq("run", search / "rerank.yaml", *words, "--out", folder / "run", "--workers", 1)
    return columns(folder / "run" / "triggers" / "H1-A.hdf")


def write_injection(path, approximant, distance, **source):
    place = {"ra": 0.91, "dec": 0.7, "polarization": 0.0, "coa_phase": 0.0, "inclination": 0.0}
    fixed = {"approximant": approximant, "taper": "start", "distance": distance} | place | source
    samples = FieldArray.from_kwargs(tc=np.array([BOUNDARY + 100.0]))
    InjectionSet.write(str(path), samples, static_args=fixed, injtype="cbc")
    return path


@pytest.fixture(scope="module")
def gated(demo, data, tmp_path_factory):
    folder = tmp_path_factory.mktemp("gated")
    times = beside_gates.write_search(folder, 1000, pycbc)
    svdchisq(*beside_gates.rerank_words(folder, demo))
    return folder, times


def test_signals_beside_gates_in_real_noise_keep_their_rank(gated):
    signals, new = beside_gates.found_signals(*gated), columns(gated[0] / "out.hdf")
    assert len(signals) > 20
    for name in beside_gates.RANKINGS[1:]:
        assert beside_gates.lowered(signals, name).sum() <= 1
    statuses = new["svd_status"][[loudest(new, time) for time in gated[1]]]
    assert set(statuses) <= {Status.OK, Status.ZEROED}
    assert np.mean(statuses == Status.OK) > 0.7


def test_pycbc_lives_gates_are_applied(demo, gated, tmp_path):
    """PyCBC Live needs a stream of frames, so its table of gates is written as its source does."""
    folder = shutil.copytree(gated[0], tmp_path / "search")
    with h5py.File(folder / "H1-INSPIRAL.hdf", "r+") as file:
        kinds = [
            [kind[n][()] for n in ("time", "width", "pad")] for kind in file["H1/gating"].values()
        ]
        names = "center_time,zero_half_width,taper_width"
        file["H1/gates"] = np.rec.fromarrays(np.concatenate(kinds, axis=1), names=names)
        del file["H1/gating"]
    new, offline = rerank(demo, folder, triggers="H1-INSPIRAL.hdf"), columns(gated[0] / "out.hdf")
    for name in ("svd_status", "svd_chisq", "svd_rank_odds"):
        np.testing.assert_array_equal(new[name], offline[name])


@pytest.fixture(scope="module")
def before_lock_loss(demo, psd, tmp_path_factory):
    """A search that ends 200 s into a block, with a blip, and with frames that go on."""
    folder, strain = tmp_path_factory.mktemp("lock"), noise(psd, 512, 1, [(120, 14, 45, 1.2)])
    searched(folder, strain, end=BOUNDARY + 200)
    return folder, strain, rerank(demo, folder)


def with_lock_lost(before_lock_loss, folder, factor):
    original, strain, _ = before_lock_loss
    shutil.copytree(original, folder, ignore=shutil.ignore_patterns("frames"), dirs_exist_ok=True)
    loud = strain * np.where(np.arange(len(strain)) < 200 * RATE, 1, factor)
    write_frames(folder / "frames", CHANNEL, BOUNDARY, loud, RATE)


@pytest.mark.parametrize("factor", [3, 1e7])
def test_what_follows_a_lock_loss_changes_nothing(demo, search, before_lock_loss, tmp_path, factor):
    with_lock_lost(before_lock_loss, tmp_path, factor)
    clean = before_lock_loss[2]
    new = rerank(demo, tmp_path) if factor == 3 else as_campaign(search, demo, tmp_path)
    assert (new["svd_status"] == Status.OK).all()
    assert np.median(new["svd_template_snr"] / new["snr"]) == pytest.approx(1, abs=0.05)
    np.testing.assert_allclose(new["svd_template_snr"], clean["svd_template_snr"], 0.01)
    blip = np.abs(new["end_time"] - BOUNDARY - 120) < 0.1
    assert new["svd_rank_odds"][blip].max() < 4 < 5.5 < new["svd_power_rank"][blip].max()


def test_a_lock_loss_is_found_without_the_searchs_segments(demo, before_lock_loss, tmp_path):
    with_lock_lost(before_lock_loss, tmp_path, 3)
    with h5py.File(tmp_path / "H1-A.hdf", "r+") as file:
        del file["H1/search"]
    new, clean = rerank(demo, tmp_path), before_lock_loss[2]
    assert (new["svd_status"] == Status.OK).all()
    np.testing.assert_allclose(new["svd_template_snr"], clean["svd_template_snr"], 0.05)


def test_a_block_whose_snrs_are_not_the_searchs_is_never_ok(demo, before_lock_loss, tmp_path):
    """Noise that rises by less than a lock loss's factor of 2 is left in the PSD."""
    with_lock_lost(before_lock_loss, tmp_path, 1.7)
    with h5py.File(tmp_path / "H1-A.hdf", "r+") as file:
        del file["H1/search"]
    assert "after a lock loss" in rerank(demo, tmp_path, ok=False)
    new = columns(tmp_path / "out.hdf")
    assert Status.OK not in new["svd_status"]
    assert Status.BLOCK_NOT_REPRODUCED in new["svd_status"]
    np.testing.assert_array_equal(new["svd_rank_odds"], new["svd_power_rank"])


def test_a_banks_compressed_waveforms_are_read(demo, psd, tmp_path):
    """PyCBC needs a data file to compress SEOBNRv4, so another model's waveforms bear that name."""
    source = {"mass1": 45.0, "mass2": 4.5, "spin1z": 0.9, "spin2z": 0.0}
    rows = np.array([tuple(source.values()), SHORT[0]], TEMPLATE)
    write_hashed_bank(plain := tmp_path / "plain.hdf", rows, "IMRPhenomXHM")
    options = {"bank-file": plain, "output": tmp_path / "bank.hdf", "sample-rate": RATE}
    options |= {"compression-algorithm": "spa", "interpolation": "inline_linear"}
    options |= {"segment-length": 64, "low-frequency-cutoff": 20, "tolerance": 0.001}
    pycbc("pycbc_compress_bank", options | {"psd-model": "aLIGOZeroDetHighPower"})
    for bank in (plain, tmp_path / "bank.hdf"):
        with h5py.File(bank, "r+") as file:
            file["approximant"][...] = b"SEOBNRv4"
    signal = write_injection(tmp_path / "signal.hdf", "IMRPhenomXHM", 400.0, f_lower=20.0, **source)
    changes = {"use_compressed_waveforms": [], "approximant": None, "injections": signal}
    searched(tmp_path, noise(psd, SECONDS, 2), **changes)
    new = rerank(demo, tmp_path, "--injection-file", signal)
    row = loudest(new, BOUNDARY + 100)
    assert new["snr"][row] > 15
    assert new["svd_template_snr"][row] == pytest.approx(new["snr"][row], 0.05)
    assert new["svd_rank"][row] == new["svd_rank_odds"][row] == new["svd_power_rank"][row]
    words = "--injection-file", signal, "--max-unreproduced", 1
    stood_in = rerank(demo, tmp_path, *words, bank=plain)
    assert stood_in["svd_template_snr"][row] < 0.9 * new["snr"][row]


def test_a_worker_makes_the_plans_waveforms_or_fails(search):
    """No model that needs a data file is at hand, so a plan that could make one is imitated."""
    bank = read_search_bank(search / "bank.hdf")

    def templates(name, made_as=None):
        return SearchTemplates(bank, [name], "IMRPhenomD", 20, 1024, made_as)

    with pytest.raises(CampaignError, match=r"SEOBNRv4_ROM.*LAL_DATA_PATH"):
        templates("SEOBNRv4_ROM", {"SEOBNRv4_ROM": "SEOBNRv4_ROM"})
    stood_in = templates("IMRPhenomXAS", {"IMRPhenomXAS": "IMRPhenomD"})
    strains = [one.waveform(0, {4: 3}).strain for one in (stood_in, templates("IMRPhenomD"))]
    np.testing.assert_array_equal(*strains)


def test_a_light_injection_needs_its_sample_rate_and_scale(demo, search, psd, tmp_path):
    source = {"mass1": 4.0, "mass2": 3.0, "spin1z": 0.0, "spin2z": 0.0, "f_lower": 50.0}
    signal = write_injection(tmp_path / "signal.hdf", "SEOBNRv4_opt", 50.0, **source)
    given = {"injection_sample_rate": 16384, "injection_scale_factor": 2}
    searched(tmp_path, noise(psd, SECONDS, 3), [(4, 3, 0, 0)], injections=signal, **given)
    assert "injection sample rate" in rerank(demo, tmp_path, "--injection-file", signal, ok=False)
    new = as_campaign(search, demo, tmp_path, injection_file=str(signal), **given)
    row = loudest(new, BOUNDARY + 100)
    assert new["snr"][row] > 10
    assert new["svd_template_snr"][row] == pytest.approx(new["snr"][row], 0.1)


def test_an_injections_reference_and_final_frequencies_are_taken(demo, psd, tmp_path):
    source = {"mass1": 60.0, "mass2": 15.0, "spin1x": 0.9, "inclination": 1.0, "f_lower": 18.0}
    signal = write_injection(tmp_path / "signal.hdf", "IMRPhenomXP", 300.0, **source)
    given = {"injection_f_ref": 60, "injection_f_final": 100}
    searched(tmp_path, noise(psd, SECONDS, 4), injections=signal, **given)
    words = "--injection-file", signal, "--max-unreproduced", 1
    flags = "--injection-f-ref", 60, "--injection-f-final", 100

    def error(*options):
        new = rerank(demo, tmp_path, *words, *options)
        near = np.abs(new["end_time"] - BOUNDARY - 100) < 0.2
        return np.abs(new["svd_template_snr"][near] / new["snr"][near] - 1).max()

    assert error(*flags) < 0.08 < error(*flags[2:])


def test_injection_frames_are_added_and_never_left_out_in_silence(demo, search, psd, tmp_path):
    signal = write_injection(
        tmp_path / "signal.hdf", "IMRPhenomD", 900.0, mass1=36.0, mass2=30.0, f_lower=20.0
    )
    alone = TimeSeries(np.zeros(SECONDS * RATE), 1 / RATE, epoch=BOUNDARY)
    InjectionSet(str(signal)).apply(alone, "H1")
    frames = write_frames(tmp_path / "signals", "H1:SIGNALS", BOUNDARY, alone.numpy(), RATE)
    given = {
        "injection_frame_files": list(map(str, frames)),
        "injection_channel_name": "H1:SIGNALS",
    }
    searched(tmp_path, noise(psd, SECONDS, 5), **given)
    new = rerank(demo, tmp_path, "--injection-frame-files", *frames)
    row = loudest(new, BOUNDARY + 100)
    assert new["snr"][row] > 10
    assert new["svd_template_snr"][row] == pytest.approx(new["snr"][row], 0.05)
    planned = as_campaign(search, demo, tmp_path, **given)
    np.testing.assert_array_equal(planned["svd_chisq"], new["svd_chisq"])
    said = rerank(demo, tmp_path, "--strain", "frames/*", *frames, ok=False)
    assert "different strain" in said
    assert frames[0].name in said


@pytest.mark.parametrize("converted", [True, False])
def test_the_xml_bank_of_a_search_is_accepted(demo, data, psd, tmp_path, converted):
    from igwn_ligolw import lsctables, utils
    from pycbc.io.ligolw import LIGOLWContentHandler

    published = str(next(data.glob("banks/*.xml.gz")))
    document = utils.load_filename(published, contenthandler=LIGOLWContentHandler)
    table = lsctables.SnglInspiralTable.get_table(document)
    table[:] = sorted(table, key=lambda row: -row.mchirp)[:6]
    utils.write_filename(document, str(xml := tmp_path / "bank.xml"))
    pycbc("pycbc_coinc_bank2hdf", {"bank-file": xml, "output-file": (hdf := tmp_path / "bank.hdf")})
    job = searched(tmp_path, noise(psd, SECONDS, 6), bank=hdf if converted else xml)
    for triggers in [job, merge([job], hdf, tmp_path / "merged.hdf")] if converted else [job]:
        new = rerank(demo, tmp_path, triggers=triggers, bank=xml)
        assert np.median(new["svd_template_snr"] / new["snr"]) == pytest.approx(1, abs=0.1)
        assert (new["svd_status"] == Status.OK).all()


@pytest.fixture(scope="module")
def drifting(demo, psd, tmp_path_factory):
    """Noise of 1.5 times the variance for a fifth of the time; and faint signals in the rest."""
    folder, strain = tmp_path_factory.mktemp("drifting"), noise(psd, 512, 7, [(30, 14, 45, 1.2)])
    strain[50 * RATE : 160 * RATE] *= 1.5**0.5
    for offset in (offsets := np.arange(300.3, 490, 4)):
        strain, _ = with_signal(strain, psd, np.array(SHORT[0], TEMPLATE)[()], offset, 7)
    searched(folder, strain, end=BOUNDARY + 512, psdvar_long_segment=480, segment_length=480)
    return folder, BOUNDARY + offsets


def test_drifting_noise_is_lowered_no_more_than_steady_noise(demo, drifting):
    new = rerank(demo, drifting[0], "--rank-by", "generic")
    offsets, is_lowered = new["end_time"] - BOUNDARY, new["sg_chisq"] > 4
    loud, steady = (offsets > 60) & (offsets < 160), (offsets < 50) | (abs(offsets - 235) < 60)
    assert np.median(new["psd_var_val"][loud]) > 1.25 > 1.1 > np.median(new["psd_var_val"][steady])
    assert np.mean(new["svd_chisq"][loud] > 24) > 0.2
    assert is_lowered[loud].mean() < is_lowered[steady].mean() + 0.03


@pytest.mark.parametrize("rank_by", ["generic", "odds"])
def test_a_cut_on_sg_chisq_takes_no_signal_for_a_negligible_lowering(demo, drifting, rank_by):
    new = rerank(demo, drifting[0], "--rank-by", rank_by)
    ours = new["svd_rank" if rank_by == "generic" else "svd_rank_odds"]
    kept = ours > 0.991 * new["svd_power_rank"]
    np.testing.assert_array_equal(new["sg_chisq"][kept], new["svd_original_sg_chisq"][kept])
    best = [loudest(new, time) for time in drifting[1]]
    assert np.mean(new["sg_chisq"][best] > 3.5) < 0.1


def test_our_names_rank_as_rank_by_does_and_change_no_column(demo, drifting):
    folder, names = drifting[0], register()
    assert {"newsnr_sgveto_svd_odds", "newsnr_sgveto_psdvar_svd_generic"} < set(names)
    new = rerank(demo, folder)
    for name, values in columns(folder / "H1-A.hdf").items():
        np.testing.assert_array_equal(new[name], values)
    for base, rank_by in (("newsnr_sgveto_psdvar", "generic"), ("newsnr_sgveto", "odds")):
        written = rerank(demo, folder, "--rank-by", rank_by)
        theirs = ranking.get_sngls_ranking_from_trigs(written, base)
        ours = ranking.get_sngls_ranking_from_trigs(new, f"{base}_svd_{rank_by}")
        assert (ours < 0.95 * ranking.get_sngls_ranking_from_trigs(new, base)).any()
        np.testing.assert_allclose(ours, theirs, 0.011)
    scale = np.where(new["psd_var_val"] < 0.65, 1, new["psd_var_val"]) ** -0.5
    lower = np.minimum(ranking.get_newsnr_sgveto_psdvar(new), new["svd_odds_snr"].clip(0.1) * scale)
    ours = ranking.get_sngls_ranking_from_trigs(new, "newsnr_sgveto_psdvar_svd_odds")
    np.testing.assert_allclose(ours, lower, 1e-5)


def test_starting_pycbc_says_what_is_wrong(search, tmp_path):
    assert "no program pycbc_nothing" in svdchisq("pycbc", "pycbc_nothing", ok=False).stderr
    assert "not a Python program" in svdchisq("pycbc", "ls", ok=False).stderr
    words = "--trigger-file", search / "H1-MERGED.hdf", "--bank-file", search / "bank.hdf"
    words += "--ifo", "H1", "--fit-function", "exponential", "--stat-threshold", 5
    words += "--sngl-ranking", "newsnr_sgveto_svd_odds", "--output", tmp_path / "fits.hdf"
    said = svdchisq("pycbc", "pycbc_fit_sngls_by_template", *words, ok=False).stderr
    assert "no column svd_odds_snr" in said
