"""A few glitches add to the shipped prior, and their rate is per live time."""

import json
import math

import numpy as np
import pytest

from campaign import CampaignError
from campaign.config.schema import Config
from campaign.model import few_glitches, glitch_space, learning
from campaign.model.glitch_rate import live_time_of
from campaign.odds.hypotheses.glitches import SIZES
from campaign.scan.transients import TRANSIENT, labels_of
from campaign.shipped_files import SHIPPED_MODEL
from campaign.study.loading import open_model
from campaign.study.plan.glitch_rate import glitch_rate
from campaign.workflow import yaml_file
from tests.helpers.strain_files import write_gwosc
from tests.support import ROOT, run, settings
from tests.unit.test_denoising import in_noise, pulses

SHARE = 0.05
TIMES = 1.24e9 + 1e6 * np.arange(10)  # one in each of ten short files


@pytest.fixture(scope="module")
def shipped():
    return open_model(SHIPPED_MODEL)


def evidence(prior, cutouts):
    series = glitch_space.snr_series(prior.vectors, cutouts, 1024)
    return np.array([np.logaddexp.reduce(prior.evidence(z, (0, len(SIZES)))) for z in series])


@pytest.mark.parametrize(("frequency", "cycles", "is_new"), [(60, 0.4, False), (200, 8, True)])
def test_nothing_is_forgotten_and_a_new_kind_is_learnt(shipped, frequency, cycles, is_new):
    rng, old = np.random.default_rng(frequency), shipped.basis.glitch_prior
    alike = np.repeat(20 * pulses(rng, 1, frequency, cycles), 10, axis=0)
    training, unseen = in_noise(rng, alike), in_noise(rng, alike)
    rows = glitch_space.denoised_rows([training], [0.05])
    new = few_glitches.added_to(old, SHARE, rows, training, 1024, rng)
    assert new.weights.sum() == pytest.approx(1)
    assert (new.fitted > old.fitted) == is_new
    transforms = learning.positive_transforms(new.vectors)
    assert transforms @ transforms.conj().T == pytest.approx(np.eye(len(transforms)), abs=1e-3)
    others = in_noise(rng, np.concatenate([15 * pulses(rng, 5, f, 0.4) for f in (30, 60, 150)]))
    assert min(evidence(new, others) - evidence(old, others)) > math.log(1 - SHARE) - 0.5
    assert np.median(evidence(new, unseen) - evidence(old, unseen)) > (
        20 if is_new else math.log(1 - SHARE)
    )


def study_of(catalogue, training_size=8):
    return Config(
        ifo="L1",
        catalog={"path": str(catalogue), "classes": ["Scan_Pulse"]},
        strain={"source": "files", "paths": "*.hdf5"},
        basis={"training_size": training_size},
    )


def test_only_a_small_study_of_recorded_strain_adds_to_the_shipped_prior():
    assert few_glitches.own_share(study_of("a.csv", 50)) == 0.2
    assert few_glitches.own_share(study_of("a.csv", 200)) == 1
    for name in ("paper", "demo", "real-blips", "shipped"):
        assert few_glitches.own_share(yaml_file.load(ROOT / "configs" / f"{name}.yaml")) == 1


def test_a_scans_transients_are_counted_in_its_live_time(tmp_path):
    config = study_of(tmp_path / "transients.csv")
    (summary := tmp_path / "summary.json").write_text(json.dumps({"ifo": "L1", "live_time_s": 794}))
    found = glitch_rate(config, TIMES)
    assert found.log_a_day == pytest.approx(math.log(10 / 794 * 86400), abs=0.5)
    assert "1,100 glitches a day. The catalogue has 10 in 794 s of scanned time" in found.account
    summary.write_text("{")
    with pytest.raises(CampaignError, match=r"summary\.json is not a scan's summary"):
        glitch_rate(config, TIMES)


def test_a_few_glitches_never_make_the_shipped_ones_rarer(shipped):
    config = study_of("a.csv")
    of_shipped = math.exp(glitch_rate(config, TIMES).log_a_day) * (
        1 - few_glitches.own_share(config)
    )
    assert of_shipped == pytest.approx(math.exp(shipped.log_glitches_a_day))
    assert glitch_rate(study_of("a.csv", 200), TIMES).log_a_day == -2


def test_time_in_which_the_detector_was_off_is_not_live():
    times = np.random.default_rng(1).uniform(0, 30_000, 300)
    assert live_time_of(times) == pytest.approx(np.ptp(times))
    assert live_time_of(times + 1e6 * (times // 5000)) == pytest.approx(30_000, 0.1)


def test_a_study_of_a_scans_few_pulses_keeps_all_this_in_its_model(shipped, simulator, tmp_path):
    rng, times = np.random.default_rng(1), TIMES[:4] + 0.25
    for gps in times:
        stretch = simulator.glitch(gps, rng, [15, 80, 1.5, 1, 0])
        write_gwosc(tmp_path, stretch.start, stretch.samples)
    rows = "".join(f"{gps},H1,Scan_Pulse,1\n" for gps in times)
    (tmp_path / "transients.csv").write_text(f"event_time,ifo,label,confidence\n{rows}")
    (tmp_path / "summary.json").write_text(json.dumps({"ifo": "H1", "live_time_s": 860}))
    values = settings(
        catalog={"path": str(tmp_path / "transients.csv"), "classes": ["Scan_Pulse"]},
        strain={"source": "files", "paths": str(tmp_path / "*.hdf5")},
        basis__training_size=3,
        banks__mass_bins=[[60, 70]],
    )
    assert "expect 400 glitches a day" in run(tmp_path / "out", *values, until="bank").stderr
    (tmp_path / "summary.json").unlink()
    for path in (tmp_path / "out", tmp_path / "out" / "model.h5"):
        model, known = open_model(path), shipped.basis.glitch_prior.weights
        assert model.log_glitches_a_day == 6
        assert model.basis.glitch_prior.weights[: len(known)] == pytest.approx(known * 200 / 203)


def test_a_loud_mergers_inspiral_is_not_listed_as_glitches():
    """The tiles are those of 8 + 7.5 M☉ at an SNR of 300, with a glitch before and one after."""
    tiles = [(-30, 11), (-8.5, 11), (-4.8, 18), (-1.2, 40), (-0.1, 86), (3, 11)]
    transients = np.array([(100 + time, snr, 30, 0.1) for time, snr in tiles], TRANSIENT)
    columns = [("gps", float), ("snr", "f4"), ("rank_odds", "f4")]
    for rank, expected in ((10, [0, 1, 1, 1, 1, 0]), (-10, [0] * 6)):
        labels = labels_of(transients, np.array([(100, 287, rank)], columns), np.zeros(0), 1)
        assert (labels == "Likely_Merger").tolist() == expected
