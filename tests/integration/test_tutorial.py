"""The commands of the manual's task pages, as they are written, and the manual's links."""

import json
import re
import shlex
import shutil
import subprocess
import sys

import pytest

from tests.support import ROOT, settings, summary, svdchisq

# Added to the campaigns that the demo fixture does not stand for, so that they take seconds.
FEWER_EVENTS = [
    *settings(simulation__per_class=4, injections__per_bin=12, quiet_times=0, noise_draws=20),
    *settings(basis__training_size=5, safety__per_population=0, robustness__bases=0, shards=1),
    *settings(banks__mass_bins=[[30, 45]], banks__spins=[-0.2, 0.2], summary__bootstrap=50),
    *settings(unlisted_glitches=0),
    *("--until", "reduce", "--workers", "1"),
]


def page(name):
    return (ROOT / "docs" / f"{name}.md").read_text()


def blocks(name, language):
    return re.findall(rf"```{language}\n(.*?)```", page(name), re.DOTALL)


def test_the_task_pages_can_be_followed(demo, data, tmp_path):
    def run(line):
        """Return what svdchisq printed. Nothing is installed, and nothing is downloaded."""
        program, *words = shlex.split(line)
        if program == "make":
            recipe = subprocess.check_output(["make", "--dry-run", *words], cwd=ROOT, text=True)
            assert "svdchisq run configs/demo.yaml --out runs/demo\n" in recipe
            shutil.copytree(demo, tmp_path / "runs" / "demo")
        elif program == "curl":
            shutil.copy(data / "gwosc" / words[-1].rpartition("/")[2], tmp_path)
        elif program != ".":
            assert program == "svdchisq"
            fewer = {"run": FEWER_EVENTS, "scan": settings(scan__noise_draws=100)}
            return svdchisq(*words, *fewer.get(words[0], ()), cwd=tmp_path).stdout
        return ""

    def follow(*scripts):
        return "".join(map(run, "".join(scripts).replace("\\\n", "").splitlines()))

    shutil.copytree(ROOT / "configs", tmp_path / "configs")
    assert "tasks are done" in follow(*blocks("start", "sh"))

    score, _, inspect = blocks("vet", "sh")
    merger, later = map(float, re.findall(r"\nSNR ([\d.]+) in bank", follow(score)))
    assert merger == pytest.approx(float(re.search(r"\nSNR ([\d.]+)", page("vet"))[1]), 0.05)
    assert later < 5
    assert len(list(tmp_path.rglob("*1126259*.png"))) == 2
    (script,) = blocks("vet", "python")
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True)
    assert float(printed.split()[0]) == pytest.approx(merger, abs=0.01)
    follow(inspect)
    assert list((tmp_path / "runs" / "demo" / "inspect").glob("*.png"))

    (tmp_path / "strain").mkdir()
    for path in data.glob("recoloured/*.hdf5"):
        shutil.copy(path, tmp_path / "strain")
    follow(*blocks("search", "sh"))
    mine = summary(tmp_path / "runs" / "my-scan")
    assert (mine["data"], mine["basis_data"]) == ("real", "real")
    assert "scan_pulse" in mine["rates"]

    saved_as = re.search(r"Save this χ² as `(.*?)`", page("own-statistics"))[1]
    (tmp_path / saved_as).write_text(blocks("own-statistics", "python")[0])
    follow(*blocks("own-statistics", "sh"))
    differences = summary(tmp_path / "runs" / "demo")["search_headline"]["7"]["difference"]
    assert "generic" in differences["halves"]


def test_the_report_holds_what_the_manual_points_to(demo):
    report = (demo / "report.html").read_text()
    for heading in ("Safety", "Checks", "Event counts"):
        assert f"**{heading}**" in page("start")
        assert f">{heading}</h2>" in report
    found = json.loads((demo / "summary.json").read_text())
    assert found["safety"]["heavy"]["all"]["missed"]["generic"]["value"] > 0.5


def test_every_link_of_the_manual_leads_somewhere():
    def anchors(path):
        headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
        return {re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings}

    for path in [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")]:
        for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", path.read_text()):
            target = path.parent / name if name else path
            assert target.exists(), (path, name)
            assert not anchor or anchor in anchors(target), (path, name, anchor)
