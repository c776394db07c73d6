"""Catalogues and noise curves, as people save them."""

import csv
import gzip
import io

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from campaign.config.inputs import Catalog
from campaign.config.schema import Config
from campaign.errors import CampaignError
from campaign.io.catalog import read_catalogue, read_listed_times
from campaign.io.curves import read_curve
from campaign.io.selection import select
from campaign.study.sources import strain_source
from tests.support import svdchisq

CLEAN = (
    "event_time,ifo,gravityspy_id,ml_label,ml_confidence,snr\n"
    "1238167042.125,H1,a,Blip,0.95,10\n"
    "1238168042.5,L1,b,Koi_Fish,0.5,20\n"
)
ROWS = [(1238167042.125, "H1", "Blip", 0.95, "a"), (1238168042.5, "L1", "Koi_Fish", 0.5, "b")]
CURVE = "10.5 3.5e-22\n20 1.5e-23\n3000 2.5e-23\n"
SAVED = {
    "clean": lambda t, _: t.encode(),
    "byte-order mark": lambda t, _: t.encode("utf-8-sig"),
    "utf-16": lambda t, d: t.replace(d, "\t").encode("utf-16"),
    "utf-16 without a mark": lambda t, _: t.encode("utf-16-be"),
    "windows": lambda t, _: t.replace("\n", "\r\n").encode(),
    "old mac": lambda t, _: t.replace("\n", "\r").encode(),
    "semicolons and decimal commas": lambda t, d: t.replace(d, ";").replace(".", ",").encode(),
    "title": lambda t, _: ("Glitches by time, O3a\n\n" + t).encode(),
    "blank rows": lambda t, d: t.replace("\n", f"\n\n{d}\n").encode(),
    "padded": lambda t, d: t.replace(d, ", ").encode(),
    "spaces": lambda t, d: t.replace(d, "   ").encode(),
    "comments": lambda t, _: ("# made by hand\n" + t + "# end\n").encode(),
    "gzip": lambda t, _: gzip.compress(t.encode()),
    "quoted": lambda t, d: "\n".join(
        '"' + r.replace(d, '","') + '"' for r in t.splitlines()
    ).encode(),
}


@pytest.fixture
def saved(tmp_path):
    def saved(content):
        path = tmp_path / "file.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return saved


def rows(*paths):
    found = read_catalogue(paths)
    return list(zip(found.time, found.ifo, found.label, found.confidence, found.id, strict=True))


@pytest.mark.parametrize("form", SAVED)
def test_saved_forms_give_the_clean_result(saved, form):
    assert rows(saved(SAVED[form](CLEAN, ","))) == ROWS
    frequencies, psd = read_curve(saved(SAVED[form](CURVE, " ")))
    assert frequencies.tolist() == [10.5, 20, 3000]
    np.testing.assert_allclose(psd, np.array([3.5e-22, 1.5e-23, 2.5e-23]) ** 2)


def test_headings_in_any_case_and_several_files(saved):
    path = saved(CLEAN.replace("event_time,ifo", "Event Time,IFO").replace("H1", "h1"))
    assert rows(path, path) == ROWS * 2


@pytest.mark.parametrize(
    "text",
    [
        "1238167042.5 Blip\n",
        "1238167042.5,Blip\n",
        "Blip\t1238167042.5\n",
        "1238167042,5;Blip\n",
        "1238167042,5 Blip\n",
    ],
)
def test_bare_lists(saved, text):
    ((time, ifo, label, confidence, _),) = rows(saved(text))
    assert (time, ifo, label, np.isnan(confidence)) == (1238167042.5, "", "Blip", True)


@pytest.mark.parametrize(
    "text", ["1126259462.4\n", "GW150914 1126259462.4\n", "name,GPS\nx,1126259462.4"]
)
def test_lists_of_mergers(saved, text):
    assert [row.gps for row in read_listed_times(saved(text))] == [1126259462.4]


@pytest.mark.parametrize("layout", ["table", "columns"])
def test_hdf5_catalogues(tmp_path, layout):
    names = ("event_time", "ifo", "ml_label", "ml_confidence", "gravityspy_id")
    records = np.array(ROWS, list(zip(names, (float, "S2", "S9", float, "S1"), strict=True)))
    with h5py.File(tmp_path / "c.h5", "w") as file:
        file.update({"glitches": records} if layout == "table" else {n: records[n] for n in names})
    assert rows(tmp_path / "c.h5") == ROWS


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (CLEAN.replace("1238168042.5", "1.24E+09"), "line 3: event_time '1.24E.09' was rounded"),
        (CLEAN.replace("1238168042.5", "1.238168042e9"), "line 3.*was rounded"),
        (CLEAN.replace("1238168042.5", "12381680425"), "line 3.*not a GPS time"),
        (CLEAN.replace("1238168042.5", "2019-04-01"), "line 3.*not a number"),
        (CLEAN.replace("1238168042.5", ""), "line 3.*not a GPS time"),
        (CLEAN.replace("1238168042.5", "1238168042,5"), "line 3: 7 fields"),
        (CLEAN.replace("0.95", "95"), "line 2.*not between 0 and 1"),
        (CLEAN[:-12], "line 3: 4 fields"),
        (CLEAN.replace("ml_label", "kind"), "no column named ml_label"),
        (CLEAN.replace("event_time", "when"), "no column named event_time"),
        (CLEAN.split("\n")[0], "no rows"),
        ("", "no column named"),
        (CLEAN.replace("Blip", "Blïp").encode("cp1252"), "Save it as UTF-8"),
        (gzip.compress(CLEAN.encode())[:-12], "ended before"),
        (b"PK\x03\x04", "Save it as CSV"),
    ],
)
def test_bad_catalogues(saved, content, cause):
    with pytest.raises(CampaignError, match=f"file.csv.*{cause}"):
        rows(saved(content))


def test_whole_second_times_are_remarked_on(saved):
    (note,) = read_catalogue([saved(CLEAN.replace(".125", "").replace("042.5", "042"))]).notes
    assert "whole second" in note


@pytest.mark.parametrize(
    ("time", "cause"), [("1238167042", "whole second"), ("1558424639.4", "Unix")]
)
def test_times_that_lead_to_no_glitch_are_refused_for_real_strain(saved, time, cause):
    catalog = {"path": str(saved(f"{time} Blip\n"))}
    assert len(strain_source(Config(catalog=catalog)).catalogue()) == 1
    with pytest.raises(CampaignError, match=f"file.csv.*{cause}"):
        strain_source(Config(catalog=catalog, strain={"source": "gwosc"})).catalogue()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("10 1e-22 1e-23\n20 1e-22 1e-23\n", "noise_curve.column"),
        ("10,5,3,5e-22\n20,5,1,5e-22\n", "3 curves"),
        (CURVE + "4000 nan\n", "line 4"),
        ("10 0.00\n20 0.00\n", "zero"),
        ("10 3\n20 4\n", "an ASD lies near"),
        ("10 1e-22\n10 2e-22\n", "twice"),
    ],
)
def test_bad_curves(saved, text, cause):
    with pytest.raises(CampaignError, match=f"file.csv.*{cause}"):
        read_curve(saved(text))


def test_a_psd_is_told_from_an_asd(saved):
    assert read_curve(saved("0 0\n10 1e-44\n20 1e-46\n"))[1].tolist() == [1e-44, 1e-46]


@given(
    st.lists(
        st.tuples(st.floats(1e9, 2e9), st.text("aé =,;\"'_", min_size=1).map(str.strip)), min_size=1
    ),
    st.sampled_from(",;\t"),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_what_a_csv_writer_wrote_is_read_back(tmp_path_factory, written, delimiter, encoding):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter).writerows([("time", "label"), *written])
    path = tmp_path_factory.getbasetemp() / "written.csv"
    path.write_bytes(text.getvalue().encode(encoding))
    assert [(row[0], row[2]) for row in rows(path)] == written


@given(
    st.lists(
        st.tuples(st.integers(0, 80), st.sampled_from("abcdefgh"), st.floats(0.5, 1)), min_size=1
    )
)
def test_selection_accounts_for_every_row_and_repeats_none(tmp_path_factory, written):
    path = tmp_path_factory.getbasetemp() / "repeats.csv"
    lines = [f"{1e9 + time / 8},{name},{confidence},koi-fish" for time, name, confidence in written]
    path.write_text("\n".join(["time,id,confidence,label", *lines]))
    settings = Catalog(classes=["Koi Fish"], min_confidence=0.6)
    found = select(read_catalogue([path]), settings, "H1", np.array([1e9 + 5]))
    kept = found.glitches
    assert len(kept) + sum(found.left_out.values()) == len(written)
    assert len(set(kept.id)) == len(kept)
    assert np.all(np.diff(kept.time) >= 1)
    assert np.all(np.abs(kept.time - 1e9 - 5) > 1)
    assert np.all(kept.confidence >= 0.6)
    assert set(kept.label) <= {"Koi Fish"}


def test_an_absent_class_is_named(saved):
    with pytest.raises(CampaignError, match=r"no 'Blib'. Did you mean 'Blip'"):
        select(read_catalogue([saved(CLEAN)]), Catalog(classes=["Blib"]), "H1", np.zeros(0))


def test_the_catalog_command(saved):
    path = saved(CLEAN.replace("Blip", "=cmd"))
    printed = svdchisq("catalog", path, "--ifo", "H1", "--min-confidence", 0.9).stdout
    assert printed == "event_time,ifo,label,confidence,id\n1238167042.125,H1,'=cmd,0.95,a\n"


def test_the_real_catalogue_yields_no_repeats_and_no_merger(data):
    def listed(*extra):
        done = svdchisq("catalog", data / "glitch-fits" / "H1-O3a.csv", *extra)
        return list(csv.DictReader(io.StringIO(done.stdout)))

    everything, cleaned = listed(), listed("--known-mergers", data / "o3a" / "events.csv")
    assert 1250 < len({row["id"] for row in everything}) == len(everything) < 1296
    assert np.diff([float(row["event_time"]) for row in everything]).min() >= 1
    (gone,) = [row for row in everything if row not in cleaned]
    assert float(gone["event_time"]) == pytest.approx(1242459857.46, abs=0.01)


@pytest.mark.parametrize("name", ["o3a-database-export.csv", "training-set-o1o2.csv"])
def test_the_other_dialects(data, name):
    catalogue = read_catalogue([data / "catalogs" / name])
    with (data / "catalogs" / name).open() as file:
        expected = [r for r in csv.DictReader(file) if r["label"] == "Blip" and r["ifo"] == "H1"]
    found = select(catalogue, Catalog(classes=["blip"]), "H1", np.zeros(0))
    assert len(found.glitches) == len(expected) > 0
    assert bool(catalogue.notes) == name.startswith("training")


def test_a_label_that_volunteers_dispute_is_noted_and_can_be_chosen(tmp_path):
    (path := tmp_path / "volunteers.csv").write_text(
        "event_time,ml_label,ml_confidence,final_label,final_score,mine\n"
        "1238166100.25,Blip,0.95,Chirp,0.5,Tomte\n1238166200.25,Koi_Fish,0.96,koi fish,0.6,Blip\n"
    )
    usual = read_catalogue([path])
    assert (list(usual.label), list(usual.confidence)) == (["Blip", "Koi_Fish"], [0.95, 0.96])
    assert "final_label differs from ml_label in 1 rows" in usual.notes[0]
    chosen = read_catalogue([path], "final_label")
    assert (chosen.label[0], list(chosen.confidence), chosen.notes) == ("Chirp", [0.5, 0.6], ())
    assert np.isnan(read_catalogue([path], "mine").confidence).all()
    assert read_catalogue([path], "mine", "ml_confidence").confidence[0] == 0.95
    for columns in (("absent",), ("mine", "absent")):
        with pytest.raises(CampaignError, match=r"volunteers\.csv has no column named absent"):
            read_catalogue([path], *columns)
    config = Config(catalog={"path": str(path), "label_column": "final_label"})
    assert strain_source(config).catalogue().label[0] == "Chirp"
    assert ",Chirp,0.5," in svdchisq("catalog", path, "--label-column", "final_label").stdout


@pytest.mark.parametrize("cell", ["#DIV/0!", "#N/A", "#NAME?"])
def test_a_spreadsheets_error_is_no_comment(tmp_path, cell):
    (path := tmp_path / "a.csv").write_text(
        f"gps,label\n#TODO! sort\n{cell},Blip\n1238166100.25,Blip\n"
    )
    with pytest.raises(CampaignError, match=r"a\.csv, line 3"):
        read_catalogue([path])
