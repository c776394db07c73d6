"""What users stored with each release still opens, and what it offered them stays.

A release is taken from git and run, so nothing here is a copy of it that could drift. Its C is not
built: that would take longer than its small campaigns take in NumPy.
"""

import csv
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
from gwpy.timeseries import TimeSeries

import campaign
from campaign.config.schema import Config
from campaign.dsp.stretch import span_around
from campaign.io import storage
from campaign.io.migrations import ADDED_KEYS, RETIRED_KEYS
from campaign.score.discriminator import read_stretches, score_stretch
from campaign.signals.waveforms import polarizations
from campaign.study.loading import open_model
from campaign.workflow.fingerprints import METHOD_VERSION
from tests.helpers.loopback import serving
from tests.helpers.strain_files import write_gwosc
from tests.support import ROOT, modified, redone, run, settings, summary, svdchisq, table

RELEASES = FIRST, SECOND, LATEST = "f369ac0", "60976a8", "2399963"
GLITCH, MERGER = 1_000_000_020.25, 1_000_004_116.25
# How far single-precision statistics that are computed again may lie from a release's.
ROUNDING = 3e-4
# These take more than they did. test_score_lists.py runs them as they were released.
WIDENED = {"score --ifo": ["+", False, "[]"], "score DIR": ["?", False, "None"]}
WIDENED |= {flag: ["?", False, "None"] for flag in ("rerank DIR", "scan MODEL")}
WIDENED |= {flag: [None, False, "None"] for flag in ("inspect DIR", "inspect EVENT")}
WIDENED |= {"scan --ifo": ["+", True, "None"]}  # test_network_parts.py parses its released forms
# What a new campaign no longer writes. CHANGELOG.md names each.
NO_LONGER_WRITTEN = {"prototypes"}
# A stored config keeps its own values of these. CHANGELOG.md names each.
CHANGED_DEFAULTS = {"injections.distance_mpc", "shards", "statistics.odds.denoise"}
CHANGED_DEFAULTS |= {"conditioning.psd_duration", "conditioning.psd_segment"}
REFUSAL, NO_RATE = "planned by a release with another method", "No false-alarm rate"
DESCRIBE_INTERFACE = """
import json, campaign, campaign.cli
commands = campaign.cli.build_parser()._subparsers._group_actions[0].choices
def form(parser, action):
    default = parser._defaults.get(action.dest, action.default)
    return [action.nargs, action.required, repr(default), action.choices]
flags = {
    f"{command} {flag}": form(parser, action)
    for command, parser in commands.items()
    for action in parser._actions
    for flag in action.option_strings or [action.metavar]
}
print(json.dumps({"flags": flags, "names": campaign.__all__}))
"""


def python(tree, *words):
    """The current folder comes first on the module path, so it decides which code runs."""
    command = [sys.executable, *map(str, words)]
    done = subprocess.run(command, cwd=tree, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    return done.stdout


def run_released(tree, config, out, *words):
    python(tree, "-m", "campaign", "run", config, "--out", out, "--workers", 1, *words)
    return out


def of(*commits):
    """Run a test for some releases. Without this, it runs for all."""

    def restrict(test):
        test.commits = commits
        return test

    return restrict


def pytest_generate_tests(metafunc):
    metafunc.parametrize("commit", getattr(metafunc.function, "commits", RELEASES))


@pytest.fixture(scope="module")
def releases(tmp_path_factory):
    kept = os.environ.get("SVDCHISQ_KEEP_FIXTURES")
    return Path(kept, "releases").resolve() if kept else tmp_path_factory.mktemp("releases")


@pytest.fixture
def release(releases, commit):
    if not (tree := releases / commit).exists():
        archive = subprocess.run(["git", "archive", commit], cwd=ROOT, capture_output=True)
        if archive.returncode:
            pytest.skip(f"needs commit {commit} in the git history")
        tree.mkdir(parents=True)
        subprocess.run(["tar", "-x"], cwd=tree, input=archive.stdout, check=True)
        found = python(tree, "-c", "import campaign; print(campaign.__file__)")
        assert found.startswith(str(tree))
    return tree


@pytest.fixture
def config(release):
    return release / "tests" / "tiny.yaml"


@pytest.fixture
def stored(commit, release, config):
    """The release's tiny study. The latest has enough events to fill every part of its summary."""
    folder = release / "stored"
    if not (folder / "report.html").exists():
        more = settings(quiet_times=50, simulation__per_class=40) if commit == LATEST else []
        run_released(release, config, folder, *more)
    return folder


@pytest.fixture
def old(stored, tmp_path):
    return shutil.copytree(stored, tmp_path / "old")


@pytest.fixture(scope="module")
def strain(simulator, tmp_path_factory):
    """Two files, with a blip in one and a merger in the other."""
    folder, rng = tmp_path_factory.mktemp("strain"), np.random.default_rng(1)
    source = {"mass1": 56, "mass2": 54, "spin1z": 0.3, "spin2z": 0.3}
    spectrum = polarizations(source, "IMRPhenomD", 15, 40)[0]
    stretches = (
        simulator.glitch(GLITCH, rng, [20, 80, 1.5, 1, 0]),
        simulator.stretch(MERGER, rng, np.append(spectrum, 0) * 1e21, 15),
    )
    return [write_gwosc(folder, stretch.start, stretch.samples) for stretch in stretches]


def scoring(model, strain):
    return "score", model, "--strain", *strain, "--ifo", "H1", "--gps", GLITCH, MERGER


def scores(model, strain):
    return json.loads(svdchisq(*scoring(model, strain), "--json").stdout)


def scores_as_learnt(path, strain):
    """Return what `score` would, without the shipped templates that it adds to a narrow model."""
    model, times = open_model(path), (GLITCH, MERGER)
    stretches = read_stretches(model, list(map(str, strain)), "H1", None, map(span_around, times))
    return [
        score_stretch(model, stretch, gps)[0] | {"ifo": "H1", "name": None}
        for stretch, gps in zip(stretches, times, strict=True)
    ]


def assert_tells_them_apart(glitch, merger):
    assert min(glitch["snr"], merger["snr"]) > 10
    assert glitch["rank"]["odds"] < 4 < 5 < merger["rank"]["odds"]


def leaves(values, place=()):
    """Each value that is not a mapping, by the keys that lead to it."""
    if not isinstance(values, dict):
        return {place: values}
    return {k: v for key in values for k, v in leaves(values[key], (*place, key)).items()}


def dotted(values):
    return {".".join(place): value for place, value in leaves(values).items()}


def assert_same_but_for_the_odds(new, old):
    new = leaves(new)
    for place, value in leaves(old).items():
        if "odds" in place or place[0].startswith(
            ("log_", "background_", "false_alarm_", "model_warning")
        ):
            continue
        expected = pytest.approx(value, ROUNDING) if isinstance(value, float) else value
        assert new[place] == expected, place


def checksums(folder):
    """Those of all the files but the report's, the logs and what `inspect` draws."""
    drawn = "report.html", "figures", "tables", "logs", "inspect"
    files = (path.relative_to(folder) for path in folder.rglob("*") if path.is_file())
    return {path: storage.checksum(folder / path) for path in files if path.parts[0] not in drawn}


def assert_report_is_drawn_again(folder):
    drawn = [*folder.glob("figures/*"), *folder.glob("tables/*"), folder / "report.html"]
    for path in drawn:
        path.unlink()
    svdchisq("report", folder)
    assert [path for path in drawn if not path.is_file()] == []
    assert "tasks are done" in svdchisq("status", folder).stdout


def assert_refuses(folder, *tasks):
    """As an already written DAG would ask for them."""
    before = checksums(folder)
    for task in tasks:
        assert REFUSAL in svdchisq("task", folder, task, ok=False).stderr
    assert checksums(folder) == before


def run_again(folder, *words, until="report"):
    """Return what it said, once sure that every earlier result is still in the folder."""
    before = checksums(folder)
    said = run(folder, *words, config=folder / "config.yaml", until=until).stderr
    assert REFUSAL in said
    (attic,) = folder.glob("superseded/*")
    kept = checksums(folder) | checksums(attic)
    changed = {str(path) for path in before if kept[path] != before[path]}
    assert changed <= {"config.yaml", "plan.json", "plan.h5"}
    for path in [*folder.glob("shards/*"), *folder.glob("banks/*"), *folder.glob("*.h5")]:
        with h5py.File(path) as file:
            assert file.attrs["method_version"] == METHOD_VERSION, path
    return said


def test_commands_flags_and_python_names_stay(release):
    old, new = (json.loads(python(tree, "-c", DESCRIBE_INTERFACE)) for tree in (release, ROOT))
    assert len(old["flags"]) > 50
    for flag, (*form, choices) in old["flags"].items():
        assert new["flags"][flag][:-1] == WIDENED.get(flag, form), flag
        assert set(choices or ()) <= set(new["flags"][flag][-1] or ()), flag
    for flag in new["flags"].keys() - old["flags"].keys():
        released_command = f"{flag.split()[0]} -h" in old["flags"]
        assert not (released_command and new["flags"][flag][1]), f"{flag} is new and required"
    assert all(hasattr(campaign, name) for name in old["names"])
    assert set(old["names"]) <= set(new["names"])


def test_config_keys_and_their_defaults_stay(commit, release):
    module = "campaign.config" if commit == FIRST else "campaign.config.schema"
    program = f"from {module} import Config; print(Config().model_dump_json())"
    old, new = dotted(json.loads(python(release, "-c", program))), Config().model_dump(mode="json")
    assert len(old) > 90
    kept = dotted(new) | {key: value for key, (value, _) in RETIRED_KEYS.items()}
    assert {key for key in old if kept[key] != old[key]} <= CHANGED_DEFAULTS
    if commit == LATEST:
        assert kept.keys() - old.keys() <= ADDED_KEYS.keys(), "list each new key in ADDED_KEYS"


def test_a_study_opens_and_its_results_stay_as_they_are(old):
    before = checksums(old)
    assert "tasks are done" in svdchisq("status", old).stdout
    assert_report_is_drawn_again(old)
    printed = svdchisq("inspect", old, table(old, "injections")["id"][0].decode()).stdout
    assert (old / printed.strip()).read_bytes().startswith(b"\x89PNG")
    assert len(campaign.open_results(old)["glitches"]) == len(table(old, "glitches")) > 0
    assert checksums(old) == before


def test_a_study_scores_but_gives_no_rate_for_other_odds(release, old, strain):
    before = checksums(old)
    released = json.loads(python(release, "-m", "campaign", *scoring(old, strain), "--json"))
    glitch, merger = scores(old, strain)
    for ours, theirs in zip(scores_as_learnt(old, strain), released, strict=True):
        assert_same_but_for_the_odds(ours, theirs)
    assert_tells_them_apart(glitch, merger)
    assert "false_alarm_rate" not in merger
    assert NO_RATE in merger["background_warning"]
    assert NO_RATE in svdchisq(*scoring(old, strain)).stdout

    with h5py.File(strain[1]) as file:
        series = TimeSeries(file["strain/Strain"][()], t0=int(MERGER) - 20, sample_rate=4096)
    assert campaign.Discriminator(old).score(series, MERGER)["rank"] == pytest.approx(
        merger["rank"], ROUNDING
    )
    assert checksums(old) == before


@of(FIRST, SECOND)
def test_a_half_finished_study_is_never_mixed_and_takes_todays_defaults(old):
    for name in ("shards/shard-0001.h5", "banks/60-70.hdf", "staged/stage-0002.h5"):
        (old / name).unlink()
    assert_refuses(old, "shard-0001", "bank-60-70", "basis", "reduce")
    svdchisq("task", old, "stage-0002")
    said = run_again(old, *settings(noise_draws=10, unlisted_glitches=6), until="reduce")
    assert "tiled_seconds from None to [1.0, 1.0]" in said
    assert len(table(old, "glitch_windows"))


@of(LATEST)
def test_a_study_that_is_run_again_has_every_file_column_and_key(old, stored):
    def contents(path):
        found = set()

        def note(name, node):
            columns = getattr(getattr(node, "dtype", None), "fields", None) or {}
            found.update((name, column, kind[0].base.kind) for column, kind in columns.items())
            found.update((name, key) for key in ["", *node.attrs])

        with h5py.File(path) as file:
            note("", file)
            file.visititems(note)
        return {entry for entry in found if NO_LONGER_WRITTEN.isdisjoint(entry)}

    def headings(path):
        return set(next(csv.reader(path.read_text().splitlines()))) - NO_LONGER_WRITTEN

    (old / "shards" / "shard-0001.h5").unlink()
    assert_refuses(old, "shard-0001", "model", "reduce")
    assert REFUSAL in svdchisq("reduce", old, "--partial", ok=False).stderr
    said = run_again(old)
    assert "config changed" not in said
    assert "retired" not in said
    # Simulated strain is no longer staged: those files held nothing.
    for path in set(stored.rglob("*.*")) - set(stored.glob("staged/*")):
        new = old / path.relative_to(stored)
        assert new.is_file()
        if path.suffix in (".h5", ".hdf"):
            assert contents(path) <= contents(new), path
        if path.suffix == ".csv":
            assert headings(path) <= headings(new), path
    present = {place[:depth] for place in leaves(summary(old)) for depth in range(9)}
    assert len(leaves(summary(stored))) > 1000
    assert not leaves(summary(stored)).keys() - present
    assert "Nothing to run" in run(old, config=old / "config.yaml", until="report").stderr


def test_strain_that_a_release_staged_is_fetched_again_only_for_its_state_vectors(
    commit, release, config, simulator, tmp_path
):
    times, rng = GLITCH + 4096 * np.arange(4), np.random.default_rng(1)
    stretches = (simulator.stretch(gps, rng) for gps in times)
    files = [write_gwosc(tmp_path, stretch.start, stretch.samples) for stretch in stretches]
    (tmp_path / "times.txt").write_text("".join(f"{gps} Blip\n" for gps in times))
    source = "datafind" if commit == SECOND else "gwosc"
    with serving(files) as server:
        query = {"host": server.url, "frametype": "H1_TEST", "urltype": "http"}
        words = settings(
            catalog={"path": str(tmp_path / "times.txt"), "classes": ["Blip"]},
            strain={"source": source, "gwosc": {"host": server.url}, "datafind": query},
            basis__training_size=3,
        )
        out = run_released(release, config, tmp_path / "out", *words, "--until", "stage")
        assert len(server.opened) == 4
        requests, before = server.dealt.total(), modified(out)
        resharded = shutil.copytree(out, tmp_path / "resharded")
        run(out, config=out / "config.yaml", until="stage")
        if source == "datafind":
            assert any(name.startswith("staged") for name in redone(out, before))
            assert server.dealt.total() > requests
            return
        assert redone(out, before) == {"plan.h5"}
        done = run(resharded, *settings(shards=1), config=out / "config.yaml", until="stage")
        assert "The strain of 4 glitches is here already" in done.stderr
        assert server.dealt.total() == requests


def test_a_stored_basis_serves_a_new_study(commit, stored, strain, tmp_path):
    run(tmp_path, *settings(basis__path=str(stored / "basis.h5")), until="bank")
    kept = ["generic/kernels", *(["glitch_prior/means"] if commit != FIRST else [])]
    with h5py.File(stored / "basis.h5") as theirs, h5py.File(tmp_path / "basis.h5") as ours:
        for name in kept:
            np.testing.assert_array_equal(ours[name], theirs[name])
    assert_tells_them_apart(*scores(tmp_path / "model.h5", strain))


@of(SECOND, LATEST)
def test_a_model_file_scores_as_its_folder_does(stored, strain):
    for alone, whole in zip(
        scores(stored / "model.h5", strain), scores(stored, strain), strict=True
    ):
        assert "odds" in alone["rank"]
        assert alone["rank"].items() <= whole["rank"].items()


@of(LATEST)
def test_a_study_with_the_retired_options_opens_and_is_run_with_a_note_on_each(
    release, config, strain, tmp_path
):
    off = {key: "prototypes" if key.endswith("method") else False for key in RETIRED_KEYS}
    run_released(release, config, tmp_path, *settings(**off), "--until", "bank")
    with h5py.File(tmp_path / "model.h5") as file:
        assert "glitch_prior" not in file
    for model in (tmp_path, tmp_path / "model.h5"):
        assert_tells_them_apart(*scores(model, strain))
    said = run_again(tmp_path, until="bank")
    assert [said.count(key) for key in RETIRED_KEYS] == [1] * len(RETIRED_KEYS)
    assert "retired" not in run(tmp_path, config=tmp_path / "config.yaml", until="bank").stderr


@of(LATEST)
def test_a_scan_opens_and_is_never_mixed(release, stored, strain, tmp_path):
    strain_wanted = {"seconds": 120, "gaps_an_hour": 0, "mergers_an_hour": 100}
    brief = settings(scan__model=str(stored / "model.h5"), simulation=strain_wanted)
    old = run_released(release, release / "tests" / "scan.yaml", tmp_path / "old", *brief)
    before = checksums(old)
    assert "tasks are done" in svdchisq("status", old).stdout
    assert_report_is_drawn_again(old)
    assert len(campaign.open_results(old)["candidates"]) == summary(old)["candidates"] > 0
    released = json.loads(python(release, "-m", "campaign", *scoring(old, strain), "--json"))
    for model in (old, old / "model.h5"):
        glitch, merger = scores(model, strain)
        assert_same_but_for_the_odds(scores_as_learnt(model, strain)[1], released[1])
        assert_tells_them_apart(glitch, merger)
        assert "false_alarm_rate" not in merger
        assert NO_RATE in merger["background_warning"]
    assert checksums(old) == before

    (lost := min(old.glob("shards/*"))).unlink()
    assert_refuses(old, lost.stem, "floor", "merge")
    run_again(old, until="reduce")
    _, merger = scores(old, strain)
    assert "simulated noise" in merger["background_warning"]


@of(SECOND, LATEST)
def test_a_reranking_opens_and_is_never_mixed(release, stored, strain, tmp_path):
    _, merger = scores(stored, strain)
    bank = stored / "banks" / f"{merger['bank']}.hdf"
    with h5py.File(bank) as file:
        template = file["mass1"][()].tolist().index(merger["template"]["mass1"])
    with h5py.File(tmp_path / "triggers.hdf", "w") as file:
        file["H1/end_time"], file["H1/template_id"] = [merger["trigger_time"]], [template]
        file["H1/snr"], file["H1/sg_chisq"] = [merger["snr"]], [1.0]
        file["H1/chisq"], file["H1/chisq_dof"] = [30.0], [16]
    paths = {"model": stored / "model.h5", "bank": bank, "strain": strain[1]}
    values = {"rerank": paths | {"triggers": "triggers.hdf", "rank_by": "odds"}}
    (tmp_path / "rerank.yaml").write_text(json.dumps(values, default=str))
    old = run_released(release, tmp_path / "rerank.yaml", tmp_path / "old")
    before = checksums(old)
    assert "All 3 tasks are done" in svdchisq("status", old).stdout
    assert list(campaign.open_results(old)["triggers"]["snr"]) == [merger["snr"]]
    assert checksums(old) == before

    assert_refuses(old, min(old.glob("shards/*")).stem, "copy-triggers.hdf")
    run_again(old)
    (earlier,) = old.glob("superseded/*/triggers/triggers.hdf")
    with h5py.File(earlier) as theirs, h5py.File(old / "triggers" / "triggers.hdf") as ours:
        assert set(theirs.attrs) <= set(ours.attrs)
        for name, column in theirs["H1"].items():
            assert ours["H1"][name].dtype == column.dtype, name
        assert ours["H1/svd_status"][0] == theirs["H1/svd_status"][0] == 0
        assert ours["H1/svd_chisq"][0] == pytest.approx(theirs["H1/svd_chisq"][0], 0.15)
