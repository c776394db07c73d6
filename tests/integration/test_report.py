"""The report, in a real browser."""

import csv
import json
import shutil

import h5py

from campaign.config.schema import Config
from campaign.model.declarations import declarations
from campaign.report.style import Palette
from campaign.study.report.figures import FIGURES
from tests.helpers.pages import opened
from tests.support import run, settings, summary, svdchisq

AWKWARD = ["<script>alert(1)</script>", "=cmd", "$x_ and $y^"]


def test_the_page_stands_alone_and_fits_screen_and_paper(browser, demo, tmp_path):
    alone = tmp_path / "report.html"
    shutil.copy(demo / "report.html", alone)
    page, events = opened(browser, alone)
    assert events == [alone.as_uri()]
    assert page.evaluate("document.compatMode") == "CSS1Compat"
    assert page.evaluate("[...document.images].filter(i => i.naturalWidth > 500).length") == len(
        FIGURES
    )
    answer = page.locator(".answer")
    weekly = summary(demo)["search_headline"]["7"]
    leader = weekly["order"][0]
    rivals = [name for name in weekly["order"] if name.split()[0] != leader.split()[0]]
    supported = all(weekly["difference"][leader][name]["low"] > 0 for name in rivals)
    assert (f"{leader} wins" if supported else "No statistic is shown") in answer.inner_text()
    assert "if there were no glitches" in answer.inner_text()
    assert answer.bounding_box()["y"] < 400
    assert "simulated" in page.title()
    assert f"glitches, is {weekly['ceiling']['value']:.2f} [" in answer.inner_text()
    assert page.locator("table").first.locator("tbody tr").count() == 4
    shown = [one for one in page.locator("tbody").all() if one.is_visible()]
    assert max(one.locator("tr").count() for one in shown) <= 10
    page.get_by_text("Table of share overview").click()
    assert page.locator("details[open] tbody tr").count() == 38
    for media, width in (("screen", 1280), ("print", 700)):
        page.emulate_media(media=media)
        page.set_viewport_size({"width": width, "height": 800})
        assert page.evaluate("document.documentElement.scrollWidth") <= width


def test_every_figure_and_table_is_also_a_file(demo):
    for name in FIGURES:
        assert (demo / "figures" / f"{name}.png").read_bytes().startswith(b"\x89PNG")
        assert (demo / "figures" / f"{name}.pdf").read_bytes().startswith(b"%PDF")
    with (demo / "tables" / "detection.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == 5 * 4 * 10 * 3
    assert {(row["data"], row["format_version"]) for row in rows} == {("simulated data", "1")}
    for path in (demo / "tables").glob("share*.csv"):
        with path.open() as file:
            assert all(0.9 < float(row["ceiling"]) < 1.3 for row in csv.DictReader(file)), path


def test_each_statistic_has_its_own_look():
    palette = Palette(declarations(Config(), []))
    assert len({palette.colour(name) for name in palette.styles}) == 9  # the power χ² share one
    assert len(set(palette.styles.values())) == 10


def test_the_report_is_rebuilt_the_same_without_shards_strain_or_users_code(tiny, finished):
    with h5py.File(finished / "plan.h5", "r+") as plan:
        del plan["own_code"]
        plan["own_code"] = json.dumps([{"origin": "a.py", "package": "", "source": "1 / 0"}])
    for name in ("shards", "staged", "banks", "figures", "tables"):
        shutil.rmtree(finished / name)
    (finished / "report.html").unlink()
    svdchisq("report", finished)
    assert (finished / "report.html").read_bytes() == (tiny / "report.html").read_bytes()


def test_class_names_stay_text(browser, tmp_path):
    fits = tmp_path / "fits.csv"
    rows = [f"{name},30,{f0},2,1,0" for name in AWKWARD for f0 in (40, 80, 120)]
    fits.write_text("\n".join(["label,snr,f0,gamma,phase,time_offset", *rows]))
    values = settings(
        catalog__classes=AWKWARD, simulation__fits=str(fits), banks__mass_bins=[[60, 70]]
    )
    run(
        tmp_path / "out", *values, until="report"
    )  # Matplotlib would fail on the last as mathematics
    page, events = opened(browser, tmp_path / "out" / "report.html")
    assert len(events) == 1
    assert page.locator("script").count() == 0
    for name in ("<script>alert(1)</script>", "=cmd", "$x_and_$y^"):
        assert name in page.locator("td").all_inner_texts()
    for path in (tmp_path / "out" / "tables").iterdir():
        with path.open() as file:
            assert not any(cell.startswith("=") for row in csv.reader(file) for cell in row)
    assert "'=cmd" in (tmp_path / "out" / "tables" / "detection.csv").read_text()
