"""Lists of times and of known mergers, as catalogues and servers give them."""

import json
import time

import pytest

from campaign.config.inputs import KnownMergers, StrainOrigin
from campaign.errors import CampaignError
from campaign.io.catalog import ListedTime, read_listed_times
from campaign.io.mergers import Merger, known_mergers
from campaign.study.plan.inputs import remembering
from tests.helpers.loopback import serving

GPS = 1126259462.4
AROUND = (1126259447, 1126259479)


@pytest.mark.parametrize(
    ("content", "name", "detectors"),
    [
        ("1.1262594624E+09\n", "", ""),
        (
            f"# Number, Name, GpsTime, Obs, P\n1  150914_095045  {GPS}  HL  1.0\n",
            "150914_095045",
            "H1,L1",
        ),
        (f"[O1] events\nname,gps\nGW,{GPS}\n", "GW", ""),
        ({"events": {"GW-v3": {"commonName": "GW", "version": 3, "GPS": GPS}}}, "GW", ""),
        ({"next": None, "results": [{"name": "GW", "gps": GPS, "detectors": ["L1"]}]}, "GW", "L1"),
        ([{"gps": GPS, "ifo": "H1", "name": None, "rank": {"odds": 7}}], "", "H1"),
        ({"name": "GW", "gps": GPS, "parameters": []}, "GW", ""),
        ({"GW": GPS}, "GW", ""),
        ([GPS], "", ""),
    ],
)
def test_each_form_of_list(tmp_path, content, name, detectors):
    text = content if isinstance(content, str) else json.dumps(content)
    (path := tmp_path / "events").write_text(text)
    assert read_listed_times(path) == [ListedTime(GPS, name, detectors, 0.1)]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ({"next": "page 2", "results": [{"gps": GPS}]}, "only one page"),
        ([{"gps": GPS}, {"name": "GW"}], "entry 2: gps '' is not a GPS time"),
        ([{"end_time": 1126259462, "end_time_ns": None}], "entry 1: end_time_ns '' is not"),
        ([{"when": GPS}], "no column named"),
        ([[GPS, GPS + 1]], "entry 1"),
        ({"events": {}}, "holds no times"),
    ],
)
def test_bad_json_is_named_with_its_fault(tmp_path, content, cause):
    (path := tmp_path / "events.json").write_text(json.dumps(content))
    with pytest.raises(CampaignError, match=rf"events\.json.*{cause}"):
        read_listed_times(path)


@pytest.mark.parametrize("count", [2, 3])
def test_a_spreadsheets_total_is_no_time(tmp_path, count):
    rows = [("name", "gps"), *[("GW", GPS)] * count, ("Total", round(count * GPS))]
    (path := tmp_path / "events.csv").write_text("".join(f"{a},{b}\n" for a, b in rows))
    with pytest.raises(CampaignError, match=rf"events\.csv, line {count + 2}: .* sum of the rows"):
        read_listed_times(path)


def mergers(data=AROUND, host="unused", answers=None, **known):
    strain = StrainOrigin(gwosc={"host": host})
    remember = remembering({} if answers is None else answers)
    return known_mergers(KnownMergers(**known), strain, remember, data)


@pytest.mark.parametrize(
    ("times", "cause"),
    [
        ([1442224245.4], "1442224245.4 looks like a Unix time"),
        ([GPS, round(time.time())], "looks like a Unix time"),
        ([1.05e9, 1.3e9], "no time lies in an observing run"),
    ],
)
def test_times_that_cannot_be_mergers_are_refused(tmp_path, times, cause):
    (path := tmp_path / "known.txt").write_text("\n".join(map(str, times)))
    with pytest.raises(CampaignError, match=rf"known\.txt: .*{cause}"):
        mergers(path=str(path))
    with pytest.raises(CampaignError, match=rf"known_mergers\.times: .*{cause}"):
        mergers(times=times)


def test_mergers_of_another_run_or_of_simulated_time_are_accepted():
    assert mergers(times=[1242442967.4, 1420878141.2]) == [
        Merger(1242442967.4),
        Merger(1420878141.2),
    ]
    assert mergers((1.9e9, 1.9e9 + 600), times=[1.9e9 + 5]) == [Merger(1.9e9 + 5)]


def test_the_collaborations_latest_release_judges_an_event():
    histories = {
        "kept": (True, ["O1_O2-Preliminary", "GWTC-1-confident", "GWTC-2.1-confident"]),
        "announced": (True, ["O4_Discovery_Papers"]),
        "promoted": (True, ["GWTC-1-marginal", "GWTC-4.0"]),
        "found again by others": (True, ["GWTC-2", "IAS-O3a"]),
        "demoted": (False, ["GWTC-2", "GWTC-2.1-auxiliary"]),
        "marginal": (False, ["GWTC-3-marginal"]),
        "instrumental": (False, ["O3_IMBH_marginal"]),
        "injected": (False, ["Initial_LIGO_Virgo"]),
        "found only by others": (False, ["IAS-O3a"]),
    }
    answers = {}
    with serving([]) as server:
        server.events = [
            (GPS + 100 * place - 0.1 * number, name, number, catalogue)
            for place, (name, (_, catalogues)) in enumerate(histories.items())
            for number, catalogue in enumerate(catalogues, 1)
        ]
        found = mergers(host=server.url, answers=answers, gwosc=True)
    expected = [(name, is_confident) for name, (is_confident, _) in histories.items()]
    assert [(one.name, one.is_confident) for one in found] == expected
    assert mergers(host=server.url, answers=json.loads(json.dumps(answers)), gwosc=True) == found
