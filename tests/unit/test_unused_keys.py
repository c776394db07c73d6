"""No key of a config is ignored in silence."""

from fnmatch import fnmatchcase

import pytest

from campaign.config import unused
from campaign.config.schema import Config
from campaign.errors import CampaignError
from campaign.rerank.config import RerankConfig
from campaign.scan.config import ScanConfig
from campaign.scan.inputs import ScanInputs
from campaign.workflow import yaml_file
from tests.support import ROOT

SCAN = "scan.model=m.h5"
RERANK = "rerank={model: m.h5, triggers: t.hdf, bank: b.hdf, strain: s.gwf}"


@pytest.mark.parametrize(
    ("overrides", "note"),
    [
        (["strain.channel=H1:A"], 'strain.channel, since strain.source is "simulated"'),
        (["noise_curve.column=3"], "noise_curve.column, since noise_curve.path is unset"),
        (["basis={vectors: 5, fraction: 0.9}"], "basis.vectors, since basis.fraction is 0.9"),
        (
            [SCAN, "scan.injections.snr=[5, 9]"],
            "scan.injections.snr, since scan.injections.an_hour is 0.0",
        ),
        (
            [SCAN, "strain={source: files, paths: a}", "simulation={seconds: 99, drift: 0.1}"],
            'simulation.seconds, simulation.drift, since strain.source is "files"',
        ),
        (
            [RERANK, "rerank.injection_f_ref=20"],
            "rerank.injection_f_ref, since rerank.injection_file is unset",
        ),
    ],
)
def test_an_idle_key_is_named_with_the_cause(capsys, overrides, note):
    yaml_file.validated({}, overrides, ROOT, "invalid")
    assert capsys.readouterr().err == f"note: ignoring {note}\n"


@pytest.mark.parametrize("path", sorted(ROOT.glob("configs/*.yaml")), ids=lambda path: path.name)
def test_a_shipped_config_has_none_even_with_its_defaults_written_out(capsys, path):
    written = yaml_file.load_campaign(path).model_dump(mode="json")
    yaml_file.validated(written, [], ROOT, "invalid")
    assert not capsys.readouterr().err


def test_every_rule_names_keys_that_exist():
    rerank = {"model": "m", "triggers": "t", "bank": "b", "strain": "s"}
    scan = ScanConfig(scan={"model": "m"}, simulation={"noise_curve": {}})
    configs = Config(), scan, RerankConfig(rerank=rerank)
    keys = [key for config in configs for key, _, _ in unused._settings(config)]
    for rule in unused._RULES:
        for pattern in (*rule.keys.split(), rule.decider):
            assert any(fnmatchcase(key, pattern) for key in keys), pattern


@pytest.mark.parametrize("key", ["segment_name", "veto_names", "require_flags"])
def test_a_choice_of_time_that_nothing_acts_on_is_refused(key):
    with pytest.raises(CampaignError, match=rf"scan\.{key} .*needs"):
        ScanInputs(ScanConfig(scan={"model": "m.h5", key: "DATA"}), {})
