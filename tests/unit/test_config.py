import re
from copy import deepcopy

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import BaseModel

from campaign.config.schema import Config
from campaign.errors import CampaignError
from campaign.io.migrations import RETIRED_KEYS, study_config
from campaign.network.config import DetectorInputs
from campaign.scan.config import ScanConfig
from campaign.workflow import yaml_file
from tests.helpers.manual import page
from tests.support import ROOT, TINY


@pytest.fixture
def load(tmp_path):
    def load(text, *overrides, encoding="utf-8"):
        (tmp_path / "c.yaml").write_bytes(text.encode(encoding))
        return yaml_file.load(tmp_path / "c.yaml", overrides)

    return load


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("shard: 3", "unknown key 'shard'. Did you mean 'shards'"),
        ("basis: {Vectors: 3}", "basis: unknown key 'Vectors'. Did you mean 'vectors'"),
        ("strain: {source: gwocs}", "strain.source = 'gwocs'.*Did you mean 'gwosc'"),
        ("catalog: {min_confidence: 90}", "min_confidence = 90.*nearest valid value is 1"),
        ("catalog:\n  min_confidence: 0,9", "decimals with a point"),
        ("banks: {mass_bins: [[30, 20]]}", r"Did you mean \[20, 30\]"),
        ("basis: {training_size: 2}", "vectors cannot exceed.*nearest valid value is 2"),
        ("basis: {half_windows: {Blop: 0.1}}", "'Blop' is not in.*Did you mean 'Blip'"),
        ("catalog: {classes: [Koi Fish, koi-fish]}", "listed twice"),
        ("catalog: {classes: [Generic]}", "name is taken"),
        ("statistics: {own: my file.txt}", "statistics.own.*ends in .py, or a module"),
        ("statistics: {power_bins: 2}", "power_bins = 2.*nearest valid value is 4"),
        ("statistics: {power_bins: \"__import__('os').getpid()\"}", "a formula cannot hold"),
        ("statistics: {power_bins: params.__class__}", "a formula cannot hold"),
        ("statistics: {power_bins: 9**9**9}", "the formula fails"),
        ("statistics: {power_bins: 8 bins}", "not a number or a formula"),
        ("catalog: {classes: [Power 8]}", "name is taken"),
        ("strain: {source: snippets}", "needs strain.paths"),
        ("strain: {source: snippets, paths: a}\ncatalog: {path: b}", "remove catalog.path"),
        ("strain: {source: gwosc}", "needs catalog.path"),
        ("strain: {paths: [a]}", "Did you mean 'files'"),
        ("shards: true", "shards cannot be true"),
        ("shards: 20001", "nearest valid value is 20000"),
        ("injections: {per_bin: 1e9}", "nearest valid value is 1000000"),
        ("seed: 1\nseed: 2", 'duplicate key "seed".* at line 2'),
        ("seed: [1", "not valid YAML.*line 1"),
        ("seed: !!python/object/apply:os.getpid []", "not valid YAML"),
        ("", "must hold"),
        ("condor: {extra_lines: ['getenv = true']}", "getenv is refused"),
        ('condor: {extra_lines: ["a = 1\\nqueue 9"]}', "one line"),
        ("condor: {accounting_group: 'a b'}", "condor.accounting_group"),
        pytest.param(("#" * 9_999 + "\n") * 2001, "characters.*limit is 20,000,000", id="size"),
        pytest.param("a: " + "[" * 5000, "nesting.*limit is 12", id="depth"),
        ("a: &a [*a]", "values.*limit is 100,000"),
        pytest.param(
            "a: &0 [1]\n" + "".join(f"a{i}: &{i + 1} [*{i}, *{i}]\n" for i in range(40)),
            "values.*limit is 100,000",
            id="aliases",
        ),
    ],
)
def test_errors_name_the_file_and_the_cause(load, text, message):
    with pytest.raises(CampaignError, match=f"(?s)c.yaml.*{message}"):
        load(text)


def test_numbers_are_read_as_people_write_them(load):
    config = load("catalog: {min_confidence: 1e-3}\nseed: 010\nifo: l1", "injections.per_bin=3e3")
    assert (config.catalog.min_confidence, config.seed, config.ifo) == (0.001, 10, "L1")
    assert config.injections.per_bin == 3000


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_encodings_and_line_ends(load, encoding):
    text = TINY.read_text()
    assert load(text.replace("\n", "\r\n"), encoding=encoding) == load(text) != Config()


def test_paths_are_relative_to_the_config(load, tmp_path):
    config = load("catalog: {path: a.csv}\nstrain: {source: files, paths: 's/*.gwf'}")
    assert config.catalog.path == [str(tmp_path / "a.csv")]
    assert config.strain.paths == [str(tmp_path / "s/*.gwf")]


@given(st.text(min_size=1).filter(lambda s: s.isprintable() and s.strip()) | st.just("1e3"))
def test_a_written_config_reads_back_the_same(tmp_path_factory, label):
    config = Config(catalog={"classes": [label]})
    path = tmp_path_factory.getbasetemp() / "written.yaml"
    path.write_text(yaml_file.dump(config.model_dump(mode="json")))
    assert yaml_file.load(path).model_dump_json() == config.model_dump_json()


@given(st.text("abseed:{}[],-&*!1. \n'\"", max_size=30))
def test_any_text_is_a_config_or_a_clear_error(tmp_path_factory, text):
    path = tmp_path_factory.getbasetemp() / "any.yaml"
    path.write_text(text)
    try:
        assert isinstance(yaml_file.load(path), Config)
    except CampaignError as error:
        assert "any.yaml" in str(error)


@pytest.mark.parametrize("name", ["demo", "own-statistic", "paper", "paper-simulated"])
def test_shipped_configs_have_the_papers_shape(name):
    config = yaml_file.load(ROOT / "configs" / f"{name}.yaml")
    assert config.class_names == ["blip", "tomte", "koi_fish", "blip_low_frequency"]
    assert config.banks.names == ["20-30", "30-40", "40-50", "50-60", "60-70"]


def keys(section, prefix=""):
    for name, value in section:
        nested = isinstance(value, BaseModel)
        yield from keys(value, f"{prefix}{name}.") if nested else [prefix + name]


def keys_in(heading):
    section = (ROOT / "docs" / "config.md").read_text().split(f"\n## {heading}\n")[1]
    return re.findall(r"^\| `([\w.]+)` \|", section.split("\n## ")[0], re.MULTILINE)


def test_a_retired_key_that_asks_for_what_is_always_done_is_accepted_silently(load, capsys):
    text = "banks: {cover_light_corner: true}\nstatistics: {odds: {method: mixture}}"
    assert load(text, "injections.interpolate=true", "banks.recheck_sharp_peaks=true") == Config()
    assert not capsys.readouterr().err


@pytest.mark.parametrize("key", RETIRED_KEYS)
def test_a_retired_key_that_asks_for_something_else_gets_one_note(load, capsys, key):
    assert load("seed: 1", f"{key}=false") == Config()
    (note,) = capsys.readouterr().err.splitlines()
    assert note.startswith(f"note: {key}: false is ignored. The key is retired")


def test_a_stored_config_says_what_its_release_did_and_is_left_unchanged():
    stored = {"banks": {"cover_light_corner": False}, "statistics": {}, "noise_draws": 30}
    before = deepcopy(stored)
    config = Config.model_validate(study_config(stored))
    assert (config.noise_draws, config.unlisted_glitches) == (30, 0)
    assert config.statistics.extra_power_bins == []
    assert stored == before


def test_the_manual_lists_every_key():
    assert sorted(keys_in("A study")) == sorted(keys(Config()))


def test_the_manual_lists_every_key_of_a_scan():
    sections = ("scan.", "simulation.")
    wanted = [key for key in keys(ScanConfig(scan={"model": "m.h5"})) if key.startswith(sections)]
    assert sorted(keys_in("A scan")) == sorted(wanted)


def test_the_manual_lists_every_key_that_one_of_two_detectors_can_have():
    section = page("config").partition("## A scan of two detectors")[2].partition("\n## ")[0]
    assert [key for key in DetectorInputs.model_fields if f"`{key}`" not in section] == []


@pytest.mark.parametrize(
    ("source", "given", "expected"),
    [("gwosc", {}, True), ("gwosc", {"psd_variation": False}, False), ("simulated", {}, False)],
)
def test_recorded_strain_gets_the_drift_correction_unless_it_is_declined(source, given, expected):
    config = Config(strain={"source": source}, catalog={"path": "listed.csv"}, statistics=given)
    assert config.statistics.psd_variation == expected
