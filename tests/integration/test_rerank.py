"""Rerank the triggers of real pycbc_inspiral runs, and hand them back to stock PyCBC."""

import json
import re
import shutil
import subprocess

import h5py
import numpy as np
import pytest
from pycbc.events.ranking import get_newsnr_sgveto, get_sngls_ranking_from_trigs
from pycbc.io.hdf import ReadByTemplate, SingleDetTriggers

from campaign.io import storage
from campaign.rerank.pycbc_rankings import register
from campaign.rerank.status import Status
from campaign.signals.waveforms import TEMPLATE
from tests.helpers.pycbc_programs import write_hashed_bank, write_segments
from tests.searches import (
    BLIP,
    END,
    GATED,
    INJECTIONS,
    LONG,
    SHORT,
    START,
    columns,
    inspiral,
    merge,
    pycbc,
    svdchisq,
)
from tests.support import ROOT

APPROXIMANT = "--approximant", "SPAtmplt:mtotal<4", "IMRPhenomD:else"
VETOED = INJECTIONS["light"][1]


def rerank(search, triggers, out, *extra, bank="bank.hdf", injected=True, ok=True):
    words = "--triggers", search / triggers, "--bank", search / bank, "--out", out
    strain = () if "--strain" in extra else ("--strain", search / "frames" / "*.gwf")
    injections = ("--injection-file", search / "injections.hdf") if injected else ()
    return svdchisq("rerank", search / "model.h5", *words, *strain, *injections, *extra, ok=ok)


def loudest(found, time):
    near = np.flatnonzero(np.abs(found["end_time"] - time) < 0.15)
    return near[found["snr"][near].argmax()]


def stock_ranks(path):
    with h5py.File(path) as file:
        return get_newsnr_sgveto(file["H1"])


@pytest.fixture(scope="module")
def reranked(search, tmp_path_factory):
    out = tmp_path_factory.mktemp("reranked") / "H1-RERANKED.hdf"
    before = storage.checksum(search / "H1-MERGED.hdf")
    rerank(search, "H1-MERGED.hdf", out, "--rank-by", "odds", *APPROXIMANT)
    assert storage.checksum(search / "H1-MERGED.hdf") == before
    return out


def test_every_trigger_is_tested_and_signals_keep_their_rank(search, reranked):
    old, new = columns(search / "H1-MERGED.hdf"), columns(reranked)
    for name in old.keys() - {"sg_chisq"}:
        np.testing.assert_array_equal(new[name], old[name])
    np.testing.assert_array_equal(new["svd_original_sg_chisq"], old["sg_chisq"])
    assert len(set(new["template_id"])) == 10
    assert new["template_duration"].max() > 60
    in_gate = np.abs(new["end_time"] - GATED) < 0.375
    np.testing.assert_array_equal(new["svd_status"], np.where(in_gate, Status.ZEROED, Status.OK))
    assert (new["svd_chisq_dof"][~in_gate] == 6).all()
    with h5py.File(reranked) as file:
        assert file["H1/gating/auto/time"][0] == pytest.approx(GATED, abs=0.02)
    before, after = stock_ranks(search / "H1-MERGED.hdf"), stock_ranks(reranked)
    for name, (_, time, _) in INJECTIONS.items():
        row = loudest(new, time)
        assert new["snr"][row] > 10, name
        assert new["svd_template_snr"][row] == pytest.approx(new["snr"][row], 0.08), name
        assert new["svd_chisq"][row] < 24, name
        assert after[row] > 0.99 * before[row], name


def test_the_blip_sinks_and_noise_does_not(search, reranked):
    new = columns(reranked)
    blip = np.abs(new["end_time"] - BLIP) < 0.1
    assert new["svd_power_rank"][blip].max() > 5.5
    assert new["svd_rank"][blip].max() < 4
    assert new["svd_rank_odds"][blip].max() < 4
    times = np.array([BLIP, GATED, *(time for _, time, _ in INJECTIONS.values())])
    quiet = np.abs(new["end_time"][:, None] - times).min(axis=1) > 2
    assert np.mean(new["svd_rank_odds"][quiet] / new["svd_power_rank"][quiet]) > 0.995


def test_each_way_of_ranking_reaches_stock_pycbc(search, reranked, tmp_path):
    own, new = stock_ranks(search / "H1-MERGED.hdf"), columns(reranked)
    lower = np.minimum(own, np.maximum(new["svd_rank_odds"], 0.1))
    lower = np.where(new["svd_power_rank"] > 1.01 * new["svd_rank_odds"], lower, own)
    np.testing.assert_allclose(stock_ranks(reranked), lower, 1e-5)
    # PyCBC's readers leave their files open, and the commands forked later would inherit them.
    bank, copy = (str(shutil.copy(path, tmp_path)) for path in (search / "bank.hdf", reranked))
    merged = SingleDetTriggers(copy, "H1", bank_file=bank)
    np.testing.assert_allclose(merged.get_ranking("newsnr_sgveto"), lower, 1e-5)
    by_template = ReadByTemplate(copy).get_data("svd_rank", 3)
    np.testing.assert_array_equal(by_template, new["svd_rank"][new["template_id"] == 3])
    # From a copy whose sine-Gaussian χ² vetoes the merger, and which was reranked before.
    merger = loudest(new, INJECTIONS["merger"][1])
    with h5py.File(shutil.copy(reranked, tmp_path / "vetoed.hdf"), "r+") as file:
        file["H1/svd_original_sg_chisq"][merger] = 16
    own[merger] /= 2
    rerank(
        search, tmp_path / "vetoed.hdf", tmp_path / "a.hdf", "--rank-by", "generic", *APPROXIMANT
    )
    lower = np.where(new["svd_power_rank"] > 1.01 * new["svd_rank"], new["svd_rank"], np.inf)
    np.testing.assert_allclose(stock_ranks(tmp_path / "a.hdf"), np.minimum(own, lower), 1e-5)
    rerank(search, tmp_path / "vetoed.hdf", tmp_path / "b.hdf", "--as-sg-chisq", *APPROXIMANT)
    np.testing.assert_allclose(stock_ranks(tmp_path / "b.hdf"), new["svd_rank"], 1e-5)


def test_injections_by_file_and_in_the_frames_get_the_same_ranks(search, reranked, tmp_path):
    frames = sorted((search / "injected").iterdir())
    found = inspiral(search / "bank.hdf", frames, "H1:STRAIN", (START, END), tmp_path / "H1-A.hdf")
    rerank(search, found, tmp_path / "out.hdf", "--strain", *frames, *APPROXIMANT, injected=False)
    by_file, in_frames = columns(reranked), columns(tmp_path / "out.hdf")
    for _, time, _ in INJECTIONS.values():
        one, other = loudest(by_file, time), loudest(in_frames, time)
        for name in ("svd_template_snr", "svd_rank", "svd_rank_odds"):
            assert by_file[name][one] == pytest.approx(in_frames[name][other], 0.01)
        assert by_file["svd_chisq"][one] == pytest.approx(in_frames["svd_chisq"][other], 0.01)


def test_forgotten_injections_are_an_error_with_a_status_of_their_own(search, tmp_path):
    out = tmp_path / "out.hdf"
    said = rerank(search, "H1-MERGED.hdf", out, injected=False, ok=False).stderr
    assert "could not be reproduced" in said
    assert "give --injection-file" in said
    new = columns(out)
    for _, time, _ in INJECTIONS.values():
        assert new["svd_status"][loudest(new, time)] == Status.NOT_REPRODUCED
        assert new["svd_chisq_dof"][loudest(new, time)] == 0
    twice = "--strain", search / "injected" / "*.gwf"
    assert "twice" in rerank(search, "H1-MERGED.hdf", out, *twice, ok=False).stderr
    rerank(search, "H1-MERGED.hdf", out, "--max-unreproduced", 1, injected=False)


def test_every_gate_in_the_trigger_file_is_applied(search, reranked, tmp_path):
    with h5py.File(shutil.copy(search / "H1-MERGED.hdf", tmp_path / "gated.hdf"), "r+") as file:
        for name, value in {"time": BLIP, "width": 0.125, "pad": 0.25}.items():
            file[f"H1/gating/file/{name}"] = [value]
    rerank(search, tmp_path / "gated.hdf", tmp_path / "out.hdf", *APPROXIMANT)
    usual, gated = columns(reranked), columns(tmp_path / "out.hdf")
    blip = loudest(usual, BLIP)
    assert usual["svd_template_snr"][blip] > 7
    assert gated["svd_template_snr"][blip] < 2


def test_job_files_merge_with_their_statuses(search, tmp_path):
    """The long job gets no strain for its last part, and the short one skips its quiet triggers."""
    early = "--strain", *sorted(search.glob("frames/H-*"))[:2]
    rerank(search, "H1-INSPIRAL_LONG.hdf", tmp_path / "H1-A.hdf", *early)
    with h5py.File(shutil.copy(search / "H1-INSPIRAL_SHORT.hdf", tmp_path), "r+") as file:
        file["H1/chisq"][0], file["H1/chisq_dof"][0] = np.nan, 8
    words = tmp_path / "H1-INSPIRAL_SHORT.hdf", tmp_path / "H1-B.hdf", "--min-rank", 4.5
    assert "1 triggers: the search's SNR or χ² is not finite" in rerank(search, *words).stdout
    merged = merge(tmp_path.glob("H1-?.hdf"), search / "bank.hdf", tmp_path / "merged.hdf")
    new = columns(merged)
    status, is_long = new["svd_status"], new["template_id"] >= len(SHORT)
    np.testing.assert_array_equal(status == 1, is_long & (new["end_time"] > START + 255.1))
    np.testing.assert_array_equal(status == 8, ~is_long & (new["svd_power_rank"] < 4.5))
    np.testing.assert_array_equal(status == 7, np.isnan(new["svd_rank"]))
    assert set(status) == {0, 1, 7, 8}
    np.testing.assert_array_equal(new["svd_rank"][status > 0], new["svd_power_rank"][status > 0])
    with h5py.File(tmp_path / "H1-A.hdf") as file:
        assert json.loads(file.attrs["svd_status_meanings"])[1].startswith("no strain")


def test_a_job_without_triggers_is_copied(search, tmp_path):
    with h5py.File(tmp_path / "empty.hdf", "w") as file:
        file["H1/search/start_time"] = [START]
    rerank(search, tmp_path / "empty.hdf", tmp_path / "out.hdf", injected=False)
    assert columns(tmp_path / "out.hdf") == {}


def test_the_banks_own_waveforms_are_used(search, reranked, tmp_path):
    """A start at 60 Hz costs a heavy template SNR, but must not cost the signal its χ²."""
    with h5py.File(shutil.copy(search / "bank.hdf", tmp_path), "r+") as file:
        file["f_lower"][0] = 60
        del file["approximant"]
        file["approximant"] = [b"IMRPhenomXAS", b"NoSuchModel", *[b"IMRPhenomD"] * 8]
    out = tmp_path / "out.hdf"
    said = rerank(search, "H1-MERGED.hdf", out, bank=tmp_path / "bank.hdf").stdout
    assert "NoSuchModel cannot be made here" in said
    usual, new = columns(reranked), columns(out)
    row = loudest(new, INJECTIONS["merger"][1])
    assert 0.8 < new["svd_template_snr"][row] / usual["svd_template_snr"][row] < 0.95
    assert 0 < abs(new["svd_chisq"][row] - usual["svd_chisq"][row]) < 5
    others = new["template_id"] == 1
    np.testing.assert_array_equal(new["svd_chisq"][others], usual["svd_chisq"][others])


def test_a_search_whose_waveforms_merge_later_loses_nothing(search, reranked, tmp_path):
    with h5py.File(shutil.copy(search / "H1-MERGED.hdf", tmp_path), "r+") as file:
        file["H1/end_time"][...] += 0.012
    rerank(search, tmp_path / "H1-MERGED.hdf", tmp_path / "out.hdf", *APPROXIMANT)
    usual, late = columns(reranked), columns(tmp_path / "out.hdf")
    for _, time, _ in INJECTIONS.values():
        row = loudest(usual, time)
        for name in ("svd_template_snr", "svd_rank", "svd_rank_odds"):
            assert late[name][row] == pytest.approx(usual[name][row], 0.002)


@pytest.mark.parametrize("fault", ["reordered", "shorter", "another, sorted by hash"])
def test_a_bank_that_is_not_the_searchs_is_refused(search, tmp_path, fault):
    rows = np.array(SHORT + LONG, TEMPLATE)
    wrong = {"reordered": np.roll(rows, 1), "shorter": rows[:-1]}.get(fault, rows[::-1])
    write_hashed_bank(bank := tmp_path / "bank.hdf", wrong)
    if "hash" in fault:
        with h5py.File(bank, "r+") as file, h5py.File(search / "bank.hdf") as right:
            file["template_hash"][...] = right["template_hash"]
    said = rerank(search, "H1-MERGED.hdf", tmp_path / "out.hdf", bank=bank, ok=False).stderr
    assert f"{bank} is not this search's bank" in said
    assert not (tmp_path / "out.hdf").exists()


def test_mistakes_are_refused(search, data, tmp_path):
    def refusal(triggers, out, *extra, **options):
        return rerank(search, triggers, out, *extra, ok=False, **options).stderr

    out = tmp_path / "out.hdf"
    for name in ("H1-MERGED.hdf", "model.h5", "injections.hdf"):
        assert "would overwrite" in refusal("H1-MERGED.hdf", search / name)
    assert "not in it" in refusal("H1-INSPIRAL_LONG.hdf", out, bank="bank-short.hdf")
    assert "Did you mean" in refusal("H1-MERGED.hdf", out, "--approximant", "IMRPhenomDD")
    assert "cannot read the injections" in refusal(
        "H1-MERGED.hdf", out, "--injection-file", search / "bank.hdf"
    )
    assert not out.exists()
    other_time = data / "gwosc" / "H-H1_LOSC_4_V1-1167559920-32.hdf5"
    assert "does not cover" in refusal("H1-MERGED.hdf", out, "--strain", other_time)
    assert (columns(out)["svd_status"] == Status.NO_STRAIN).all()


def write_rest_of_search(folder):
    """Write what a finished workflow holds besides the run with injections."""
    named = {
        "analysed": [(START, END)],
        "flagged": [(BLIP - 5, BLIP + 5)],
        "vetoes": [(VETOED - 3, VETOED + 3)],
    }
    write_segments(folder / "segments.xml", named, ["H1", "L1"])
    options = {"ifos": ["H1", "L1"], "relative-sensitivities": [1, 1], "snr-ratio": 4}
    pycbc("pycbc_dtphase", options | {"sample-size": 100_000, "output-file": "statHL.hdf"}, folder)
    for ifo in ("H1", "L1"):
        (folder / f"{ifo}-MERGED.hdf").rename(folder / f"{ifo}-INJECTED.hdf")
        frames, bank = sorted(folder.glob(f"frames/{ifo[0]}-*")), folder / "bank.hdf"
        job = inspiral(bank, frames, f"{ifo}:STRAIN", (START, END), folder / f"{ifo}-JOB.hdf")
        merge([job], bank, folder / f"{ifo}-FULL_DATA.hdf")
        bins = {"ifo": ifo, "bank-file": bank, "background-bins": "all:total:gt0"}
        pycbc("pycbc_bin_templates", bins | {"output-file": f"{ifo}-BINS.hdf"}, folder)


@pytest.fixture(scope="module")
def walked(search, tmp_path_factory):
    """A search after the manual's commands, and the words of each.

    The shell only expands them; running them in forks saves importing PyCBC for each.
    """
    write_rest_of_search(folder := shutil.copytree(search, tmp_path_factory.mktemp("walk") / "in"))
    page = (ROOT / "docs" / "rerank.md").read_text()
    walk = page[page.index("## From a finished search") : page.index("## Our rankings")]
    script = "\n".join(re.findall(r"```sh\n(.*?)```", walk, re.DOTALL))
    stub = "svdchisq() { printf '%s\\0' \"$@\"; echo; }\n"
    expanded = subprocess.check_output(["bash", "-eu", "-c", stub + script], cwd=folder, text=True)
    commands = [line.split("\0")[:-1] for line in expanded.splitlines()]
    for words in commands:
        svdchisq(*words, cwd=folder)
    return folder, commands


def test_the_manual_leads_from_a_finished_search_to_found_injections(walked):
    folder, _ = walked
    with h5py.File(folder / "FOUND.hdf") as file:
        found = file["found_after_vetoes"]
        times = file["injections/tc"][()][found["injection_index"][()]]
        assert set(times) == {time for _, time, _ in INJECTIONS.values()} - {VETOED}
        assert found["ifar_exc"][()].min() > 1e-3
    with h5py.File(folder / "H1-DQ.hdf") as file:
        assert file.attrs["sngl_ranking"].endswith("_svd_odds")


def test_a_template_without_a_fit_is_refused_unless_it_is_cut(walked, tmp_path):
    folder = shutil.copytree(walked[0], tmp_path / "search")
    words = pairing_of_injections(walked[1])
    unfitted = np.bincount(coincidences(folder)["template_id"]).argmax()
    with h5py.File(folder / "L1-FITS.hdf", "r+") as file:
        row = file["template_id"][()].tolist().index(unfitted)
        file["fit_coeff"][row], file["count_above_thresh"][row] = np.nan, 0
    assert "L1-FITS.hdf: 1 of 10 templates" in svdchisq(*words, cwd=folder, ok=False).stderr
    svdchisq(*words, "--template-cuts", "smoothed_fit_coeff:0:lower", cwd=folder)
    assert unfitted not in coincidences(folder)["template_id"]
    assert np.isfinite(coincidences(folder)["stat"]).all()


def test_a_cut_on_our_ranking_keeps_the_triggers_above_it(walked, tmp_path):
    folder, cut = shutil.copytree(walked[0], tmp_path / "search"), 6
    words = pairing_of_injections(walked[1])
    name, every = words[words.index("--sngl-ranking") + 1], coincidences(folder)
    register()
    ranks = [
        get_sngls_ranking_from_trigs(columns(folder / f"{ifo}-SVD_INJECTED.hdf", ifo), name)
        for ifo in ("H1", "L1")
    ]
    is_above = np.minimum(ranks[0][every["H1/trigger_id"]], ranks[1][every["L1/trigger_id"]]) > cut
    assert 0 < is_above.mean() < 1
    svdchisq(*words, "--trigger-cuts", f"{name}:{cut}:lower", cwd=folder)
    assert sorted(coincidences(folder)["stat"]) == pytest.approx(sorted(every["stat"][is_above]))


def pairing_of_injections(commands):
    return [words for words in commands if "pycbc_coinc_findtrigs" in words][-1]


def coincidences(folder):
    with h5py.File(folder / "INJ_COINCS.hdf") as file:
        return {n: file[n][()] for n in ("stat", "template_id", "H1/trigger_id", "L1/trigger_id")}
