"""model.h5, and what `score` says beside the ranks."""

import json
import shutil

import h5py
import numpy as np
import pytest
from gwpy.timeseries import TimeSeries

from campaign import CampaignError, Discriminator
from campaign.model.model_file import write_model
from campaign.signals.waveforms import polarizations
from campaign.study.loading import open_model, read_basis_file
from campaign.workflow import seals
from tests.helpers.own_banks import with_own_banks
from tests.helpers.strain_files import write_gwosc
from tests.support import svdchisq

GPS = 1_000_000_020.25


def merger(simulator, mass, snr=15):
    spectrum = polarizations({"mass1": mass, "mass2": mass}, "IMRPhenomD", 15, 40)[0]
    stretch = simulator.stretch(GPS, np.random.default_rng(1), np.append(spectrum, 0) * 1e21, snr)
    return TimeSeries(stretch.samples, t0=stretch.start, sample_rate=stretch.rate)


def test_the_file_alone_scores_as_the_folder_does_but_for_users_code(tiny, simulator, tmp_path):
    path, strain = shutil.copy(tiny / "model.h5", tmp_path / "any name"), merger(simulator, 55)
    alone, whole = (Discriminator(source).score(strain, GPS) for source in (path, tiny))
    assert whole["rank"].keys() - alone["rank"].keys() == {"autocorrelation"}
    assert alone["rank"].items() <= whole["rank"].items()
    assert (alone["snr"], alone["log_glitch"]) == (whole["snr"], whole["log_glitch"])
    for text in (b"autocorrelation", str(tiny.parent).encode(), b"import "):
        assert text not in path.read_bytes()
    assert read_basis_file(path).glitch_prior


def test_a_file_that_names_code_does_not_run_it(tiny_model, tmp_path):
    (tmp_path / "trap.py").write_text("raise SystemExit")
    with seals.write_hdf5(tmp_path / "model.h5", "any") as file:
        write_model(file, tiny_model)
        settings = json.loads(file.pop("settings")[()])
        settings["statistics"]["own"] = [str(tmp_path / "trap.py")]
        file["settings"] = json.dumps(settings)
    assert list(open_model(tmp_path / "model.h5").scorer.statistics)[-1] == "odds"


def test_other_and_damaged_files_are_named(tiny, tmp_path):
    whole = (tiny / "model.h5").read_bytes()
    (tmp_path / "cut.h5").write_bytes(whole[:-2000])
    (tmp_path / "flipped.h5").write_bytes(whole[:-50] + bytes([whole[-50] ^ 1]) + whole[-49:])
    h5py.File(tmp_path / "foreign.h5", "w").close()
    for path, cause in {
        tmp_path / "cut.h5": "truncated",
        tmp_path / "flipped.h5": "damaged",
        tmp_path / "foreign.h5": "not written by svdchisq",
        tmp_path / "absent.h5": "no model",
        tiny / "basis.h5": "not a model",
    }.items():
        with pytest.raises(CampaignError, match=cause) as raised:
            Discriminator(path)
        assert path.name in str(raised.value)


def test_score_warns_of_the_heavy_edge(demo, simulator, tmp_path):
    narrow = with_own_banks(demo, tmp_path / "narrow.h5")
    assert not Discriminator(demo).score(merger(simulator, 100), GPS)["at_heavy_edge"]
    scorer = Discriminator(narrow)
    edges = [scorer.score(merger(simulator, m), GPS)["at_heavy_edge"] for m in (35, 50, 80, 100)]
    assert edges == [False, False, True, True]
    path = write_gwosc(tmp_path, int(GPS) - 20, merger(simulator, 100).value)
    printed = svdchisq("score", narrow, "--strain", path, "--ifo", "H1", "--gps", GPS).stdout
    assert "heavy edge" in printed
