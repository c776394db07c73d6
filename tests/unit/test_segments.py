"""Lists of segments, as the field writes them."""

import json

import pytest
from hypothesis import given
from hypothesis import strategies as st
from igwn_segments import segment, segmentlist
from pycbc.workflow import SegFile

from campaign.errors import CampaignError
from campaign.io.segments import read_segments

T = 1_240_000_000
PAIRS = [(T, T + 100), (T + 200, T + 350)]
spans = st.lists(st.tuples(st.integers(T, T + 500), st.integers(1, 80)), min_size=1, max_size=8)
LINES = ["{0} {1}", "{0},{1}", "{0}\t{1}\t{2}", "7 {0} {1}", "7 {0}.0 {1}.0 {2} # note"]


def read(folder, text, ifo="H1"):
    (path := folder / "my segments").write_bytes(text.encode())
    return read_segments(path, ifo)


@given(spans, st.sampled_from(LINES), st.sampled_from(["", "\ufeffstart,end\n", "# seg\n\n"]))
def test_text_in_any_order_gives_exactly_the_seconds_listed(tmp_path_factory, rows, line, heading):
    lines = [line.format(start, start + length, length) for start, length in rows]
    found = read(tmp_path_factory.getbasetemp(), heading + "\r\n".join(lines))
    seconds = [second for start, end in found for second in range(int(start), int(end))]
    assert seconds == sorted({start + n for start, length in rows for n in range(length)})


@pytest.mark.parametrize(
    "content",
    [
        {"dataset": "O3a_4KHZ_R1", "id": "H1_DATA", "segments": PAIRS},
        {"ifo": "H1", "name": "DMT-ANALYSIS_READY", "known": [[T, T + 999]], "active": PAIRS},
        {"next": None, "results": [{"start": a, "stop": b} for a, b in PAIRS]},
        PAIRS,
    ],
    ids=["GWOSC", "DQSEGDB", "GWOSC's second API", "bare"],
)
def test_json(tmp_path, content):
    assert read(tmp_path, json.dumps(content)) == PAIRS


def test_xml_as_pycbc_writes_it(tmp_path):
    lists = [segmentlist(map(segment, pairs)) for pairs in (PAIRS, PAIRS[:1], PAIRS[1:])]
    written = SegFile.from_multi_segment_list(
        "SEGMENTS",
        lists,
        ["SCIENCE", "VETO", "SCIENCE"],
        ["H1", "H1", "L1"],
        valid_segment=segment(T, T + 999),
        directory=str(tmp_path),
        extension=".xml.gz",
    )
    (path,) = tmp_path.glob("*.xml.gz")
    assert str(path) == written.storage_path
    assert read_segments(path, "H1", "SCIENCE") == PAIRS
    assert read_segments(path, "L1") == PAIRS[1:]
    with pytest.raises(CampaignError, match="several flags of H1: SCIENCE, VETO"):
        read_segments(path, "H1")
    with pytest.raises(CampaignError, match="no flag 'SCIENSE'"):
        read_segments(path, "H1", "SCIENSE")
    with pytest.raises(CampaignError, match="no segments of V1"):
        read_segments(path, "V1")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "holds no segment"),
        (f"{T} {T + 9}\n{T + 20}", "line 2"),
        (f"{T} {T + 9} 30", "line 1"),
        (f"{T} 100", "not a span of GPS time"),
        (f"{T} nan", "not a span of GPS time"),
        (json.dumps({"id": "L1_DATA", "segments": PAIRS}), "segments of L1, not of H1"),
        (json.dumps({"next": "page 2", "results": PAIRS}), "only one page"),
        ('{"segments": [[1240000000, 12400', "not a list of segments in JSON"),
        ("<html></html>", "not a LIGO_LW list"),
    ],
)
def test_a_bad_list_is_named_with_its_fault(tmp_path, text, cause):
    with pytest.raises(CampaignError, match=f"my segments.*{cause}"):
        read(tmp_path, text)


@given(st.text(max_size=60) | st.text('[]{}",:1240.e- \n', max_size=60))
def test_any_text_is_read_or_refused(tmp_path_factory, text):
    try:
        found = read(tmp_path_factory.getbasetemp(), text)
    except CampaignError:
        return
    assert abs(found) > 0


def test_a_table_is_read_by_its_headings(tmp_path):
    rows = "Science\nifo;stop;start\nH1;1126259479,5;1126259447\n;;\nL1;1126259999;1126259900\n"
    (path := tmp_path / "segments.csv").write_text(rows)
    assert read_segments(path, "H1") == [(1126259447, 1126259479.5)]


@pytest.mark.parametrize("headings", ["", "start,end\n"])
@pytest.mark.parametrize("cell", ["#DIV/0!", "#N/A", "1.12626E+09"])
def test_a_cell_that_a_spreadsheet_spoilt_is_refused(tmp_path, headings, cell):
    (path := tmp_path / "a.csv").write_text(f"{headings}{cell},1126269479\n1167559920,1167559952\n")
    with pytest.raises(CampaignError, match=rf"a\.csv, line {1 + bool(headings)}"):
        read_segments(path, "H1")
