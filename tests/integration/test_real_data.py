"""Real mergers and glitches, and whole campaigns on real strain."""

import json
from itertools import cycle, repeat

import h5py
import numpy as np
import pytest
from pycbc.filter import sigma
from pycbc.psd import interpolate
from pycbc.types import TimeSeries
from pycbc.waveform import get_fd_waveform

from campaign.dsp.stretch import span_around
from campaign.io.strain import archive, formats
from campaign.score.discriminator import read_stretches, score_stretch
from campaign.study.loading import open_for_events
from campaign.workflow import yaml_file
from tests.helpers.loopback import serving
from tests.helpers.own_banks import with_own_banks
from tests.support import (
    assert_same_results,
    listed,
    run,
    settings,
    strain_files,
    summary,
    svdchisq,
    table,
)

EXPECTED = [
    ("H1", 1126259462.42, 20.3, "merger"),
    ("H1", 1167559936.6, 8.0, "merger"),  # PyCBC's, with a PSD from the whole file
    ("L1", 1186741861.53, 12.9, "merger"),
    ("L1", 1186741855.77, 15.2, "glitch"),
    ("L1", 1242459857.4, 22.5, "merger"),
    ("L1", 1252150105.3, 13.7, "merger"),
    ("H1", 1242315340.99, 13.2, "glitch"),
    ("H1", 1238167042, 18.1, "glitch"),
    ("H1", 1238178042, 20.4, "glitch"),
]


@pytest.mark.parametrize("ifo", ["H1", "L1"])
def test_score_gives_the_values_to_expect(demo, data, tmp_path, ifo):
    """Those are for the paper's five banks."""
    model = with_own_banks(demo, tmp_path / "model.h5")
    rows = [row for row in EXPECTED if row[0] == ifo]
    times = [row[1] for row in rows]
    done = svdchisq(
        "score", model, "--strain", *strain_files(data), "--ifo", ifo, "--gps", *times, "--json"
    )
    for (_, gps, snr, kind), found in zip(rows, json.loads(done.stdout), strict=True):
        assert (found["gps"], found["status"]) == (gps, "ok")
        # The independent values have no correction for the PSD's bias, and so read high.
        assert 0.85 < found["snr"] / snr < 1.05
        if kind == "merger":
            assert found["rank"]["generic"] >= 0.9 * found["rank"]["power"]
        else:
            assert found["rank"]["generic"] < 3


def test_odds_ranks_every_real_merger_over_every_real_glitch(demo_model, data):
    model = open_for_events(demo_model)

    def scored(events):
        for detector in sorted({ifo for ifo, _ in events}):
            times = [gps for ifo, gps in events if ifo == detector]
            spans = map(span_around, times)
            stretches = read_stretches(model, strain_files(data), detector, None, spans)
            for stretch, gps in zip(stretches, times, strict=True):
                yield score_stretch(model, stretch, gps)[0]

    mergers = [*listed(data / "o3a" / "events.csv"), ("H1", 1242442967.44)]
    glitches = listed(data / "o3a" / "glitches.csv") + listed(data / "recoloured" / "glitches.csv")
    mergers += [row[:2] for row in EXPECTED[:3]]
    glitches += [EXPECTED[3][:2], ("H1", 1266281982.65)]
    loud = [found["rank"]["odds"] for found in scored(mergers) if found["snr"] > 8]
    background = [found["rank"]["odds"] for found in scored(glitches)]
    print(f"{len(loud)} mergers from {min(loud):.2f}; glitches to {max(background):.2f}")
    assert (len(loud) >= 12, len(background)) == (True, 39)
    assert min(loud) > max(background)


def test_gw190521_is_flagged_as_too_heavy_for_the_papers_banks(model, data):
    (stretch,) = read_stretches(model, strain_files(data), "L1", None, [span_around(1242442967.44)])
    assert score_stretch(model, stretch, 1242442967.44)[0]["at_heavy_edge"]


@pytest.fixture(scope="module")
def recoloured(data, tmp_path_factory):
    """Its catalogue adds a time in each of two GWOSC files, and one that has no strain."""
    folder = tmp_path_factory.mktemp("recoloured")
    (folder / "more.txt").write_text("1126259455.5 Tomte\n1167559945.5 Blip\n1239000000.5 Blip\n")
    files = [*data.glob("recoloured/*.hdf5"), *data.glob("gwosc/H-H1_*_4*.hdf5")]
    values = {
        "catalog": {
            "path": [str(data / "recoloured" / "glitches.csv"), "more.txt"],
            "classes": ["Blip", "Tomte"],
        },
        "strain": {"source": "files", "paths": list(map(str, files)), "backoff": 0},
        "noise_curve": {"path": str(data / "asd" / "H1-O3a-2019-09-05.txt")},
        "basis": {"training_size": 3},
        "banks": {"mass_bins": [[60, 70]]},
        "injections": {"per_bin": 45, "distance_mpc": [500, 1500]},
        "quiet_times": 10,
        "noise_draws": 10,
        "unlisted_glitches": 2,
        "summary": {"bootstrap": 50},
        "shards": 2,
    }
    (folder / "c.yaml").write_text(yaml_file.dump(values))
    run(folder / "out", config=folder / "c.yaml")
    return folder / "c.yaml", folder / "out", files


def test_a_campaign_learns_from_real_glitches_and_scores_the_rest(recoloured, data, tmp_path):
    config, _, _ = recoloured
    only_real = settings(catalog__path=str(data / "recoloured" / "glitches.csv"))
    assert "real data" in run(tmp_path, *only_real, config=config, until="report").stdout
    found, glitches, injections = (
        summary(tmp_path),
        table(tmp_path, "glitches"),
        table(tmp_path, "injections"),
    )
    assert found["live_time_days"]["configured"] < 1  # unset, it is at most the glitches' span
    assert found["counts"]["training"] == found["counts"]["glitches"] == {"blip": 3, "tomte": 3}
    assert table(tmp_path, "training")["gps"].max() < glitches["gps"].min()
    assert glitches["rank_generic"].max() < 3.5 < np.median(injections["rank_generic"])
    assert np.all(glitches["rank_generic"] < glitches["rank_power"])
    assert found["roc"]["60-70"]["blip"]["generic"]["auc"] > 0.95
    assert found["roc"]["60-70"]["blip"]["generic"]["dp"] == {
        "0.1": None,
        "0.01": None,
        "0.001": None,
    }
    assert "simulated data" not in (tmp_path / "report.html").read_text()


def test_skips_are_recorded_and_too_many_are_an_error(recoloured):
    config, out, _ = recoloured
    skipped = table(out, "skipped")
    (glitch,) = skipped[skipped["kind"] == b"glitch"]
    assert (glitch["gps"], glitch["reason"]) == (
        1239000000.5,
        b"no strain: a gap or a segment's edge",
    )
    counts = summary(out)["counts"]
    assert (
        counts["injections"]["60-70"]["drawn"] + sum(counts["skipped"]["injection"].values()) == 45
    )
    checked = svdchisq("check", config).stdout
    assert [line.split() for line in checked.splitlines()[3:5]] == [
        ["Blip", "8", "7"],
        ["Tomte", "7", "7"],
    ]
    strict = settings(summary__max_skipped_fraction=0.05)
    assert "have no strain" in svdchisq("check", config, *strict, ok=False).stdout
    assert (
        "max_skipped_fraction"
        in run(out.parent / "strict", *strict, config=config, ok=False).stderr
    )


@pytest.mark.parametrize("ranges", [True, False])
def test_a_campaign_through_a_flaky_gwosc_equals_the_local_one(recoloured, tmp_path, ranges):
    config, local, files = recoloured
    with serving(files, ranges=ranges) as server:
        server.faults = cycle([None, 429, None, None, "cut", 500, None])
        remote = settings(strain__source="gwosc", strain__paths=[], strain__gwosc__host=server.url)
        run(tmp_path, *remote, config=config)
    assert all(server.dealt[fault] > 2 for fault in (429, 500, "cut"))
    assert set(server.opened.values()) == {1}
    assert_same_results(tmp_path, local)
    assert sorted(path.name for path in (tmp_path / "staged").iterdir()) == [
        "stage-0000.h5",
        "stage-0001.h5",
    ]


def test_an_outage_fails_the_task_and_staging_resumes(recoloured, tmp_path):
    config, local, files = recoloured
    with serving(files, ranges=False) as server:
        server.events = [(t, "", 1, "GWTC-3-marginal") for t in (1238167042.2, 1e9, 1.1e9, 1.2e9)]
        remote = settings(
            strain__source="gwosc", strain__paths=[], strain__gwosc__host=server.url, shards=1
        )
        assert (
            "left out 1 catalogue rows: known merger"
            in svdchisq(
                "check", config, *remote, *settings(catalog__known_mergers__gwosc=True)
            ).stdout
        )
        server.faults = (503 if len(server.opened) >= 5 else None for _ in repeat(0))
        assert "HTTP 503" in run(tmp_path, *remote, config=config, ok=False).stderr
        assert "stage-0000 failed" in svdchisq("status", tmp_path, ok=False).stdout
        server.faults = iter(())
        run(tmp_path, *remote, config=config)
    assert set(server.opened.values()) == {1}
    assert_same_results(tmp_path, local)


@pytest.mark.parametrize("urltype", ["file", "http"])
def test_datafind(recoloured, tmp_path, urltype):
    config, local, files = recoloured
    with serving(files) as server:
        server.faults = iter([500])
        query = {"host": server.url, "frametype": "H1_TEST", "urltype": urltype}
        remote = settings(strain__source="datafind", strain__paths=[], strain__datafind=query)
        run(tmp_path, *remote, config=config, until="stage")
    run(tmp_path, *remote, config=config)  # the server is gone: only staging needs it
    assert_same_results(tmp_path, local)


def test_injections_into_real_noise_come_back_at_their_snr(demo, data, tmp_path):
    paths = sorted(data.glob("o3a/H-*-9[13].hdf5"))
    starts = [int(path.stem.split("-")[2]) for path in paths]
    (tmp_path / "times.txt").write_text(
        "".join(f"{t + s}.5 Blip\n" for t in starts for s in (20, 72))
    )
    values = {
        "catalog": {
            "path": "times.txt",
            "classes": ["Blip"],
            "known_mergers": {"path": str(data / "o3a" / "events.csv")},
        },
        "strain": {"source": "files", "paths": list(map(str, paths))},
        "basis": {"path": str(demo / "basis.h5")},
        "banks": {"mass_bins": [[30, 40]], "paths": str(demo / "banks" / "30-40.hdf")},
        "injections": {"per_bin": 150, "distance_mpc": [300, 900]},
        "quiet_times": 0,
        "noise_draws": 0,
        "shards": 2,
    }
    (tmp_path / "c.yaml").write_text(yaml_file.dump(values))
    run(tmp_path / "out", config=tmp_path / "c.yaml")
    found = summary(tmp_path / "out")
    assert (found["data"], found["basis_data"], found["bands_hz"]) == (
        "real",
        "simulated",
        [[20, 500]],
    )
    rows = table(tmp_path / "out", "injections")
    rows = rows[rows["optimal_snr"] > 10]
    assert len(rows) > 80
    # The bank loses about 1% of the SNR, and the search over noise adds about as much.
    assert np.median(rows["snr"] / rows["optimal_snr"]) == pytest.approx(1, abs=0.02)
    assert np.median(np.abs(rows["trigger_time"] - rows["gps"])) < 0.005
    # The optimal SNR itself, against PyCBC with a spectrum from each whole file.
    index, ratios = (
        archive.FileIndex(archive.find_files(map(str, paths), formats.Request("H1"))),
        [],
    )
    for row in rows[::3]:
        (file,) = index.overlapping(row["gps"], row["gps"])
        strain = h5py.File(file.location)["strain/Strain"][()].astype(float)
        psd = interpolate(TimeSeries(strain, 1 / 1024).psd(2), 1 / 16)
        names = ("mass1", "mass2", "spin1z", "spin2z", "distance", "inclination", "coa_phase")
        plus, cross = get_fd_waveform(
            approximant="IMRPhenomD",
            **{n: row[n] for n in names},
            f_lower=20,
            delta_f=1 / 16,
            f_final=512,
        )
        wave = plus * float(row["f_plus"]) + cross * float(row["f_cross"])
        ratios.append(row["optimal_snr"] / sigma(wave, psd, 20, 500))
    assert np.median(ratios) == pytest.approx(1, abs=0.05)
