"""Every command that takes a model uses the shipped one if none is named."""

import json
from pathlib import Path

import numpy as np
import pytest
from gwpy.timeseries import TimeSeries

from campaign import Discriminator
from campaign.cli import build_parser, main
from campaign.model.model_file import digest
from campaign.rerank.plan import RerankPlan
from campaign.scan.plan import ScanPlan
from campaign.shipped_files import SHIPPED_MODEL
from campaign.signals.waveforms import polarizations
from campaign.study.loading import open_model
from campaign.workflow import yaml_file
from tests.helpers.strain_files import write_gwosc
from tests.support import svdchisq, table

GPS = 1_000_000_020.25


@pytest.fixture(scope="module")
def merger(simulator):
    spectrum = polarizations({"mass1": 36, "mass2": 30}, "IMRPhenomD", 15, 40)[0]
    return simulator.stretch(GPS, np.random.default_rng(1), np.append(spectrum, 0), 15)


def test_python_and_score_agree_on_a_merger_in_two_detectors(merger, tmp_path):
    found = Discriminator().score(TimeSeries(merger.samples, t0=merger.start, dt=1 / 4096), GPS)
    assert found["snr"] == pytest.approx(15, abs=3)
    assert found["rank"]["odds"] > 5
    files = [write_gwosc(tmp_path, merger.start, merger.samples, ifo=ifo) for ifo in ("H1", "L1")]
    done = svdchisq("score", "--strain", *files, "--gps", GPS, "--json", "--ifo", "H1", "L1")
    assert [one["rank"] for one in json.loads(done.stdout)] == [pytest.approx(found["rank"])] * 2


def test_inspect_draws_a_time_in_any_strain(merger, tiny, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    path = write_gwosc(tmp_path, merger.start, merger.samples)
    words = ["inspect", "--strain", str(path), "--ifo", "H1", "--gps"]
    assert main([*words, str(GPS)]) == 0
    assert Path(capsys.readouterr().out.strip()).read_bytes().startswith(b"\x89PNG")
    assert main([*words, str(GPS + 100), str(tiny)]) == 2
    assert "cannot be drawn: no strain" in capsys.readouterr().err
    event = table(tiny, "injections")["id"][0].decode()
    for wrong in (["inspect"], ["inspect", str(tiny)], [*words, str(GPS), str(tiny), event]):
        assert main(wrong) == 2
        assert "give either" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("inspect d --bank b e", {"folder": Path("d"), "event": "e"}),
        ("inspect --bank b d e", {"folder": Path("d"), "event": "e"}),
        ("scan --strain a b --ifo H1 --out o", {"model": None, "strain": ["a", "b"]}),
        ("scan --strain a b --ifo H1 m --out o", {"model": "m", "strain": ["a", "b"]}),
        ("rerank --strain a --triggers t --bank b --out o", {"folder": None}),
        ("rerank --strain a --triggers t --bank b --out o m", {"folder": Path("m")}),
    ],
)
def test_no_other_word_is_taken_for_the_model(line, expected):
    assert expected.items() <= vars(build_parser().parse_args(line.split())).items()


@pytest.mark.parametrize("command", ["score", "scan"])
@pytest.mark.parametrize("name", ["", "model.h5"])
def test_a_model_among_the_strain_is_refused(merger, tiny, tmp_path, capsys, command, name):
    """Otherwise the shipped model would stand in for it."""
    path = write_gwosc(tmp_path, merger.start, merger.samples)
    last = ("--gps", GPS) if command == "score" else ("--out", tmp_path / "out")
    assert main(list(map(str, [command, "--strain", path, tiny / name, "--ifo", "H1", *last]))) == 2
    assert str(tiny) in capsys.readouterr().err


def test_configs_need_no_model(search, tmp_path):
    shipped = digest(open_model(SHIPPED_MODEL))
    (path := tmp_path / "scan.yaml").write_text("ifo: L1\nscan: {}\nsimulation: {seconds: 64}\n")
    plan = ScanPlan(yaml_file.load_campaign(path), tmp_path, {})
    assert (digest(plan.model), plan.graph.facts["notes"]) == (shipped, [])
    config = yaml_file.load_campaign(search / "rerank.yaml", ["rerank.model=null"])
    assert digest(RerankPlan(config, tmp_path, {}).model) == shipped
