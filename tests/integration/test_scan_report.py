"""A scan's report and summary, when more mergers are known than it has room to draw."""

import shutil
from functools import partial

import numpy as np
import pytest

from campaign.model.measured import FalseAlarms, MeasuredBackground
from campaign.scan.recovery import Recovery
from campaign.scan.schema import SCANNED, SPAN
from campaign.scan.tables import candidate
from tests.helpers.pages import opened
from tests.support import modified, redone, rows_of, run, settings, summary, table

AWKWARD = "<b>=GW $x_$"


@pytest.fixture(scope="module")
def crowded(scan_config, tmp_path_factory):
    """A scan with a loud merger every few seconds, all of them known."""
    out = tmp_path_factory.mktemp("crowded") / "scan"
    simulation = {"seconds": 200, "mergers_an_hour": 400, "gaps_an_hour": 0}
    words = settings(**{f"simulation__{key}": value for key, value in simulation.items()})
    words += settings(scan__injections__an_hour=0)
    run(out, *words, config=scan_config)
    return out, words


def test_new_candidates_and_their_pictures_are_not_crowded_out(crowded):
    out, _ = crowded
    found, rows = summary(out), rows_of(out / "candidates.csv")
    assert all(one["known_merger"] for one in found["best"][:6])
    new = [float(row["gps"]) for row in rows if row["known_merger"] == "False"]
    assert [one["gps"] for one in found["best_new"]] == new[:10] != []
    assert set(new[:3]) <= set(table(out, "pictures")["gps"])
    assert {row["ifo"] for row in rows} == {"H1"}


def test_each_known_merger_is_named_with_its_outcome(browser, scan_config, crowded, tmp_path):
    out, words = shutil.copytree(crowded[0], tmp_path / "scan"), crowded[1]
    spans, triggers = table(out, "spans"), table(out, "triggers")["gps"]
    start, end, _ = spans[spans["status"] == b"scanned"][0]
    seconds = np.arange(start + 2, end - 2)
    quiet = seconds[np.abs(seconds[:, None] - triggers).min(axis=1).argmax()]
    unscanned = spans[spans["status"] != b"scanned"][0]
    times = {
        AWKWARD: summary(out)["best"][0]["gps"],
        "GW_quiet": quiet,
        "GW_edge": unscanned["start"] + 0.25,
        "GW_elsewhere": start - 86400,
    }
    (listed := tmp_path / "known.csv").write_text(
        "name,gps\n" + "".join(f"{name},{gps}\n" for name, gps in times.items())
    )
    before = modified(out)
    known = settings(scan__known_mergers__path=str(listed))
    printed = run(out, *words, *known, config=scan_config, until="report").stdout
    assert not any(name.startswith("shards") for name in redone(out, before))

    outcomes = {one["name"]: one for one in summary(out)["mergers"] if one["name"]}
    assert {name: (one["outcome"], one["reason"]) for name, one in outcomes.items()} == {
        AWKWARD: ("found", ""),
        "GW_quiet": ("missed", "no trigger"),
        "GW_edge": ("not scanned", unscanned["status"].decode()),
    }
    assert rows_of(out / "candidates.csv")[0]["name"] == AWKWARD
    assert printed.index("best new candidates") < printed.index("Known mergers")

    page, events = opened(browser, out / "report.html")
    assert events == [(out / "report.html").as_uri()]
    assert page.locator("h2").all_inner_texts()[:2] == ["New candidates", "Known mergers"]
    new, known = (page.locator("table").nth(n).locator("tbody tr") for n in (0, 1))
    assert f"{summary(out)['best_new'][0]['gps']:.4f}" in new.first.inner_text()
    assert "missed" in known.first.inner_text()
    for name, one in outcomes.items():
        assert one["outcome"] in known.filter(has_text=name).inner_text()
    assert page.locator("#candidates img, #known_mergers img").count() == 2


def test_a_merger_takes_its_best_trigger_from_any_shard():
    recovery = Recovery(np.array([10.0, 10.8, 20]), ["first", "second", ""], window=1)
    columns = [("gps", float), ("rank_odds", "f4")]
    recovery.offer(np.array([(9.5, 6), (11.5, 3), (15, 9)], columns))
    recovery.offer(np.array([(10.5, 5)], columns))
    assert {row: one["gps"] for row, one in recovery.best.items()} == {0: 9.5, 1: 10.5}
    assert [recovery.name_at(gps) for gps in (9.5, 10.5, 15, 20)] == ["first", "second", "", ""]


def test_a_merger_that_several_lists_give_is_listed_once():
    times, names = np.array([10, 10.4, 10.44, 20, 20, 30]), ["", "GW_a", "GW_a", "GW_b", "", ""]
    recovery = Recovery(times, names, window=0.1)
    recovery.offer(np.array([(9.95, 9, 7)], [(key, float) for key in ("gps", "snr", "rank_odds")]))
    background = MeasuredBackground({"odds": FalseAlarms(np.zeros(0), 0)}, 40, "real", "H1")
    describe = partial(candidate, background=background, known=True)
    mergers = recovery.outcomes([np.array([(0, 40, SCANNED)], SPAN)], describe, threshold=4)
    assert [(one["name"], one["gps"], one["outcome"]) for one in mergers] == [
        ("GW_a", 10, "found"),
        ("GW_b", 20, "missed"),
        ("", 30, "missed"),
    ]
