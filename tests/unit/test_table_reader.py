"""One reader serves five kinds of table: each must come back whole, however it was saved."""

import gzip

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from campaign.errors import CampaignError
from campaign.io import tables
from campaign.io.catalog import read_catalogue, read_listed_times
from campaign.io.curves import read_curve
from campaign.io.segments import read_segments
from campaign.io.strain.formats import Request, open_file

START = 1_238_167_042


def read_strain(path):
    with open_file(path, Request("H1")) as reader:
        found = reader.read(reader.start, reader.end)
    return [found.start + np.arange(len(found.samples)) / found.rate, found.samples]


def read_glitches(path):
    found = read_catalogue([path])
    return [found.time, found.label]


# For each kind: its headings, its columns made from some fractions, and its reader.
KINDS = {
    "catalogue": (("gps", "label"), lambda x: [START + 1e3 * x, ["Blip"] * len(x)], read_glitches),
    "times": (
        ("gps",),
        lambda x: [START + 1e3 * x],
        lambda path: [[row.gps for row in read_listed_times(path)]],
    ),
    "segments": (
        ("start", "end"),
        lambda x: [START + 2 * np.arange(len(x)) + offset for offset in (0.0, x)],
        lambda path: list(zip(*read_segments(path, "H1"), strict=True)),
    ),
    "curve": (("f", "psd"), lambda x: [10 + np.cumsum(x), 1e-46 * x], read_curve),
    "strain": (
        ("t", "h"),
        lambda x: [START + np.arange(len(x)) / 1024, 1e-21 * (x - 0.5)],
        read_strain,
    ),
}
fractions = st.lists(st.floats(0.01, 0.99), min_size=2, max_size=6).map(np.array)
separators = st.sampled_from([",", ", ", ";", "; ", "\t", " ", "   ", "|", " | "])


@st.composite
def saved(draw, headings, columns):
    """The bytes of a table, as some editor or spreadsheet might save it."""
    separator, quote = draw(separators), draw(st.sampled_from(["", '"']))
    point = draw(st.sampled_from(".," if quote or "," not in separator else "."))
    rows = [headings] * draw(st.booleans()) + list(zip(*columns, strict=True))
    lines = draw(st.lists(st.sampled_from(["O3a, Hanford", "# version 2", ""]), max_size=2))
    for row in rows:
        cells = (quote + str(cell).replace(".", point) + quote for cell in row)
        lines += [separator.join(cells), *draw(st.sampled_from([[], [], [""], ["# 1, 2"]]))]
    text = draw(st.sampled_from(["\n", "\r\n", "\r"])).join(lines)
    content = text.encode(draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])))
    return gzip.compress(content) if draw(st.booleans()) else content


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("tables") / "table.txt"


@pytest.mark.parametrize("kind", KINDS)
@given(values=fractions, data=st.data())
def test_a_table_is_read_exactly_however_it_was_saved(path, kind, values, data):
    headings, make, read = KINDS[kind]
    path.write_bytes(data.draw(saved(headings, make(values))))
    assert list(map(list, read(path))) == list(map(list, make(values)))


@pytest.mark.parametrize("kind", KINDS)
@given(values=fractions, separator=separators, data=st.data())
def test_a_spoilt_cell_is_refused_by_its_line(path, kind, values, separator, data):
    headings, make, read = KINDS[kind]
    rows = [list(map(str, row)) for row in (headings, *zip(*make(values), strict=True))]
    row = data.draw(st.integers(2, len(values)))
    # Before a space and a word, a spreadsheet's error cannot be told from a comment.
    errors = ["#N/A", "#DIV/0!"] * (kind != "catalogue" or bool(separator.strip(" ")))
    rows[row][0] = data.draw(st.sampled_from(["n/a", "12x", *errors]))
    path.write_text("\n".join(map(separator.join, rows)))
    with pytest.raises(CampaignError, match=rf"table\.txt.* line {row + 1}:"):
        read(path)


@pytest.mark.parametrize("kind", KINDS)
@given(st.lists(st.sampled_from([*',;|" \t\n\n#.\0é', f"{START}", "1e-22", "gps", "end", "7"])))
def test_any_text_is_read_or_refused_by_name(path, kind, pieces):
    path.write_text("".join(pieces), "utf-8")
    try:
        assert len(KINDS[kind][2](path))
    except CampaignError as error:
        assert "table.txt" in str(error)


def test_lines_are_counted_through_a_long_file(path):
    lines = ["# note"] * 300 + ["1 2"] * 2500 + ["", "1 2 # note", "1"]
    path.write_text("\n".join(lines))
    with pytest.raises(CampaignError, match="line 2803:"), tables.open_numbers(path) as table:
        table.array()


def test_a_space_may_follow_a_closing_quote(path):
    path.write_text(f'"{START}.0" | "Koi Fish" \n"{START}.5" | "Blip"')
    assert list(map(list, read_glitches(path))) == [[START, START + 0.5], ["Koi Fish", "Blip"]]
