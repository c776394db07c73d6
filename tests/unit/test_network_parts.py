"""A network scan's config, and the arithmetic of its background."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from campaign.cli import build_parser
from campaign.errors import CampaignError
from campaign.network import rating
from campaign.network.background import Background
from campaign.network.config import NetworkConfig
from campaign.network.pairs import PAIR, network_odds
from campaign.network.records import STATISTICS, TRIGGER
from campaign.network.slides import SLID
from campaign.scan.config import ScanConfig
from campaign.workflow import yaml_file

DAY = 86_400
LIVE, SLID_FOR = 10_000, 10_000 * DAY


def config(tmp_path, **values):
    return yaml_file.validated({"ifo": ["H1", "l1"], "scan": {}} | values, [], tmp_path, "bad")


def slides(*rows):
    """Each row is a rank, a weight, and the two detectors' times."""
    return np.array(
        [(times, weight, *[rank] * len(STATISTICS)) for rank, weight, *times in rows], SLID
    )


def pairs(*rows):
    found = np.zeros(len(rows), PAIR)
    found["gps"], ranks = np.transpose(rows)
    for name in STATISTICS:
        found[f"rank_{name}"] = ranks
    return rating.as_candidates(found, ("H1", "L1"), np.zeros(len(rows), bool))


def rated(candidates, rows):
    backgrounds = {name: Background(rows, name, SLID_FOR, LIVE, 1) for name in STATISTICS}
    return rating.rate_pairs(candidates, backgrounds), backgrounds["odds"]


def test_a_list_of_one_detector_is_a_scan_of_one(tmp_path):
    assert isinstance(config(tmp_path), NetworkConfig)
    assert isinstance(one := config(tmp_path, ifo=["l1"]), ScanConfig)
    assert one.ifo == "L1"


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"ifo": ["H1", "L1", "L1"]}, "two or more different detectors"),
        ({"ifo": ["H1", "h1"]}, "two or more different detectors"),
        ({"detectors": {"V1": {}}}, "detectors.V1 is not one of ifo"),
        ({"detectors": {"H1": {"chanel": "x"}}}, "Did you mean 'channel'"),
        ({"strain": {"source": "gwosc"}, "detectors": {"H1": {"segments": "a"}}}, "needs scan.seg"),
    ],
)
def test_a_wrong_network_is_refused_with_the_cause(tmp_path, values, cause):
    with pytest.raises(CampaignError, match=cause):
        config(tmp_path, **values)


def test_each_detector_gets_its_own_channel_segments_and_noise(tmp_path):
    strain = {
        "source": "datafind",
        "channel": "H1:GDS-STRAIN",
        "datafind": {"frametype": "H1_HOFT"},
    }
    both = config(
        tmp_path, strain=strain, scan={"segments": "a"}, detectors={"l1": {"segments": "b"}}
    )
    first, second = map(both.of, both.ifos)
    assert (first.strain.channel, first.strain.datafind.frametype) == ("H1:GDS-STRAIN", "H1_HOFT")
    assert (second.strain.channel, second.strain.datafind.frametype) == ("L1:GDS-STRAIN", "L1_HOFT")
    assert (first.scan.segments, second.scan.segments) == (str(tmp_path / "a"), str(tmp_path / "b"))
    assert first.seed != second.seed


def test_keys_of_the_other_kind_of_scan_get_a_note(tmp_path, capsys):
    config(tmp_path, scan={"min_snr": 6})
    config(tmp_path, ifo="H1", scan={"background_years": 5})
    said = "".join(capsys.readouterr())
    assert "ignoring scan.min_snr, since ifo" in said
    assert "ignoring scan.background_years, since ifo" in said


@pytest.mark.parametrize(
    ("words", "ifos", "model"),
    [
        ("--ifo h1 L1", ["H1", "L1"], None),
        ("--ifo H1 L1 my/model", ["H1", "L1"], "my/model"),
        ("mine --ifo H1 --ifo L1", ["H1", "L1"], "mine"),
    ],
)
def test_the_command_tells_detectors_from_the_model(words, ifos, model):
    options = build_parser().parse_args(f"scan {words} --strain a --out o".split())
    assert (options.ifo, options.model) == (ifos, model)


def test_a_confident_merger_leaves_the_background_of_fainter_candidates():
    rows = slides((7, 5000, 100, 900), (6, 3000, 700, 100.5), (5, 20_000, 300, 400), (3, 1e6, 1, 2))
    found, background = rated(pairs((100, 9), (500, 4.5)), rows)
    assert found["confident"].tolist() == [True, False]
    assert found["rate_is"].tolist() == [b"upper limit", b"measured"]
    np.testing.assert_allclose(found["false_alarms_a_day_odds"], [1e-4, 2], 1e-3)
    np.testing.assert_allclose(found["false_alarms_a_day_odds_inclusive"], [1e-4, 2.8])
    assert background.seconds == pytest.approx(SLID_FOR * (1 - 2 / LIVE) ** 2)
    assert background.threshold(DAY) == 5


def test_a_loud_glitch_does_not_clear_itself():
    """Its own slides rank as high as it does, so it is as common as once in the live time."""
    found, background = rated(pairs((100, 8)), slides((8.1, SLID_FOR / LIVE / 2, 100, 900)))
    assert not found["confident"][0]
    assert found["false_alarms_a_day_odds"][0] == pytest.approx(DAY / LIVE / 2)
    assert not len(background.removed)


def test_a_confident_mergers_echo_is_no_candidate():
    found, _ = rated(pairs((100, 9), (100.6, 7), (102, 6)), slides((3, 1e6, 1, 2)))
    assert found["gps"].tolist() == [100, 102]


@given(
    st.lists(st.tuples(st.floats(0, 8, width=32), st.floats(1, 1e5, width=32)), min_size=1),
    st.floats(3600, 1e9),
)
def test_a_threshold_is_the_lowest_rank_that_is_exceeded_seldom_enough(listed, period):
    rows = slides(*((rank, weight, 0, 0) for rank, weight in listed))
    threshold = Background(rows, "odds", SLID_FOR, LIVE, 1).threshold(period)
    weights, allowed = rows["weight"].astype(float), SLID_FOR / period
    if threshold is None:
        assert allowed < 1 or weights.sum() <= allowed * (1 + 1e-9)
    else:
        assert weights[rows["rank_odds"] > threshold].sum() <= allowed * (1 + 1e-9)
        assert weights[rows["rank_odds"] >= threshold].sum() > allowed * (1 - 1e-9)


@given(*[st.floats(-20, 200, width=32)] * 5)
def test_the_odds_are_the_sum_of_their_hypotheses(coherent, signal1, signal2, odd1, odd2):
    triggers = np.zeros(2, TRIGGER)
    triggers["log_signal"], triggers["log_transients"] = (signal1, signal2), (odd1, odd2)
    s, s1, s2, x1, x2 = np.exp([coherent, signal1, signal2, odd1, odd2])
    expected = np.log((s + s1 * x2 + s2 * x1) / (1 + x1 + x2 + x1 * x2))
    assert network_odds(coherent, *triggers) == pytest.approx(expected, abs=1e-3)
