"""The commands of the manual's task pages, as they are written, and the manual's links."""

import json
import re
import shutil

import h5py
import pytest

from tests.helpers.manual import FEWER_EVENTS, Reader, blocks, page
from tests.support import ROOT, rows_of, settings, summary

ONE_WORKER = ["--workers", "1"]


def test_the_task_pages_can_be_followed(demo, data, tmp_path):
    more = {
        "run": [*FEWER_EVENTS, *ONE_WORKER, *settings(banks__extend=False), "--until", "reduce"],
        "scan": [*settings(scan__noise_draws=100), *ONE_WORKER],
    }
    reader = Reader(tmp_path, more, demo, data)
    follow = reader.follow
    shutil.copytree(ROOT / "configs", tmp_path / "configs")
    assert "tasks are done" in follow(*blocks("start", "sh"))

    score, score_a_list, inspect = blocks("score", "sh")
    merger, later = map(float, re.findall(r"\nSNR ([\d.]+) in bank", follow(score)))
    assert merger == pytest.approx(float(re.search(r"\nSNR ([\d.]+)", page("score"))[1]), 0.05)
    assert later < 5
    assert len(list(tmp_path.rglob("*1126259*.png"))) == 2
    (script,) = blocks("score", "python")
    printed = reader.python(script)
    assert float(printed.split()[0]) == pytest.approx(merger, abs=0.01)
    follow(inspect)
    assert list((tmp_path / "runs" / "demo" / "inspect").glob("*.png"))

    (tmp_path / "strain").mkdir()
    for path in sorted(data.glob("recoloured/*.hdf5"))[10:26]:  # two in three hold a pulse
        shutil.copy(path, tmp_path / "strain")
    # The shipped model's bank would take minutes here.
    follow(
        *(
            one.replace("scan --strain", "scan runs/search --strain")
            for one in blocks("search", "sh")
        )
    )
    mine = summary(tmp_path / "runs" / "my-scan")
    assert (mine["data"], mine["basis_data"]) == ("real", "real")
    assert "scan_pulse" in mine["rates"]

    best = (tmp_path / "runs" / "scan" / "candidates.csv").read_text().splitlines(True)[:3]
    (tmp_path / "candidates.csv").write_text("".join(best))
    shutil.copy(data / "gwosc" / "L-L1_GWOSC_16KHZ_R1-1186741846-32.hdf5", tmp_path / "strain")
    follow(score_a_list)
    scores = [row for row in rows_of(tmp_path / "scores.csv") if row["ifo"] == "H1"]
    listed = rows_of(tmp_path / "candidates.csv")
    assert [float(row["gps"]) for row in scores] == [float(row["gps"]) for row in listed]

    follow(*blocks("odds", "sh"))
    assert "runs/scan" in (tmp_path / "runs" / "search" / "config.yaml").read_text()

    saved_as = re.search(r"Save this χ² as `(.*?)`", page("own-statistics"))[1]
    (tmp_path / saved_as).write_text(blocks("own-statistics", "python")[0])
    follow(*blocks("own-statistics", "sh"))
    differences = summary(tmp_path / "runs" / "demo")["search_headline"]["7"]["difference"]
    assert "generic" in differences["halves"]


def test_the_page_on_two_detectors_can_be_followed(tiny, data, tmp_path):
    """A small model and a few minutes stand for the shipped model and hours."""
    shutil.copytree(ROOT / "configs", tmp_path / "configs")
    (tmp_path / "strain").mkdir()
    for path in data.glob("o1o2/*-1126259400-125.hdf5"):
        shutil.copy(path, tmp_path / "strain")
    small = [*settings(scan__model=str(tiny)), *ONE_WORKER]
    more = {"scan": small, "run": [*small, *settings(simulation__seconds=200)]}
    Reader(tmp_path, more).follow(*blocks("network", "sh"))
    best = summary(tmp_path / "runs" / "both")["best"][0]
    assert (round(best["gps"], 1), best["confident"]) == (1126259462.4, True)
    assert summary(tmp_path / "runs" / "network")["injections"]


def test_the_front_pages_can_be_followed(demo, data, tmp_path):
    """A file stands for GWOSC, which test_vet_gwosc.py fetches from."""
    strain = shutil.copy(data / "gwosc" / "H-H1_GWOSC_4KHZ_R1-1126259447-32.hdf5", tmp_path)
    reader = Reader(tmp_path, {"vet": ["--strain", strain]}, demo, data)
    printed = reader.follow(*blocks("README", "sh"), *blocks("vet", "sh"))
    assert printed.count("GW150914: signal\n") == 2
    assert (tmp_path / "runs" / "vet" / "index.html").exists()
    assert reader.python(*blocks("vet", "python")).startswith("signal 1")
    reader.follow(*blocks("CONTRIBUTING", "sh"))
    assert (tmp_path / "runs" / "demo" / "report.html").exists()
    (script,) = blocks("outputs", "python")
    assert "rank_odds" in reader.python(script)


def test_the_pages_on_studies_and_clusters_can_be_followed(data, tmp_path):
    """Simulated strain stands for the paper's, which would come from GWOSC."""
    shutil.copytree(ROOT / "configs", configs := tmp_path / "configs")
    shutil.copy(data / "asd" / "L1-O3a-2019-04-29.txt", configs)
    name = "L1-O3a-low-frequency-blips.h5"
    with h5py.File(data / "snippets" / name) as whole, h5py.File(configs / name, "w") as part:
        part.attrs.update(whole.attrs)
        part.update({column: whole[column][300:330] for column in whole})
    offline = settings(
        catalog={"path": [], "known_mergers": {"gwosc": False}}, strain__source="simulated"
    )
    briefly = [*FEWER_EVENTS, *ONE_WORKER, "--until", "basis"]
    blips, paper = blocks("study", "sh")
    Reader(tmp_path, {"run": briefly}).follow(blips)
    assert (tmp_path / "runs" / "search-l1" / "basis.h5").exists()

    small = [*offline, *FEWER_EVENTS]
    more = {"check": small, "dag": small, "run": [*offline, *briefly]}
    assert "core-minutes" in Reader(tmp_path, more).follow(paper)
    (tmp_path / "runs").rename(configs / "runs")
    Reader(configs, more).follow(*blocks("clusters", "sh"))
    dag = (configs / "runs" / "paper" / "campaign.dag").read_text()
    assert ("JOB shard-0000" in dag, "JOB basis" in dag) == (True, False)


def test_the_first_and_last_commands_on_reranking_can_be_followed(
    search, reranked_search, tmp_path
):
    """test_rerank.py follows those between, through PyCBC's programs."""
    text = page("rerank")
    walk = text[text.index("## From a finished search") : text.index("## Our rankings")]
    one_file, whole_search = (block for block in blocks("rerank", "sh") if block not in walk)
    configs = shutil.copytree(search, tmp_path / "configs")
    shutil.copytree(reranked_search, tmp_path / "runs" / "rerank-H1")
    assert "runs/rerank-H1/triggers" in Reader(tmp_path, {"run": ONE_WORKER}).follow(whole_search)

    # These triggers came from strain with injections, so that strain stands for the search's.
    shutil.rmtree(configs / "frames")
    (configs / "injected").rename(configs / "frames")
    (configs / "H1-MERGED.hdf").rename(configs / "H1-FULL_DATA.hdf")
    Reader(configs, {}).follow(one_file)
    assert (configs / "H1-SVD_FULL_DATA.hdf").exists()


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
