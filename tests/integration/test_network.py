"""A scan of two simulated detectors: its time, its slides, its injections and its reruns."""

import shutil

import h5py
import numpy as np
import pytest

from campaign.network.pairs import PAIR, owns
from campaign.network.planned import PlannedNetwork
from campaign.network.records import STATISTICS, Searched, read_anchors
from campaign.network.simulated_mergers import merger_times
from campaign.network.slides import Effort, Slides
from campaign.network.whitened import RATE
from campaign.workflow import yaml_file
from campaign.workflow.graph import Graph
from tests.support import (
    NETWORK,
    assert_same_network,
    modified,
    redone,
    rows_of,
    run,
    settings,
    summary,
    svdchisq,
    table,
)

CONFIG = yaml_file.load_campaign(NETWORK)
FIRST, SECOND = "1240000512", "1240001024"  # the shards


def live_seconds(folder, ifo):
    rows = [r for r in rows_of(folder / "spans.csv") if (r["ifo"], r["status"]) == (ifo, "scanned")]
    return {second for row in rows for second in range(int(row["start"]), int(row["end"]))}


@pytest.fixture(scope="module")
def stored(network):
    """Return the pairing, H1's anchors of both shards, and L1's first stretch, as on disk."""
    graph, anchors = Graph.load(network), []
    with graph.read("plan") as plan:
        pairing = PlannedNetwork(graph, plan).pairing
    for shard in (SECOND, FIRST):
        with graph.read(f"search-{shard}") as file:
            anchors += read_anchors(file["anchors/H1"])
            (group,) = file["strain/L1"].values()
            partner, live = pairing.partner(1, Searched.read(group)), group["coincident"][()]
    return pairing, anchors, partner, live


def test_each_second_is_of_both_detectors_or_of_one_or_has_a_reason(network):
    found, first, second = summary(network), *(live_seconds(network, ifo) for ifo in CONFIG.ifos)
    assert found["live_time_s"] == len(first & second) > 200
    assert first ^ second
    for own, other, said in zip(
        (first, second), (second, first), found["detectors"].values(), strict=True
    ):
        assert said["alone_s"] == len(own - other)
        assert said["live_time_s"] + sum(said["skipped_s"].values()) == said["requested_s"] == 500
    for row in rows_of(network / "candidates.csv"):
        at = int(float(row["gps"]))
        assert row["ifos"] == "H1" * (at in first) + "L1" * (at in second)
        assert [bool(row[f"snr_{ifo}"]) for ifo in CONFIG.ifos] == [at in first, at in second]
    assert found["background_time_s"] == pytest.approx(32 * found["live_time_s"] ** 2, 0.1)


def test_the_simulated_mergers_are_known_and_found(network):
    mergers = summary(network)["mergers"]
    assert [one["gps"] for one in mergers] == merger_times(CONFIG).tolist()
    found = [one for one in mergers if one["outcome"] == "found"]
    assert len(found) >= 2
    assert all(abs(one["trigger"]["gps"] - one["gps"]) < 0.1 for one in found)


def test_a_slide_of_zero_from_the_stored_evidence_is_zero_lag(network, stored):
    pairing, anchors, partner, _ = stored
    again, pairs = pairing.at_zero_lag(anchors, [partner]), table(network, "pairs")
    assert len(again) > 5
    assert again.tobytes() == pairs[np.isin(pairs["gps"], again["gps"])].tobytes()


def test_the_sampled_slides_count_what_ranking_every_slide_counts(stored):
    pairing, anchors, partner, live = stored
    anchors = [one for one in anchors if one.trigger["snr"] < 6.5][:5]
    live = live & (live.cumsum() <= 40)
    seconds = partner.searched.strain.start + np.flatnonzero(live)
    samples = (seconds[:, None] * RATE + np.arange(16, RATE, 32)).ravel().tolist()
    every = [
        pairing.pair(one, partner, sample)
        for one in anchors
        for sample in samples
        if abs(sample - one.trigger["sample"]) > RATE
        and owns(one.trigger["log_signal"], partner.searched, sample)
    ]
    every, slides = np.array(every, PAIR), Slides(pairing, anchors, 40, np.zeros(0), 32)
    draws = [
        slides.along(partner, live, Effort(0.5, 0), np.random.default_rng(n)) for n in range(12)
    ]
    assert max(map(len, draws)) < len(every) / 20
    sampled = np.concatenate(draws)
    for name in STATISTICS:
        for count in (10, 100, 1000):
            reaching = sampled[f"rank_{name}"] >= np.sort(every[f"rank_{name}"])[-count]
            assert sampled["weight"][reaching].sum() / len(draws) == pytest.approx(count, 0.25)


def test_injections_give_the_volume_by_rate_and_by_mass(network):
    injections, found = table(network, "injections"), summary(network)
    both = injections[injections["ifos"] == b"H1L1"]
    loud = both[both["target_snr"] > 10]
    assert len(loud) > 3
    assert (loud["rank_odds"] > found["rates"]["odds"]["day"]["threshold"]).all()
    np.testing.assert_allclose(loud["snr"], loud["target_snr"], 0.12, 2.5)
    with h5py.File(network / "plan.h5") as plan:
        shell = plan["scan/shell"][2, -1]
    for name in STATISTICS:
        at = found["rates"][name]["day"]
        volume = shell * np.mean(both["weight"] * (both[f"rank_{name}"] > at["threshold"]))
        assert at["volume_gpc3"]["value"] == pytest.approx(volume, 1e-5)
        years = found["live_time_s"] / 365 / 86400
        assert at["vt_gpc3_yr"]["value"] == pytest.approx(volume * years, 1e-5)
        assert [band for band, own in at["by_mass"].items() if own["volume_gpc3"]] == ["100-200"]


def test_injections_change_no_candidate(network_config, network, tmp_path):
    run(tmp_path, *settings(scan__injections__an_hour=0), config=network_config)
    assert (tmp_path / "candidates.csv").read_text() == (network / "candidates.csv").read_text()


def test_only_a_damaged_shard_is_run_again(network_config, network, tmp_path):
    folder = shutil.copytree(network, tmp_path / "scan")
    (folder / "evidence" / f"search-{SECOND}.h5").write_bytes(b"cut short")
    (folder / "shards" / f"slide-{SECOND}.h5").unlink()
    assert f"search-{SECOND} corrupt" in svdchisq("status", folder, ok=False).stdout
    assert "--partial" in svdchisq("reduce", folder, ok=False).stderr
    svdchisq("reduce", folder, "--partial")
    partly = summary(folder)
    assert partly["missing_shards"] == [f"slide-{SECOND}"]
    assert partly["detectors"]["L1"]["skipped_s"]["its shard is not done"] == 236
    assert 0 < partly["background_time_s"] < summary(network)["background_time_s"]
    before, kept = modified(folder), folder / "evidence" / f"search-{FIRST}.h5"
    written = kept.stat().st_mtime_ns
    run(folder, config=network_config, until="report")
    assert redone(folder, before) == {f"shards/slide-{SECOND}.h5", "results.h5", "report.html"}
    assert kept.stat().st_mtime_ns == written
    assert_same_network(folder, network)


def test_less_background_slides_each_shard_alone(network_config, network, tmp_path):
    folder = shutil.copytree(network, tmp_path / "scan")
    done = run(folder, *settings(scan__background_years=0.02), config=network_config)
    assert "To run: 2 slide, 1 combine" in done.stdout + done.stderr
    assert Graph.load(folder).tasks[f"slide-{FIRST}"].needs == [f"search-{FIRST}"]
    ratio = summary(folder)["background_time_s"] / summary(network)["background_time_s"]
    assert 0.49 < ratio < 0.8
    assert table(folder, "pairs").tobytes() == table(network, "pairs").tobytes()


def test_a_distant_pair_finds_its_injections_with_longer_slides(network_config, tmp_path):
    changed = settings(ifo=["V1", "L1"], simulation__seconds=260, simulation__gaps_an_hour=0)
    run(tmp_path, *changed, config=network_config)
    found, injections = summary(tmp_path), table(tmp_path, "injections")
    assert found["background_time_s"] == pytest.approx(16 * found["live_time_s"] ** 2, 0.1)
    loud = injections[(injections["target_snr"] > 10) & (injections["ifos"] == b"V1L1")]
    assert len(loud) > 1
    assert (loud["rank_odds"] > found["rates"]["odds"]["hour"]["threshold"]).all()


def test_detectors_that_are_never_live_together_are_searched_alone(network_config, tmp_path):
    for ifo, start in (("H1", 1240000800), ("L1", 1240001100)):
        (tmp_path / ifo).write_text(f"{start} {start + 100}\n")
    own = {ifo: {"segments": str(tmp_path / ifo)} for ifo in CONFIG.ifos}
    changed = settings(detectors=own, simulation__gaps_an_hour=0)
    run(out := tmp_path / "scan", *changed, config=network_config, until="report")
    found = summary(out)
    assert (found["live_time_s"], found["background_time_s"]) == (0, 0)
    assert all(own["alone_s"] > 90 for own in found["detectors"].values())
    assert {at["threshold"] for at in found["rates"]["odds"].values()} == {None}
    assert {row["ifos"] for row in rows_of(out / "candidates.csv")} == {"H1", "L1"}
    assert "no time in common" in (out / "report.html").read_text()


def test_check_sizes_a_network(network_config):
    said = svdchisq("check", network_config).stdout
    assert all(f"{ifo}, strain source: simulated" in said for ifo in CONFIG.ifos)
    assert "for 2 shards" in said


@pytest.mark.parametrize(
    ("ifos", "cause"), [("[H1, H2]", "one site"), ("[H1, Q7]", "Q7 is not known")]
)
def test_detectors_that_cannot_be_slid_are_refused(network_config, tmp_path, ifos, cause):
    assert cause in run(tmp_path, "--set", f"ifo={ifos}", config=network_config, ok=False).stderr


def test_the_report_fits_a_narrow_window(network, browser):
    page = browser.new_page(viewport={"width": 400, "height": 800})
    page.goto((network / "report.html").as_uri())
    assert "H1 and L1" in page.inner_text("h1")
    assert page.evaluate("document.images[0].naturalWidth") > 0
    assert page.evaluate("document.documentElement.scrollWidth") <= 400
