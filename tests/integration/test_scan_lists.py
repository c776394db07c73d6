"""What a scan makes of vetoes, quality flags and GWOSC's events; and its tables as inputs."""

import json

import numpy as np
import pytest
from gwpy.segments import DataQualityFlag

from campaign.errors import CampaignError
from campaign.io.catalog import read_catalogue, read_listed_times
from campaign.io.segments import read_segments
from campaign.scan.config import ScanConfig
from campaign.scan.inputs import ScanInputs
from campaign.scan.simulated_strain import ContinuousStrain
from campaign.scan.timeline import Timeline
from campaign.times import UNIX_OFFSET
from tests.helpers.loopback import serving
from tests.helpers.strain_files import write_gwosc
from tests.support import rows_of, settings, summary, svdchisq, table

START, SECONDS = 1_240_001_100, 120
SIMULATION = {"start": START, "seconds": SECONDS, "gaps_an_hour": 0, "mergers_an_hour": 300}
SIMULATION |= {"glitches_an_hour": 0, "unlisted_an_hour": 0, "scattering_an_hour": 0}
CONFIG = ScanConfig(scan={"model": "unused"}, simulation=SIMULATION)
CAT2_FAILS = (START + 20, START + 24)


@pytest.fixture(scope="module")
def strain(tiny_model, tmp_path_factory):
    source = ContinuousStrain(CONFIG, tiny_model.config, tiny_model.psd, [])
    (stretch,) = source.stretches([(START, START + SECONDS)])
    quality = np.full(SECONDS, 0b1111111)
    quality[CAT2_FAILS[0] - START : CAT2_FAILS[1] - START] = 0b1111011
    return write_gwosc(tmp_path_factory.mktemp("strain"), START, stretch.samples, quality=quality)


def scan(model, strain, out, *words):
    flags = "--ifo", "H1", "--out", out, "--workers", 1, *settings(scan__noise_draws=100)
    svdchisq("scan", model, "--strain", strain, *flags, *words)
    return out


@pytest.fixture(scope="module")
def plain(tiny, strain, tmp_path_factory):
    return scan(tiny, strain, tmp_path_factory.mktemp("scan"))


def seconds_scanned(folder):
    spans = read_segments(folder / "spans.csv", "H1")
    return {second for start, end in spans for second in range(int(start), int(end))}


def test_vetoes_and_required_flags_leave_their_time_out(tiny, strain, plain, tmp_path):
    vetoed = START + 70, START + 80
    flag = DataQualityFlag("H1:OVERFLOW:1", [vetoed], [(START, START + SECONDS)], isgood=False)
    flag.write(vetoes := tmp_path / "vetoes.json")
    out = scan(tiny, strain, tmp_path / "scan", "--vetoes", vetoes, "--require-flags", "CBC_CAT2")
    before, after = seconds_scanned(plain), seconds_scanned(out)
    left_out = {*range(*vetoed), *range(*CAT2_FAILS)}
    assert left_out <= before - after
    assert {second for second in before if second > START + 40} - left_out <= after
    assert set(table(out, "triggers")["gps"].astype(int).tolist()) <= after
    found = summary(out)
    assert (found["requested_s"], found["live_time_s"]) == (SECONDS - 10, len(after))
    assert any("CBC_CAT2" in cause for cause in found["skipped_s"])
    assert "the vetoes leave out 10.0 s" in found["notes"]


def test_only_confident_mergers_leave_the_background(tiny, strain, plain, tmp_path):
    listed = read_catalogue([plain / "transients.csv"]).time
    mergers = Timeline(CONFIG.simulation, CONFIG.seed).mergers
    confident, marginal, *_ = (gps for gps in mergers if np.abs(listed - gps).min() < 0.2)
    with serving([]) as server:
        server.events = [
            (confident, "GW1", 1, "GWTC-3-confident"),
            (marginal, "2", 1, "GWTC-3-marginal"),
        ]
        asked = settings(scan__known_mergers__gwosc=True, strain__gwosc__host=server.url)
        out = scan(tiny, strain, tmp_path, *asked)
    assert table(out, "known_mergers")["gps"] == pytest.approx([confident], abs=0.2, rel=0)
    candidates = table(out, "candidates")
    alarms = table(out, "background/odds")
    for gps, is_an_alarm in ((confident, False), (marginal, True)):
        (rank,) = candidates["rank_odds"][np.abs(candidates["gps"] - gps) < 0.2]
        assert (rank in alarms) == is_an_alarm
    assert summary(out)["known_mergers"] == 1
    transients = read_catalogue([out / "transients.csv"])
    for gps in (confident, marginal):
        nearest = np.abs(transients.time - gps).argmin()
        assert (transients.label[nearest], transients.confidence[nearest]) == ("Known_Merger", 0)


def test_every_table_of_times_that_is_written_can_be_read(tiny, strain, plain, tmp_path):
    def saved(name, *words):
        (tmp_path / name).write_text(svdchisq(*words).stdout)
        return tmp_path / name

    score = "score", tiny, "--strain", strain, "--gps", plain / "candidates.csv"
    scores = saved("scores.csv", *score, "--csv")
    glitches = saved("glitches.csv", "catalog", plain / "transients.csv")
    paths = [scores, glitches, *plain.glob("*.csv"), *tiny.glob("tables/*.csv")]
    checked = set()
    for path in paths:
        rows = rows_of(path)
        if column := next((name for name in ("gps", "event_time") if rows and name in rows[0]), ""):
            found = [(row.gps, row.detectors) for row in read_listed_times(path)]
            assert found == [(float(row[column]), "H1") for row in rows], path.name
            checked.add(path.stem)
    assert checked >= {"scores", "glitches", "candidates", "transients", "gallery"}
    for path in (glitches, plain / "transients.csv"):
        assert list(read_catalogue([path]).label) == [row["label"] for row in rows_of(path)]
    as_json = saved("scores.json", *score, "--json")
    times = [result["gps"] for result in json.loads(as_json.read_text())]
    assert [row.gps for row in read_listed_times(as_json)] == times


def test_vetoes_in_unix_seconds_are_refused(tmp_path):
    def vetoed_seconds(offset):
        (path := tmp_path / "vetoes.txt").write_text(f"{START + offset} {START + offset + 10}\n")
        return ScanInputs(
            ScanConfig(scan={"vetoes": str(path)}, simulation=SIMULATION), {}
        ).vetoed_seconds

    assert (vetoed_seconds(0), vetoed_seconds(86400)) == (10, 0)
    with pytest.raises(CampaignError, match=r"vetoes\.txt: these look like Unix times"):
        vetoed_seconds(UNIX_OFFSET)
