"""What each release wrote and offered must keep working.

A release is taken from git and run, so nothing here is a copy of it that could drift.
"""

import csv
import json
import re
import shutil
import subprocess
import sys

import h5py
import numpy as np
import pytest
from gwpy.timeseries import TimeSeries
from pycbc.events.ranking import get_newsnr_sgveto

import campaign
from campaign.io.migrations import ADDED_KEYS
from tests.helpers.strain_files import write_gwosc
from tests.searches import assert_same_copies, columns
from tests.support import ROOT, TABLES, modified, redone, run, settings, summary, svdchisq, table

FIRST, SECOND = "f369ac0", "60976a8"
ODDS_REVISION_ONE, ODDS_REVISION_TWO = "d84dbfa", "44b1c68"
# Of each release: the tasks of its tiny campaign, and a key that it lacks, with its default.
TASKS = {FIRST: 12, SECOND: 13}
LATER_KEYS = {FIRST: ("noise_draws", 4000), SECOND: ("unlisted_glitches", 720)}
FEW_SIMULATIONS = settings(noise_draws=10, unlisted_glitches=6)
GPS = 1_000_000_020.25
# How far single-precision statistics that are computed again may lie from a release's.
ROUNDING = 3e-4
# These take more than they did. test_score_lists.py runs them as they were released.
WIDENED = {"score --ifo": ["+", False, "[]"], "score DIR": ["?", False, "None"]}
DESCRIBE_INTERFACE = """
import json, campaign, campaign.cli
commands = campaign.cli.build_parser()._subparsers._group_actions[0].choices
flags = {
    f"{command} {flag}": [action.nargs, action.required, repr(action.default), action.choices]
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


def pytest_generate_tests(metafunc):
    """Each test runs for both releases, unless its name says which commit it is of."""
    name, only = metafunc.function.__name__, {"second_release": [SECOND]}
    only["earlier_odds"] = [ODDS_REVISION_ONE, ODDS_REVISION_TWO]
    commits = next((only[words] for words in only if words in name), [SECOND, FIRST])
    metafunc.parametrize("commit", commits, scope="module")


@pytest.fixture(scope="module")
def release(commit, tmp_path_factory):
    archive = subprocess.run(["git", "archive", commit], cwd=ROOT, capture_output=True)
    if archive.returncode:
        pytest.skip(f"needs commit {commit} in the git history")
    tree = tmp_path_factory.mktemp("release")
    subprocess.run(["tar", "-x"], cwd=tree, input=archive.stdout, check=True)
    if commit != FIRST:
        python(tree, "setup.py", "build_ext", "--inplace")
    assert python(tree, "-c", "import campaign; print(campaign.__file__)").startswith(str(tree))
    return tree


@pytest.fixture(scope="module")
def config(release):
    """The release's tiny campaign, with enough events to fill every part of its summary."""
    path = release / "tests" / "tiny.yaml"
    text = path.read_text().replace("quiet_times: 6", "quiet_times: 50")
    path.write_text(text.replace("per_class: 12", "per_class: 40"))
    return path


@pytest.fixture(scope="module")
def stored(release, config):
    python(release, "-m", "campaign", "run", config, "--out", release / "stored")
    return release / "stored"


@pytest.fixture
def old(stored, tmp_path):
    return shutil.copytree(stored, tmp_path / "old")


@pytest.fixture(scope="module")
def strain(simulator, tmp_path_factory):
    stretch = simulator.glitch(GPS, np.random.default_rng(1), [20, 80, 1.5, 1, 0])
    return write_gwosc(tmp_path_factory.mktemp("strain"), stretch.start, stretch.samples)


@pytest.fixture(scope="module")
def scored(release, stored, strain):
    words = "score", stored, "--strain", strain, "--ifo", "H1", "--gps", GPS, "--json"
    return words, json.loads(python(release, "-m", "campaign", *words))[0]


def leaves(values, place=()):
    """Each value that is not a mapping, by the keys that lead to it."""
    if not isinstance(values, dict):
        return {place: values}
    return {k: v for key in values for k, v in leaves(values[key], (*place, key)).items()}


def assert_holds(new, old, rounding=1e-5):
    new = leaves(new)
    for place, value in leaves(old).items():
        assert new[place] == (pytest.approx(value, rounding) if isinstance(value, float) else value)


def is_of_the_odds(name):
    return name.endswith("odds") or name.startswith("log_")


def as_kept(values, commit):
    """Leave out the second release's odds, which took the noise as steady and were corrected."""
    if commit == FIRST or not isinstance(values, dict):
        return values
    return {key: as_kept(value, commit) for key, value in values.items() if not is_of_the_odds(key)}


def assert_same_events(folder, stored, commit=FIRST):
    for name in TABLES:
        ours, theirs = table(folder, name), table(stored, name)
        for column in theirs.dtype.names:
            if commit == SECOND and is_of_the_odds(column):
                continue
            found, expected, place = ours[column], theirs[column], f"{name}: {column}"
            # Statistics may round otherwise. Times, counts and parameters may not change at all.
            if expected.dtype in (np.float16, np.float32) or column == "merit":
                np.testing.assert_allclose(found, expected, ROUNDING, 3e-3, err_msg=place)
            else:
                np.testing.assert_array_equal(found, expected, place)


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


def test_config_keys_and_their_defaults_stay(stored, config, tmp_path):
    run(tmp_path, config=config, until="stage")
    old, new = (json.loads((f / "plan.json").read_text())["config"] for f in (stored, tmp_path))
    assert len(leaves(old)) > 90
    assert_holds(new, old)
    added = {".".join(place) for place in leaves(new).keys() - leaves(old).keys()}
    later = {key for key in ADDED_KEYS if tuple(key.split(".")) not in leaves(old)}
    assert added == later, "list each new key in campaign/compat/later_keys.py"


def test_a_new_campaign_has_every_file_column_and_key(stored, config, tmp_path):
    def contents(path):
        found = set()

        def note(name, node):
            columns = getattr(getattr(node, "dtype", None), "fields", None) or {}
            found.update((name, column, kind[0].base.kind) for column, kind in columns.items())
            found.update((name, key) for key in ["", *node.attrs])

        with h5py.File(path) as file:
            note("", file)
            file.visititems(note)
        return found

    def headings(path):
        return set(next(csv.reader(path.read_text().splitlines())))

    run(tmp_path, *FEW_SIMULATIONS, config=config, until="report")
    for path in stored.rglob("*.*"):
        new = tmp_path / path.relative_to(stored)
        assert new.is_file()
        if path.suffix in (".h5", ".hdf"):
            assert contents(path) <= contents(new), path
        if path.suffix == ".csv":
            assert headings(path) <= headings(new), path
    present = {place[:depth] for place in leaves(summary(tmp_path)) for depth in range(9)}
    assert len(leaves(summary(stored))) > 1000
    assert not leaves(summary(stored)).keys() - present


def test_a_finished_campaign_stays_finished(commit, old, config):
    assert f"All {TASKS[commit]} tasks are done" in svdchisq("status", old).stdout
    before = modified(old)
    for path in (config, old / "config.yaml", config):
        done = run(old, config=path, until="report")
        assert "Nothing to run" in done.stderr
        assert "config changed" not in done.stderr
        assert "--set {}={}".format(*LATER_KEYS[commit]) in done.stderr
        assert "generic" in done.stdout
    assert not redone(old, before)


def test_it_stays_finished_if_its_plan_is_lost(old, config):
    (old / "plan.json").unlink()
    assert "Nothing to run" in run(old, config=config, until="report").stderr


def test_a_later_key_is_taken_when_it_is_set(commit, old, config):
    key, _ = LATER_KEYS[commit]
    said = run(old, *settings(**{key: 10}), config=config, until="bank").stderr
    model = "1 model, " * (commit == SECOND)  # it gains the odds' constants
    assert f"Out of date: {model}3 shard, 1 reduce, 1 report." in said
    assert f"--set {key}" not in said


def test_a_half_finished_campaign_is_carried_on(commit, old, stored):
    lost = {"banks/60-70.hdf", "staged/stage-0002.h5", "shards/shard-0001.h5"}
    lost |= {"shards/shard-0002.h5", "results.h5"}
    if commit == SECOND:  # its odds are not today's, so its shards go all together
        (old / "shards" / "shard-0001.h5").rename(old / "aside")
        assert "earlier release's odds" in svdchisq("task", old, "shard-0001", ok=False).stderr
        (old / "aside").rename(old / "shards" / "shard-0001.h5")
    for name in (*lost, "summary.json"):
        (old / name).unlink()
    before = modified(old)
    if commit == SECOND:
        lost |= {"shards/shard-0000.h5", "plan.h5", "model.h5", "report.html"}
    run(old, config=old / "config.yaml", until="report")
    assert redone(old, before) == lost
    assert_same_events(old, stored, commit)
    for key in ("counts", "roc", "headline", "safety", "calibration"):
        expected = as_kept(summary(stored)[key], commit)
        if commit == SECOND:
            expected.pop("order", None)  # the odds have a place in it
        assert_holds(summary(old)[key], expected, ROUNDING)
    svdchisq("status", old)


@pytest.mark.slow
def test_the_report_is_drawn_again(old, stored):
    for name in ("figures", "tables"):
        shutil.rmtree(old / name)
    svdchisq("report", old)
    svdchisq("status", old)
    for path in [*stored.glob("figures/*"), *stored.glob("tables/*")]:
        assert (old / path.relative_to(stored)).is_file()


def test_inspect_draws_stored_events(old):
    printed = svdchisq("inspect", old, table(old, "injections")["id"][0].decode()).stdout
    assert (old / printed.strip()).read_bytes().startswith(b"\x89PNG")


def test_score_gives_the_same_numbers(commit, scored):
    words, expected = scored
    assert expected["status"] == "ok"
    assert_holds(json.loads(svdchisq(*words).stdout)[0], as_kept(expected, commit))


def test_the_discriminator_gives_the_same_numbers(commit, stored, strain, scored):
    with h5py.File(strain) as file:
        series = TimeSeries(file["strain/Strain"][()], t0=int(GPS) - 20, sample_rate=4096)
    assert_holds(
        campaign.Discriminator(folder=stored).score(strain=series, gps=GPS),
        as_kept(scored[1], commit),
    )
    with pytest.raises(campaign.CampaignError):
        campaign.Discriminator(stored / "figures")


def test_rerank_writes_the_same_columns(release, stored, strain, scored, tmp_path):
    bank = stored / "banks" / f"{scored[1]['bank']}.hdf"
    with h5py.File(bank) as file:
        template = file["mass1"][()].tolist().index(scored[1]["template"]["mass1"])
    with h5py.File(tmp_path / "triggers.hdf", "w") as file:
        file["H1/end_time"], file["H1/template_id"] = [scored[1]["trigger_time"]], [template]
        file["H1/snr"], file["H1/sg_chisq"] = [scored[1]["snr"]], [1.0]
        file["H1/chisq"], file["H1/chisq_dof"] = [90.0], [16]
    words = "rerank", stored, "--triggers", tmp_path / "triggers.hdf", "--bank", bank
    words += "--strain", strain, "--as-sg-chisq", "--out"
    python(release, "-m", "campaign", *words, tmp_path / "old.hdf")
    svdchisq(*words, tmp_path / "new.hdf")
    with h5py.File(tmp_path / "old.hdf") as theirs, h5py.File(tmp_path / "new.hdf") as ours:
        assert set(theirs.attrs) <= set(ours.attrs)
        assert theirs["H1/svd_chisq"][0] > 24
        for name, column in theirs["H1"].items():
            assert ours["H1"][name].dtype == column.dtype
            # The spectrum now comes from the whole block, so what it whitens moves by its scatter.
            whitened = re.match("svd_(chisq(?!_dof)|rank|template_snr)|sg_chisq", name)
            tolerance = {"rtol": 0.15} if whitened else {"rtol": 0, "atol": 1e-3}
            np.testing.assert_allclose(ours["H1"][name][()], column[()], err_msg=name, **tolerance)


def test_a_stored_basis_serves_a_new_campaign(stored, config, tmp_path):
    run(tmp_path, *settings(basis__path=str(stored / "basis.h5")), *FEW_SIMULATIONS, config=config)
    with h5py.File(stored / "basis.h5") as theirs, h5py.File(tmp_path / "basis.h5") as ours:
        np.testing.assert_array_equal(ours["generic/kernels"], theirs["generic/kernels"])
    glitches, injections = table(tmp_path, "glitches"), table(tmp_path, "injections")
    for name in ("rank_generic", "rank_odds"):
        assert np.median(glitches[name]) < np.median(injections[name])


def test_the_second_releases_model_file_scores_and_serves_as_a_basis(
    release, stored, config, scored, tmp_path
):
    model = shutil.copy(stored / "model.h5", tmp_path)
    words = "score", model, *scored[0][2:]
    (expected,) = json.loads(python(release, "-m", "campaign", *words))
    assert expected["rank"]["odds"] < 0 < expected["snr"]
    (found,) = json.loads(svdchisq(*words).stdout)
    assert_holds(found, as_kept(expected, SECOND))
    assert found["rank"]["odds"] == pytest.approx(expected["rank"]["odds"], 0.05)
    run(tmp_path / "new", *settings(basis__path=model), config=config, until="basis")
    with h5py.File(model) as theirs, h5py.File(tmp_path / "new" / "basis.h5") as ours:
        np.testing.assert_array_equal(ours["glitch_prior/means"], theirs["glitch_prior/means"])


def test_the_second_releases_rivals_are_called_weak_until_reduce_fits_them(old, stored, config):
    assert "without PyCBC's template fits" in run(old, config=config, until="report").stdout
    printed = svdchisq("reduce", old).stdout
    assert "without PyCBC's template fits" not in printed
    assert "Only the window that is centred on each glitch was scored" in printed
    for bank, entries in summary(stored)["search"].items():
        for name, entry in entries.items():
            ours = summary(old)["search"][bank][name]
            assert_holds(ours["share"], entry["share"])
            assert ("fitted" in ours) == ("tuned" in entry)
    svdchisq("status", old)


def test_the_second_releases_rerank_campaign_is_kept_and_carried_on(
    release, stored, search, tmp_path
):
    theirs, ours = tmp_path / "theirs", tmp_path / "ours"
    words = "run", search / "rerank.yaml", *settings(rerank__model=str(stored / "model.h5"))
    python(release, "-m", "campaign", *words, "--out", theirs)
    shutil.copytree(theirs, ours)
    assert "All 5 tasks are done" in svdchisq("status", ours).stdout
    assert "Nothing to run" in svdchisq(*words, "--out", ours).stderr
    for path in [*ours.glob("copies/*"), *ours.glob("triggers/*")]:
        path.unlink()
    assert "To run: 2 copy" in svdchisq(*words, "--out", ours).stderr
    for path in theirs.glob("triggers/*"):
        new, old = columns(ours / "triggers" / path.name), columns(path)
        # The χ² now follows the PSD variation, and a negligible lowering is no longer written.
        corrected = {name for name in old if re.fullmatch(r"svd_rank(?!_odds).*|sg_chisq", name)}
        for name in old.keys() - corrected:
            np.testing.assert_allclose(new[name], old[name], ROUNDING, err_msg=name)
        np.testing.assert_allclose(get_newsnr_sgveto(new), get_newsnr_sgveto(old), 0.011)
    # Its odds are not today's, so its shards go all together.
    (lost := min(ours.glob("shards/*"))).unlink()
    assert "earlier release's odds" in svdchisq("task", ours, lost.stem, ok=False).stderr
    assert "To run: 2 rerank, 2 copy" in svdchisq(*words, "--out", ours).stderr
    assert len(list(ours.glob("triggers/*"))) == 2
    svdchisq(*words, "--out", fresh := tmp_path / "fresh")
    assert_same_copies(ours, fresh)


def test_a_study_with_earlier_odds_stays_finished_but_is_never_mixed(old, config):
    said = run(old, config=config, until="report").stderr
    assert "Nothing to run" in said
    assert "earlier release's odds" in said
    (old / "shards" / "shard-0001.h5").unlink()
    assert "earlier release's odds" in svdchisq("task", old, "shard-0001", ok=False).stderr
    before = modified(old)
    run(old, config=config, until="report")
    assert {f"shards/shard-000{number}.h5" for number in range(3)} <= redone(old, before)


def test_a_reranking_with_earlier_odds_stays_finished_but_is_never_mixed(
    release, stored, search, tmp_path
):
    words = "run", search / "rerank.yaml", *settings(rerank__model=str(stored / "model.h5"))
    python(release, "-m", "campaign", *words, "--out", tmp_path)
    assert "Nothing to run" in svdchisq(*words, "--out", tmp_path).stderr
    (lost := min(tmp_path.glob("shards/*"))).unlink()
    assert "earlier release's odds" in svdchisq("task", tmp_path, lost.stem, ok=False).stderr
    assert "To run: 2 rerank" in svdchisq(*words, "--out", tmp_path).stderr


def test_a_scan_with_earlier_odds_stays_finished_but_is_never_mixed(
    release, stored, strain, tmp_path
):
    brief = settings(
        scan__model=str(stored / "model.h5"), simulation={"seconds": 120, "gaps_an_hour": 0}
    )
    words = "run", release / "tests" / "scan.yaml", *brief, "--out", tmp_path
    score = "score", tmp_path, "--strain", strain, "--ifo", "H1", "--gps", GPS
    python(release, "-m", "campaign", *words)
    said = svdchisq(*words).stderr
    assert "Nothing to run" in said
    assert "earlier release's odds" in said
    assert "earlier release's odds" in svdchisq(*score).stdout
    (lost := min(tmp_path.glob("shards/*"))).unlink()
    assert "earlier release's odds" in svdchisq("task", tmp_path, lost.stem, ok=False).stderr
    assert "1 scan, 1 floor" in svdchisq(*words).stderr
    assert "earlier release's odds" not in svdchisq(*score).stdout
