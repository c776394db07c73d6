"""Scans of simulated strain, from the simulation and from files, as a user runs them."""

import json
import shutil
from collections import Counter
from itertools import pairwise

import numpy as np
import pytest

from campaign.numerics.grid import RATE
from campaign.scan.simulated_strain import ContinuousStrain
from campaign.scan.timeline import MERGER, Timeline
from campaign.score.discriminator import score_stretch
from campaign.workflow import yaml_file
from tests.helpers.loopback import serving
from tests.helpers.strain_files import write_gwosc
from tests.support import (
    SCAN,
    TINY,
    assert_same_scan,
    modified,
    redone,
    rows_of,
    run,
    settings,
    summary,
    svdchisq,
    table,
)

CONFIG = yaml_file.load_campaign(SCAN)
TIMELINE = Timeline(CONFIG.simulation, CONFIG.seed)
START = 1_240_001_450  # of the files, which span the edge of a block at START + 86
GAP = (START + 120, START + 130)
QUICK = settings(scan__noise_draws=100)


def times(rows, column="gps"):
    return np.array([float(row[column]) for row in rows])


def nearest(found, gps):
    return np.abs(found - gps).min()


@pytest.fixture(scope="module")
def source(tiny_model):
    busy = {"start": START, "seconds": 240, "gaps_an_hour": 0, "glitches_an_hour": 240}
    config = CONFIG.model_copy(update={"simulation": CONFIG.simulation.model_copy(update=busy)})
    return ContinuousStrain(config, tiny_model.config, tiny_model.psd, [])


@pytest.fixture(scope="module")
def files(source, tmp_path_factory):
    folder = tmp_path_factory.mktemp("my strain")
    spans = [(START, START + 60), (START + 60, GAP[0]), (GAP[1], START + 240)]
    return [
        write_gwosc(folder, int(stretch.start), stretch.samples)
        for stretch in source.stretches(spans)
    ]


def scan(model, files, out, *words, **options):
    flags = "--ifo", "H1", "--out", out, "--workers", 1
    return svdchisq("scan", model, "--strain", *files, *flags, *QUICK, *words, **options)


@pytest.fixture(scope="module")
def of_files(tiny, files, tmp_path_factory):
    scan(tiny, files, out := tmp_path_factory.mktemp("scan"))
    return out


def score(model, files, *gps):
    done = svdchisq("score", model, "--strain", *files, "--ifo", "H1", "--json", "--gps", *gps)
    return json.loads(done.stdout), done.stderr


def test_every_second_is_scanned_or_has_a_reason(scanned):
    spans, found = rows_of(scanned / "spans.csv"), summary(scanned)
    assert (int(spans[0]["start"]), int(spans[-1]["end"])) == TIMELINE.span
    assert all(first["end"] == second["start"] for first, second in pairwise(spans))
    seconds = Counter()
    for row in spans:
        seconds[row["status"]] += int(row["end"]) - int(row["start"])
        if row["status"] == "scanned":
            assert [int(row["start"]), int(row["end"])] in [
                [max(start, int(row["start"])), min(end, int(row["end"]))]
                for start, end in TIMELINE.observing
            ]
    assert seconds == {"scanned": found["live_time_s"], **found["skipped_s"]}
    assert abs(TIMELINE.observing) - 8 * len(TIMELINE.observing) < found["live_time_s"] < 600


def test_known_mergers_are_marked_and_are_no_false_alarms(scanned):
    candidates = rows_of(scanned / "candidates.csv")
    mergers = np.array(TIMELINE.mergers)
    known = np.array([nearest(mergers, gps) <= 1 for gps in times(candidates)])
    assert [row["known_merger"] == "True" for row in candidates] == known.tolist()
    assert known[0]
    assert np.diff(np.sort(times(candidates))).min() > 1
    days = summary(scanned)["live_time_s"] / 86400
    counts = times(candidates, "false_alarms_a_day") * days
    np.testing.assert_allclose(counts, np.maximum(np.cumsum(~known), 1), 1e-5)
    assert candidates[0]["rate_is"] == "upper limit"


def test_glitches_are_among_the_transients_and_mergers_cannot_be_learnt(scanned):
    transients, spans = rows_of(scanned / "transients.csv"), table(scanned, "spans")
    live = spans[spans["status"] == b"scanned"]
    learnable = times([row for row in transients if row["confidence"] == "1"], "event_time")
    truth = [one for one in TIMELINE.transients if any(a <= one.gps < b for a, b, _ in live)]
    glitches = np.array([gps for gps, label in truth if label != MERGER])
    assert len(glitches) > 8
    assert np.mean([nearest(learnable, gps) < 1 for gps in glitches]) > 0.85
    assert all(nearest(glitches, gps) < 1 for gps in learnable)
    assert "Known_Merger" in {row["label"] for row in transients}
    assert {row["labelled_by"] for row in transients} == {"svdchisq scan (automatic)"}


def test_loud_injections_are_found_and_the_rest_have_a_reason(scanned):
    injections = table(scanned, "injections")
    found, loud = injections["status"] == b"found", injections["target_snr"] > 10
    assert loud.sum() > 3
    assert found[loud].mean() > 0.8
    np.testing.assert_allclose(injections["snr"][found], injections["target_snr"][found], 0.1, 3)
    assert np.isneginf(injections["rank_odds"][~found]).all()
    assert sum(summary(scanned)["injections"].values()) == len(injections)


def test_the_report_says_what_data_it_shows(scanned):
    report = (scanned / "report.html").read_text()
    assert "simulated" in report.partition("</h1>")[0]
    assert {path.stem for path in scanned.glob("figures/*.png")} == {
        *("ranks", "over_time", "candidates", "known_mergers")
    }
    (scanned_again := scanned.parent / "scan-report").mkdir(exist_ok=True)
    shutil.copytree(scanned, scanned_again, dirs_exist_ok=True)
    (scanned_again / "report.html").unlink()
    svdchisq("report", scanned_again)
    assert (scanned_again / "report.html").read_text() == report


def test_the_length_of_shards_changes_nothing(scan_config, scanned, tmp_path):
    run(tmp_path, *settings(scan__shard_seconds=8192), config=scan_config)
    assert len(list(tmp_path.glob("shards/*"))) < len(list(scanned.glob("shards/*")))
    assert_same_scan(tmp_path, scanned)


def test_a_truncated_shard_is_reported_and_redone_alone(scan_config, scanned, tmp_path):
    folder = shutil.copytree(scanned, tmp_path / "scan")
    shard = min(folder.glob("shards/*"))
    shard.write_bytes(shard.read_bytes()[:3000])
    (folder / "results.h5").unlink()
    assert shard.stem in svdchisq("status", folder, ok=False).stdout
    assert shard.stem in svdchisq("reduce", folder, ok=False).stderr
    svdchisq("reduce", folder, "--partial")
    partial = summary(folder)
    assert partial["missing_shards"] == [shard.stem]
    assert 0 < partial["live_time_s"] < summary(scanned)["live_time_s"]
    assert partial["requested_s"] == 600
    before = modified(folder)
    run(folder, config=scan_config)
    assert redone(folder, before) == {f"shards/{shard.name}", "results.h5", "model.h5"}
    assert_same_scan(folder, scanned)


def test_check_sizes_a_scan_and_writes_nothing(scan_config, tmp_path):
    assert "600 s" in svdchisq("check", scan_config, cwd=tmp_path).stdout
    assert not list(tmp_path.iterdir())
    done = svdchisq("check", scan_config, *settings(scan__span=[1e9, 1e9 + 99]), ok=False)
    assert "no strain of H1 in the time to scan" in done.stdout + done.stderr


def test_a_model_is_learnt_first_if_the_config_names_a_study(scanned, tmp_path):
    run(tmp_path, config=SCAN)
    assert_same_scan(tmp_path, scanned)


def test_candidates_have_the_ranks_and_rates_that_score_gives(of_files, files):
    candidates = rows_of(of_files / "candidates.csv")
    (listed := of_files / "times.txt").write_text("\n".join(row["gps"] for row in candidates))
    results, _ = score(of_files / "model.h5", files, listed)
    assert len(results) == len(candidates) > 10
    for row, result in zip(candidates, results, strict=True):
        for name, rank in result["rank"].items():
            assert rank == pytest.approx(float(row[f"rank_{name}"]), abs=0.02), name
        rate = result["false_alarm_rate"]["odds"]["per_day"] * summary(of_files)["live_time_s"]
        own = float(row["false_alarms_a_day"]) * summary(of_files)["live_time_s"]
        assert rate / 86400 == pytest.approx(own / 86400, abs=1.01)


def test_no_rate_rests_on_gaussian_noise(tiny, scanned, files):
    for model in (tiny, scanned):
        (result,), _ = score(model, files, START + 30)
        assert result["status"] == "ok"
        assert "false_alarm_rate" not in result


def test_no_loud_window_is_missed(of_files, source, tiny_model):
    triggers = table(of_files, "triggers")
    (stretch,) = source.stretches([(START, GAP[0])])
    windows = np.arange(START + 10, GAP[0] - 10, 0.5)
    results = [score_stretch(tiny_model, stretch.around(gps), gps)[0] for gps in windows]
    loud = [result for result in results if result["status"] == "ok" and result["snr"] > 6]
    assert len(loud) > 5
    for result in loud:
        beside = triggers[np.abs(triggers["gps"] - result["trigger_time"]) < 1]
        assert beside["snr"].max(initial=0) > 0.97 * result["snr"]


def test_blocks_change_no_rank(tiny, source, of_files, tmp_path):
    """The same strain, filed 100 s later, has the edge of a block in another place."""
    (stretch,) = source.stretches([(START, GAP[0])])
    moved = write_gwosc(tmp_path, START + 100, stretch.samples)
    scan(tiny, [moved], tmp_path / "scan")
    ours, theirs = table(tmp_path / "scan", "triggers"), table(of_files, "triggers")
    ours, theirs = ours[ours["snr"] > 6], theirs[(theirs["snr"] > 6) & (theirs["gps"] < GAP[0])]
    assert len(ours) > 5
    np.testing.assert_allclose(ours["gps"] - 100, theirs["gps"], 0, 2e-4)
    np.testing.assert_allclose(ours["rank_odds"], theirs["rank_odds"], 0, 0.01)


def test_segments_choose_the_seconds_and_change_no_rank(tiny, files, of_files, tmp_path):
    (segments := tmp_path / "segments.txt").write_text(f"{START + 40.5} {START + 160}\n")
    everything = table(of_files, "triggers")
    inside = everything[(everything["gps"] > START + 41) & (everything["gps"] < START + 160)]
    loudest = inside[inside["snr"].argmax()]["gps"]
    (mergers := tmp_path / "mergers.txt").write_text(f"{loudest}\n")
    scan(tiny, files, tmp_path / "scan", "--segments", segments, "--known-mergers", mergers)
    found, triggers = summary(tmp_path / "scan"), table(tmp_path / "scan", "triggers")
    assert (found["requested_s"], found["known_mergers"]) == (120, 1)
    assert found["skipped_s"]["only a part of this second is in the segments"] == 1
    assert found["live_time_s"] <= 119 - (GAP[1] - GAP[0])
    assert triggers[triggers["snr"] > 6].tobytes() == inside[inside["snr"] > 6].tobytes()


@pytest.mark.parametrize("origin", ["gwosc", "datafind"])
def test_strain_from_a_server_gives_the_same_triggers(tiny, files, of_files, tmp_path, origin):
    with serving(files) as server:
        hosts = {"host": server.url}, {"host": server.url, "frametype": "T", "urltype": "http"}
        values = {
            "scan": {"model": str(tiny), "span": [START, START + 240], "noise_draws": 100},
            "strain": {"source": origin, "gwosc": hosts[0], "datafind": hosts[1]},
        }
        (config := tmp_path / "scan.yaml").write_text(json.dumps(values))
        run(tmp_path / "scan", config=config)
    assert table(tmp_path / "scan", "triggers").tobytes() == table(of_files, "triggers").tobytes()
    assert summary(tmp_path / "scan")["live_time_s"] == summary(of_files)["live_time_s"]


def test_a_study_learns_from_the_transients(files, of_files, tmp_path):
    catalog = {"path": str(of_files / "transients.csv"), "classes": ["Scan_Pulse"]}
    strain = {"source": "files", "paths": list(map(str, files))}
    run(tmp_path, *settings(catalog=catalog, strain=strain), config=TINY, until="bank")
    (result,), _ = score(tmp_path, files, rows_of(of_files / "transients.csv")[-1]["event_time"])
    assert result["rank"]["scan_pulse"] < 0.5 * result["snr"]


def test_a_damaged_file_fails_its_shard_by_name(tiny, files, tmp_path):
    damaged = tmp_path / files[0].name
    damaged.write_bytes(files[0].read_bytes()[: 20 * RATE])
    assert damaged.name in scan(tiny, [damaged, files[1]], tmp_path / "scan", ok=False).stderr


def test_snippets_are_among_the_simulated_glitches(scan_config, data, tmp_path):
    (snippets,) = data.glob("snippets/*.h5")
    quiet = {"seconds": 320, "gaps_an_hour": 0, "glitches_an_hour": 0, "mergers_an_hour": 0}
    changes = {f"simulation__{key}": value for key, value in quiet.items()}
    words = settings(ifo="L1", simulation__snippets=str(snippets), **changes)
    run(tmp_path, *words, config=scan_config)
    assert summary(tmp_path)["data"].startswith("real glitches in simulated noise")
    seconds = table(tmp_path, "transients")["gps"] % 32
    assert 7 <= np.sum((seconds > 15.9) & (seconds < 17.1)) <= 9
