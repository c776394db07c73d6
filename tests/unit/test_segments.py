"""Lists of segments, as the field writes them."""

import json
from math import inf

import pytest
from gwpy.segments import DataQualityDict, DataQualityFlag, SegmentList
from hypothesis import given
from hypothesis import strategies as st
from igwn_segments import segment, segmentlist
from pycbc.workflow import SegFile

from campaign.errors import CampaignError
from campaign.io.segments import in_both, read_segments, read_vetoes, within, without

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
    with pytest.raises(CampaignError, match="several flags of H1: SCIENCE:1, VETO:1"):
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
        (json.dumps({"id": "L1_DATA", "segments": PAIRS}), "no segments of H1, only of L1"),
        (json.dumps({"next": "page 2", "results": PAIRS}), "only one page"),
        ('{"segments": [[1240000000, 12400', "not valid JSON"),
        ('{"segments": [1240000000]}', "not a list of segments in JSON"),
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


def written(path, **flags):
    """Write flags of H1 with GWpy. A name's last character is its version."""
    made = DataQualityDict()
    for name, active in flags.items():
        full = f"H1:{name[:-1]}:{name[-1]}"
        made[full] = DataQualityFlag(full, active, [(T, T + 999)], isgood="BAD" not in name)
    if path.suffix == ".json":
        made[full].write(path)
    else:
        made.write(path, format={".xml": "ligolw", ".h5": "hdf5"}[path.suffix])
    return path


@pytest.mark.parametrize("suffix", [".xml", ".h5", ".json"])
def test_a_flag_as_gwpy_writes_it_answers_to_its_own_name_alone(tmp_path, suffix):
    pairs = [(T + 0.25, T + 9.5), (T + 20, T + 30)]
    path = written(tmp_path / f"flag{suffix}", READY2=pairs)
    for name in (None, "READY", "READY:2", "H1:READY", "H1:READY:2"):
        assert read_segments(path, "H1", name) == pairs
    assert read_vetoes([path], "H1") == pairs
    for name in ("READY:1", "L1:READY", "DATA"):
        with pytest.raises(CampaignError, match=f"no flag '{name}'.*Did you mean 'READY:2'"):
            read_segments(path, "H1", name)
    with pytest.raises(CampaignError, match="no segments of L1, only of H1"):
        read_vetoes([path], "L1")


def test_a_bare_list_in_hdf5(tmp_path):
    SegmentList([segment(T + 0.25, T + 9.5)]).write(path := tmp_path / "list.h5", path="mine")
    assert read_segments(path, "H1") == [(T + 0.25, T + 9.5)]


@pytest.mark.parametrize("suffix", [".xml", ".h5"])
def test_two_versions_of_a_flag_are_not_joined(tmp_path, suffix):
    path = written(tmp_path / f"versions{suffix}", READY1=PAIRS[:1], READY2=PAIRS[1:])
    for name in (None, "READY"):
        with pytest.raises(CampaignError, match="several flags of H1: READY:1, READY:2"):
            read_segments(path, "H1", name)
    assert read_segments(path, "H1", "H1:READY:2") == PAIRS[1:]
    assert read_segments(path, "H1", "*") == PAIRS


def test_a_databases_answer_is_its_result(tmp_path):
    path = written(tmp_path / "query.xml", READY1=[], RESULT1=PAIRS)
    assert read_segments(path, "H1") == read_vetoes([path], "H1") == PAIRS
    with pytest.raises(CampaignError, match="no flag 'READY'"):
        read_vetoes([path], "H1", ["READY"])


def test_a_comma_may_be_escaped_in_xml(tmp_path):
    flag = DataQualityFlag("H1:READY:1", PAIRS, PAIRS, description="locked; see C:\\, or ask")
    flag.write(path := tmp_path / "site.xml", format="ligolw")
    path.write_text(path.read_text().replace("locked;", "locked\\,"))
    assert read_segments(path, "H1") == PAIRS


@pytest.mark.parametrize("suffix", [".json", ".h5"])
def test_bad_time_is_only_a_veto(tmp_path, suffix):
    path = written(tmp_path / f"veto{suffix}", BAD1=PAIRS)
    with pytest.raises(CampaignError, match=r"active time is bad.*--vetoes"):
        read_segments(path, "H1")
    assert read_vetoes([path], "H1") == PAIRS


def test_the_time_that_passes_is_no_veto(tmp_path):
    content = {"dataset": "O3a_4KHZ_R1", "id": "H1_CBC_CAT2", "segments": PAIRS}
    (path := tmp_path / "passing.json").write_text(json.dumps(content))
    assert read_segments(path, "H1", "H1_CBC_CAT2") == PAIRS
    with pytest.raises(CampaignError, match="lists the time that passes"):
        read_vetoes([path], "H1")


def test_a_name_chooses_among_a_tables_rows_and_is_never_ignored(tmp_path):
    rows = f"H1,DATA,{T},{T + 10}\nH1,VETO,{T + 13},{T + 19}\nL1,DATA,{T},{T + 99}\n"
    (table := tmp_path / "flags.csv").write_text(f"ifo,flag,start,end\n{rows}")
    (bare := tmp_path / "bare.txt").write_text(f"{T + 50} {T + 60}\n")
    assert read_segments(table, "H1", "DATA") == [(T, T + 10)]
    assert read_vetoes([table, bare], "H1", ["VETO"]) == [(T + 13, T + 19), (T + 50, T + 60)]
    with pytest.raises(CampaignError, match=r"DATA, VETO.*--segment-name"):
        read_segments(table, "H1")
    with pytest.raises(CampaignError, match=r"DATA, VETO.*--veto-name"):
        read_vetoes([table], "H1")
    with pytest.raises(CampaignError, match=r"no flag 'DATA' of H1\. Its segments have no name"):
        read_segments(bare, "H1", "DATA")
    with pytest.raises(CampaignError, match="no flag 'VETOE'"):
        read_vetoes([table], "H1", ["VETO", "VETOE"])


def test_a_name_is_matched_in_any_case_and_a_runs_name_is_no_detector(tmp_path):
    rows = f"O3_data,{T},{T + 100}\nO3_DATA,{T + 200},{T + 350}\n"
    (path := tmp_path / "flags.csv").write_text(f"flag,start,end\n{rows}")
    assert read_segments(path, "H1") == read_segments(path, "H1", "h1:o3_Data") == PAIRS


def test_vetoes_may_be_empty_but_not_unreadable(tmp_path):
    path = tmp_path / "vetoes.txt"
    for text in ("", "# none today\n", "start,end\n"):
        path.write_text(text)
        assert not read_vetoes([path], "H1")
    path.write_text("404 Not Found\n")
    with pytest.raises(CampaignError, match=r"vetoes\.txt"):
        read_vetoes([path], "H1")


@given(spans, spans)
def test_the_quick_operations_agree_with_the_librarys(first, second):
    a, b = (segmentlist(segment(t, t + n) for t, n in rows).coalesce() for rows in (first, second))
    assert in_both(a, b) == a & b
    assert without(a, b) == a - b
    assert without(a, segmentlist()) == within(a, -inf, inf) == a
    assert within(a, *b[0]) == a & segmentlist(b[:1])
