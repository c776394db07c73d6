"""Rerank the triggers of real pycbc_inspiral runs, and hand them back to stock PyCBC."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
from pycbc.events.ranking import get_newsnr_sgveto
from pycbc.io.hdf import ReadByTemplate, SingleDetTriggers
from pycbc.waveform.bank import TemplateBank

from campaign import storage
from campaign.sources.bank_files import write_bank
from tests.support import svdchisq

GLITCH, MERGER = 1266281982.65, 1126259462.42


def pycbc(program, *words):
    command = [sys.executable, Path(sys.executable).parent / program, *words]
    subprocess.run(list(map(str, command)), check=True, capture_output=True)


def search(bank, frame, channel, segment, out):
    first, length = map(int, frame.stem.split("-")[2:])
    options = {
        "frame-files": frame,
        "channel-name": channel,
        "gps-start-time": first + 2,
        "gps-end-time": first + length - 2,
        "pad-data": 2,
        "strain-high-pass": 15,
        "sample-rate": 2048,
        "segment-length": segment,
        "segment-start-pad": 4,
        "segment-end-pad": 2,
        "psd-estimation": "median",
        "psd-segment-length": 2,
        "psd-segment-stride": 1,
        "psd-inverse-length": 2,
        "low-frequency-cutoff": 20,
        "approximant": "IMRPhenomD",
        "bank-file": bank,
        "snr-threshold": 4,
        "cluster-window": 1,
        "cluster-function": "symmetric",
        "chisq-bins": 16,
        "sgchisq-snr-threshold": 4,
        "sgchisq-locations": "mtotal>30:20-30,20-60",
        "output": out,
    }
    pycbc(
        "pycbc_inspiral", *(word for key, value in options.items() for word in (f"--{key}", value))
    )
    return out


def columns(path):
    with h5py.File(path) as file:
        return {
            k: v[()] for k, v in file["H1"].items() if k != "search" and not k.endswith("_template")
        }


def rerank(demo, triggers, bank, frame, out, *extra, ok=True):
    words = "--triggers", triggers, "--bank", bank, "--strain", frame, "--out", out
    return svdchisq("rerank", demo, *words, *extra, ok=ok)


@pytest.fixture(scope="module")
def bank(model, tmp_path_factory):
    path = tmp_path_factory.mktemp("search") / "bank.hdf"
    light = np.array([(8, 8, 0, 0)], model.templates["30-40"].dtype)
    with h5py.File(path, "w") as file:
        write_bank(
            file,
            np.concatenate([model.templates["30-40"], model.templates["60-70"], light]),
            "IMRPhenomD",
            20,
        )
    return path


@pytest.fixture(scope="module")
def glitchy(data, bank):
    frame = data / "gwosc" / "H-H1_GWOSC_O3b_4KHZ_R1-1266281937-128.gwf"
    return (
        search(bank, frame, "H1:GWOSC-4KHZ_R1_STRAIN", 32, bank.parent / "H1-GLITCH-1-1.hdf"),
        bank,
        frame,
    )


def test_the_glitch_sinks_and_stock_pycbc_ranks_the_copy(demo, glitchy, tmp_path):
    before = storage.checksum(glitchy[0])
    said = rerank(demo, *glitchy, tmp_path / "out.hdf", "--as-sg-chisq").stdout
    assert storage.checksum(glitchy[0]) == before
    old, new = columns(glitchy[0]), columns(tmp_path / "out.hdf")
    for name in old.keys() - {"sg_chisq"}:
        np.testing.assert_array_equal(new[name], old[name])
    np.testing.assert_array_equal(new["svd_original_sg_chisq"], old["sg_chisq"])
    tested = new["svd_status"] == 0
    assert tested.mean() > 0.9
    assert f"{np.sum(~tested)} triggers: the template is longer" in said
    np.testing.assert_array_equal(new["svd_chisq_dof"], 6 * tested)
    with h5py.File(tmp_path / "out.hdf") as file:
        np.testing.assert_allclose(
            get_newsnr_sgveto(file["H1"])[tested], new["svd_rank"][tested], 1e-5
        )
    glitch = tested & (np.abs(new["end_time"] - GLITCH) < 0.2)
    assert new["snr"][glitch].max() == new["snr"].max() > 100
    assert new["svd_power_rank"][glitch].max() > 5
    assert new["svd_rank"][glitch].max() < min(1, np.median(new["svd_rank"]))


def test_merged_files(demo, glitchy, tmp_path):
    triggers, bank, frame = glitchy
    TemplateBank(str(bank)).write_to_hdf(str(hashed := tmp_path / "bank.hdf")).close()
    merged, out = tmp_path / "merged.hdf", tmp_path / "out.hdf"
    pycbc(
        "pycbc_coinc_mergetrigs",
        "--trigger-files",
        triggers,
        "--bank-file",
        hashed,
        "--output-file",
        merged,
    )
    rerank(demo, merged, hashed, frame, out, "--as-sg-chisq")
    rerank(demo / "model.h5", *glitchy, tmp_path / "plain.hdf")
    new, plain = columns(out), columns(tmp_path / "plain.hdf")
    np.testing.assert_array_equal(np.sort(new["svd_rank"]), np.sort(plain["svd_rank"]))
    np.testing.assert_array_equal(plain["sg_chisq"], columns(triggers)["sg_chisq"])
    ranks = SingleDetTriggers(str(out), "H1", bank_file=str(hashed)).get_ranking("newsnr_sgveto")
    np.testing.assert_allclose(
        ranks[new["svd_status"] == 0], new["svd_rank"][new["svd_status"] == 0], 1e-5
    )
    reader = ReadByTemplate(str(out))
    np.testing.assert_array_equal(
        reader.get_data("svd_rank", 3), new["svd_rank"][new["template_id"] == 3]
    )


def test_gw150914_stays_on_top_and_agrees_with_score(demo, data, bank, tmp_path):
    frame = data / "gwosc" / "H-H1_LOSC_4_V2-1126259446-32.gwf"
    triggers = search(bank, frame, "H1:LOSC-STRAIN", 16, tmp_path / "H1-MERGER-1-1.hdf")
    rerank(demo, triggers, bank, frame, tmp_path / "out.hdf")
    new = columns(tmp_path / "out.hdf")
    top = new["svd_rank"].argmax()
    assert abs(new["end_time"][top] - MERGER) < 0.05
    assert new["svd_rank"][top] == new["svd_power_rank"].max() > 15
    words = "--strain", frame, "--ifo", "H1", "--gps", MERGER, "--json", "--plot", tmp_path
    (scored,) = json.loads(svdchisq("score", demo, *words).stdout)
    same = new["svd_template_snr"].argmax()
    assert new["svd_template_snr"][same] == pytest.approx(scored["snr"], 1e-3)
    assert new["svd_chisq"][same] / 6 == pytest.approx(scored["chisq_r"]["generic"], 0.01)
    assert new["svd_chisq_blip"][same] / 6 == pytest.approx(scored["chisq_r"]["blip"], 0.01)
    assert (tmp_path / "H1-1126259462.420.png").read_bytes().startswith(b"\x89PNG")
    # A search whose waveforms merge 12 ms later must not cost the merger its rank.
    with h5py.File(triggers, "r+") as file:
        file["H1/end_time"][...] += 0.012
    rerank(demo, triggers, bank, frame, tmp_path / "late.hdf")
    assert columns(tmp_path / "late.hdf")["svd_chisq"][top] == pytest.approx(
        new["svd_chisq"][top], 1e-3
    )


def test_mistakes_are_refused(demo, glitchy, data, tmp_path):
    triggers, bank, frame = glitchy
    out = tmp_path / "out.hdf"
    assert "would overwrite" in rerank(demo, *glitchy, triggers, ok=False).stderr
    model = shutil.copy(demo / "model.h5", tmp_path)
    assert "would overwrite the model" in rerank(model, *glitchy, model, ok=False).stderr
    assert (
        "not in"
        in rerank(demo, triggers, demo / "banks" / "20-30.hdf", frame, out, ok=False).stderr
    )
    other_time = data / "gwosc" / "H-H1_LOSC_4_V1-1167559920-32.hdf5"
    assert "no trigger" in rerank(demo, triggers, bank, other_time, out, ok=False).stderr
    assert not out.exists()


def test_a_nan_chisq_is_never_ranked(demo, glitchy, tmp_path):
    triggers = shutil.copy(glitchy[0], tmp_path)
    with h5py.File(triggers, "r+") as file:
        file["H1/chisq"][0] = np.nan
    assert (
        "1 triggers: the search's"
        in rerank(demo, triggers, *glitchy[1:], tmp_path / "out.hdf").stdout
    )
    assert np.flatnonzero(np.isnan(columns(tmp_path / "out.hdf")["svd_rank"])).tolist() == [0]
