"""Results in Python, and several scans as one catalogue."""

import shutil

import numpy as np
import pytest

from campaign import CampaignError, open_results
from tests.helpers.manual import Reader, blocks
from tests.searches import columns
from tests.support import rows_of, run, settings, summary, svdchisq, table


@pytest.fixture(scope="module")
def later(network_config, tmp_path_factory):
    folder = tmp_path_factory.mktemp("later") / "=week 2"
    changed = settings(simulation={"start": 1240100100, "seconds": 250, "gaps_an_hour": 0})
    run(folder, *changed, config=network_config)
    return folder


def test_a_study_gives_its_tables_with_text_as_text(tiny):
    results = open_results(str(tiny))
    assert (results.kind, results.summary) == ("study", summary(tiny))
    assert all(results[name].colnames for name in results)
    glitches = table(tiny, "glitches")
    assert list(results["glitches"]["id"]) == [name.decode() for name in glitches["id"]]
    np.testing.assert_array_equal(results["glitches"]["rank_odds"], glitches["rank_odds"])
    with pytest.raises(KeyError, match=r"no table 'glitch', but .*glitches"):
        results["glitch"]


@pytest.mark.parametrize("fixture", ["scanned", "network"])
def test_a_scan_gives_its_candidates_with_their_types(request, fixture):
    folder = request.getfixturevalue(fixture)
    results, rows = open_results(folder), rows_of(folder / "candidates.csv")
    candidates = results["candidates"]
    assert list(candidates["gps"]) == [float(row["gps"]) for row in rows]
    assert list(candidates["known_merger"]) == [row["known_merger"] == "True" for row in rows]
    assert candidates["known_merger"].dtype == bool
    assert results.summary["live_time_s"] == summary(folder)["live_time_s"]
    assert all(results[name].colnames for name in results)
    assert "injections" in results


def test_a_rerank_gives_the_triggers_of_all_its_files(reranked_search):
    results = open_results(reranked_search)
    files = [columns(path) for path in sorted(reranked_search.glob("triggers/*"))]
    ranks = np.concatenate([file["svd_rank_odds"] for file in files])
    np.testing.assert_array_equal(results["triggers"]["svd_rank_odds"], ranks)
    assert results.summary["triggers"] == len(ranks) > results.summary["by_status"]["ok"] > 0
    assert len(results) == 1 + len(files)


def test_results_that_are_absent_or_edited_are_refused(network, tmp_path):
    with pytest.raises(CampaignError, match="holds no campaign"):
        open_results(tmp_path)
    folder = shutil.copytree(network, tmp_path / "scan")
    (folder / "candidates.csv").write_text("gps\n1\n")
    with pytest.raises(CampaignError, match=r"candidates\.csv.* was edited"):
        open_results(folder)
    (folder / "results.h5").unlink()
    with pytest.raises(CampaignError, match="no results yet"):
        open_results(folder)


def test_every_candidate_has_a_p_astro_and_they_add_up_to_the_count(network):
    results = open_results(network)
    rows, count = results["candidates"], results.summary["merger_count"]
    assert set(rows["ifos"]) > {"H1L1"}
    assert ((rows["p_astro"] > 0) & (rows["p_astro"] <= 1)).all()
    assert (rows["p_astro"][rows["confident"]] > 0.99).all()
    assert np.median(rows["p_astro"][~rows["known_merger"]]) < 0.3
    assert count["low"] < rows["known_merger"].sum() < count["high"]


def test_one_scan_alone_is_its_own_catalogue(network, tmp_path):
    svdchisq("combine", network, "--out", tmp_path)
    ours, theirs = open_results(tmp_path), open_results(network)
    assert ours.summary["merger_count"] == pytest.approx(theirs.summary["merger_count"], 1e-4)
    first, second = (one["candidates"].group_by("gps") for one in (ours, theirs))
    np.testing.assert_allclose(first["p_astro"], second["p_astro"], atol=2e-6)
    for name in set(second.colnames) - {"p_astro"}:
        assert first[name].tolist() == second[name].tolist(), name


def test_two_scans_share_one_rate_and_add_their_vt(network, later, tmp_path):
    for _ in range(2):  # a catalogue may be made again
        printed = svdchisq("combine", network, later, "--out", tmp_path).stdout
    assert "VT at one false alarm per day" in printed
    found, each = summary(tmp_path), [summary(network), summary(later)]
    rows = rows_of(tmp_path / "candidates.csv")
    assert len(rows) == found["candidates"] == sum(one["candidates"] for one in each)
    assert {row["scan"] for row in rows} == {network.name, "'=week 2"}
    chances = [float(row["p_astro"]) for row in rows]
    assert chances == sorted(chances, reverse=True)
    counts = sum(one["merger_count"]["value"] for one in each)
    assert found["merger_count"]["value"] == pytest.approx(counts, abs=1.5)
    total, *parts = (one["rates"]["odds"]["day"]["vt_gpc3_yr"] for one in (found, *each))
    assert total["value"] == pytest.approx(sum(part["value"] for part in parts))
    errors = [part["high"] - part["value"] for part in parts]
    assert total["high"] - total["value"] == pytest.approx(np.hypot(*errors))
    assert found["rates"]["odds"]["year"]["vt_gpc3_yr"] is None


def test_other_injections_give_no_vt(network, later, tmp_path):
    other = shutil.copytree(later, tmp_path / "other")
    run(other, *settings(scan__injections__an_hour=0), config=other / "config.yaml")
    assert "there is no VT" in svdchisq("combine", network, other, "--out", tmp_path).stdout
    assert summary(tmp_path)["rates"]["odds"]["hour"]["vt_gpc3_yr"] is None


def test_what_would_count_twice_or_be_overwritten_is_refused(network, later, scanned, tmp_path):
    (tmp_path / "candidates.csv").write_text("mine")
    for folders, out, cause in (
        ((network, later, network), tmp_path / "new", "would count twice"),
        ((network, scanned), tmp_path / "new", "does not hold a scan of two detectors"),
        ((network,), later, "plan.json that is no catalogue's"),
        ((network,), tmp_path, "candidates.csv that is no catalogue's"),
    ):
        assert cause in svdchisq("combine", *folders, "--out", out, ok=False).stderr
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_the_page_on_catalogues_can_be_followed(network, later, tmp_path):
    for name, folder in (("week-1", network), ("week-2", later)):
        shutil.copytree(folder, tmp_path / "runs" / name)
    reader = Reader(tmp_path, {})
    reader.follow(*blocks("catalogue", "sh"))
    (script,) = blocks("catalogue", "python")
    reader.python(script)
    assert (tmp_path / "catalogue.pdf").read_bytes().startswith(b"%PDF")
