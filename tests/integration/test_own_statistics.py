"""Users' statistics. The tiny campaign has one, so the MPI and HTCondor tests cover it too."""

import csv
import json
import os
import re
import textwrap

import numpy as np
import pytest
from gwpy.timeseries import TimeSeries
from pycbc.filter import matched_filter
from pycbc.vetoes.autochisq import autochisq_from_precomputed

from campaign import CampaignError, Discriminator
from campaign.config.schema import Config
from campaign.dsp.conditioning import condition
from campaign.dsp.segment import STRAIN_SCALE
from campaign.model.declarations import declare_own
from campaign.model.own_statistics import OwnCode, load_statistics, read_code
from campaign.signals.waveforms import template_strain
from campaign.study.loading import open_model
from tests.helpers.baseline import series, unwhiten
from tests.helpers.glitches import glitches
from tests.support import ROOT, TABLES, modified, redone, run, settings, summary, svdchisq, table

EXAMPLE = ROOT / "configs" / "autocorrelation.py"
HEAD = "import numpy as np\nfrom campaign import ChiSquared, Statistic\n"


def source(body, name="mine", base="Statistic"):
    return f"{HEAD}class Mine({base}):\n    name = {name!r}\n{textwrap.indent(body, '    ')}\n"


def returning(values, extra=""):
    return source(f"{extra}\ndef evaluate(self, candidate):\n    return {values}")


@pytest.fixture(scope="module")
def glitch(tiny, psd):
    model = open_model(tiny)
    ((stretch, gps),) = glitches(model, psd, 2)[1:]
    return model, stretch, gps


def score_with(glitch, text):
    model, stretch, gps = glitch
    statistics = [*model.scorer.statistics.values(), *load_statistics([OwnCode("m.py", "", text)])]
    scorer = type(model.scorer)(model.scorer.banks, statistics, model.windows)
    segment = condition(stretch, gps, model.config)
    return segment, *scorer.loudest(segment, gps)


def test_the_example_is_short_and_unknown_to_the_package():
    assert len(EXAMPLE.read_text().splitlines()) < 60
    files = [path for path in (ROOT / "campaign").rglob("*") if path.suffix in (".py", ".j2")]
    assert not [path for path in files if "autocorrelation" in path.read_text().lower()]


def test_the_example_equals_pycbcs_auto_chisq(tiny, psd):
    model = open_model(tiny)
    for stretch, gps in glitches(model, psd, 6):
        segment = condition(stretch, gps, model.config)
        bank, score = model.scorer.loudest(segment, gps)
        strain, noise = unwhiten(segment)
        strain, noise = strain.astype(complex), noise.astype(float)
        row = model.templates[bank][score.trigger.index]
        template = series(template_strain(row, "IMRPhenomD", 20) * STRAIN_SCALE, complex)
        snr = matched_filter(template, strain, noise, 20, 2000).numpy()
        own = matched_filter(template, template, noise, 20, 2000).numpy()
        at = np.array([score.trigger.sample])
        dof, (chisq,) = autochisq_from_precomputed(snr, snr, own / own[0], at, 16, 12)
        found = score.results["autocorrelation"]
        assert (found["dof"], found["chisq_r"]) == (dof, pytest.approx(chisq / dof, 1e-3))


def test_it_is_in_the_summary_the_tables_and_the_printing(tiny):
    found = summary(tiny)
    assert "autocorrelation" in found["headline"]["order"]
    assert "autocorrelation" in found["calibration"]["chisq"]
    for name in (
        "overview",
        "detection",
        "roc_curves",
        "vt_curves",
        "calibration",
        "safety",
        "share",
        "share_overview",
        "tuning",
        "noise_floor",
    ):
        with (tiny / "tables" / f"{name}.csv").open() as file:
            assert "autocorrelation" in {row["statistic"] for row in csv.DictReader(file)}, name
    assert "rank_autocorrelation" in (tiny / "tables" / "gallery.csv").read_text()
    assert "does the SNR fall from its peak" in (tiny / "report.html").read_text()
    assert "autocorrelation" in tiny.with_suffix(".out").read_text()


def test_a_candidate_holds_what_the_manual_says(glitch):
    body = """columns = ("z", "norm", "whitening", "mass", "power")
def evaluate(self, c):
    c.data[:], c.template[:] = 0, 0  # must reach no one else
    return {
        "rank": c.time % 1, "z": abs(np.vdot(c.template, c.data) - c.z),
        "mass": c.parameters["mass1"],
        "norm": np.linalg.norm(c.template), "power": c.value("power", "rank"),
        "whitening": 1e46 * c.psd[c.frequencies == 200][0],
    }"""
    segment, bank, score = score_with(glitch, source(body))
    model = glitch[0]
    assert score.results["mine"] == {
        "rank": segment.gps(score.trigger.sample) % 1,
        "z": pytest.approx(0, abs=1e-3),
        "norm": pytest.approx(1, 1e-5),
        "whitening": pytest.approx(1e46 * model.psd[200 * 16], 0.5),
        "mass": model.templates[bank]["mass1"][score.trigger.index],
        "power": score.results["power"]["rank"],
    }


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (returning("1 / 0"), r"ZeroDivisionError.*m.py, line 7"),
        (returning("__import__('sys').exit(0)"), "SystemExit"),
        (returning("np.linalg.inv(np.zeros((2, 2)))"), "LinAlgError"),
        (returning("{'rank': np.nan}"), "rank is nan"),
        (returning("{'rank': 1e40}"), "expected a finite"),
        (returning("{'rank': 1j}"), "expected a finite real"),
        (returning("3.0"), "expected a dict"),
        (returning("{'rank': 1}", "columns = ['lag']"), r"expected a dict of \['rank', 'lag'\]"),
        (source("def chisq(self, c): return np.nan, 4", base="ChiSquared"), "not finite"),
        (source("def chisq(self, c): return 3, 2.5", base="ChiSquared"), "dof is 2.5"),
    ],
)
def test_failures_name_the_statistic_and_the_time(glitch, text, cause):
    with pytest.raises(CampaignError, match=f"'mine' failed at GPS 100000000.*{cause}"):
        score_with(glitch, text)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("def broken(:", "cannot be loaded: SyntaxError"),
        ("import no_such_module", "ModuleNotFoundError.*line 1"),
        (HEAD, "defines no statistic"),
        (source("pass"), "cannot be set up.*evaluate"),
        (source("evaluate = None", "generic"), "'generic', which is taken"),
        (source("evaluate = None", "blip"), "'blip', which is taken"),
        (source("evaluate = None", "=A1 <b>"), "cannot use the name"),
        (returning("0", "columns = ['snr']"), "'snr', which is taken"),
        (returning("0", "columns = ['rank']"), "'rank_mine', which is taken"),
        (returning("0", "columns = 'lag'"), "in a tuple or a list"),
        (returning("0", "colour = 'bleu'"), "the colour 'bleu'"),
        (returning("0", "line = '~'"), "the line '~'"),
    ],
)
def test_bad_declarations_are_refused_with_the_file(text, cause):
    with pytest.raises(CampaignError, match=f"m.py.*{cause}"):
        declare_own(Config(), [OwnCode("m.py", "", text)])


def test_files_as_editors_save_them_and_missing_ones(tmp_path):
    path = tmp_path / "mine.py"
    path.write_bytes(EXAMPLE.read_text().replace("\n", "\r\n").encode("utf-8-sig"))
    assert read_code(str(path)).source == EXAMPLE.read_text()
    path.write_bytes(EXAMPLE.read_text().encode("utf-16"))
    for entry, cause in (
        (path, "is not UTF-8"),
        (tmp_path / "absent.py", "No such file"),
        ("no_such_module", "PYTHONPATH"),
        ("no_such.module", "cannot import"),
    ):
        with pytest.raises(CampaignError, match=cause):
            read_code(str(entry))


def test_a_failing_statistic_fails_the_shard_and_names_the_event(finished, tmp_path):
    (tmp_path / "mine.py").write_text(returning("{'rank': np.nan}"))
    run(finished, *settings(statistics__own=str(tmp_path / "mine.py")), ok=False)
    status = svdchisq("status", finished, ok=False).stdout
    assert "shard-0002 failed: event " in status
    assert "the statistic 'mine' failed at GPS 12" in status


def test_a_module_is_frozen_fingerprinted_and_not_run_by_status_or_reduce(
    tiny, finished, tmp_path, glitch
):
    package, trace = tmp_path / "lab", tmp_path / "ran"
    package.mkdir()
    (package / "__init__.py").write_text("")
    text = returning("{'rank': candidate.snr, 'twice': 2 * candidate.snr}", "columns = ['twice']")
    text += f"open({str(trace)!r}, 'w').close()\n"
    (package / "plain.py").write_text(text)
    before, path = modified(finished), {"env": os.environ | {"PYTHONPATH": str(tmp_path)}}
    run(finished, *settings(statistics__own="lab.plain"), until="shard", **path)
    assert {name.split("/")[0] for name in redone(finished, before)} == {"plan.h5", "shards"}

    trace.unlink()
    svdchisq("task", finished, "reduce")
    assert "missing: report\n" in svdchisq("status", finished, ok=False).stdout
    assert not trace.exists()
    rows = table(finished, "glitches")
    np.testing.assert_array_equal(rows["twice_mine"], 2 * rows["snr"])
    for name in TABLES:  # it changes no other statistic
        ours, theirs = table(finished, name), table(tiny, name)
        for column in set(ours.dtype.names) & set(theirs.dtype.names):
            np.testing.assert_array_equal(ours[column], theirs[column])

    _, stretch, gps = glitch
    strain = TimeSeries(stretch.samples, t0=stretch.start, sample_rate=stretch.rate)
    result = json.loads(json.dumps(Discriminator(finished).score(strain, gps)))
    assert (result["rank"]["mine"], result["twice"]) == (result["snr"], {"mine": 2 * result["snr"]})

    (tmp_path / "moved.py").write_text(text)
    moved = settings(statistics__own=str(tmp_path / "moved.py"))
    assert "To run: 1 report." in run(finished, *moved, until="bank").stderr
    (tmp_path / "moved.py").write_text(text.replace("2 *", "3 *"))
    assert "Out of date: 3 shard, 1 reduce." in run(finished, *moved, until="bank").stderr


def test_the_manuals_examples_run(glitch):
    page = (ROOT / "docs" / "own-statistics.md").read_text()
    _, _, score = score_with(glitch, "\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)))
    assert score.results["halves"]["dof"] == 2
    assert 0 < score.results["strict"]["rank"] < score.trigger.snr
