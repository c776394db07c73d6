"""Small files that declare absurd sizes are refused by name, before memory is spent."""

import io
import zipfile

import h5py
import numpy as np
import pytest
from gwpy.timeseries import TimeSeries

from campaign.config.inputs import StrainOrigin
from campaign.errors import CampaignError
from campaign.io.fetching import http, remote, remote_file
from campaign.io.limits import Limit
from campaign.io.strain import archive, formats
from campaign.io.strain.formats import text
from campaign.io.strain.snippet_files import open_snippets
from campaign.rerank.trigger_files import open_triggers
from tests.helpers.loopback import serving
from tests.helpers.strain_files import write_gwosc

START, RATE, HUGE = 1_000_000_000, 1024, 10**12
NOISE = 1e-21 * np.random.default_rng(0).standard_normal(4 * RATE)
REQUEST, TIMES = formats.Request("H1"), {"x0": START, "dx": 1 / RATE}


def read_strain(path):
    files = archive.find_files([str(path)], REQUEST)
    return list(archive.cut_local(files, REQUEST, [(START, START + 4)], 12))


def read_snippets(path):
    with open_snippets(path, "H1") as snippets:
        return snippets.rows[0]


def read_triggers(path):
    with open_triggers(path, "H1") as file:
        return file.gates()


def declare(file, name, shape, chunk=1, **attributes):
    """Add a dataset that takes no room, since none of its chunks is written."""
    dataset = file.create_dataset(name, shape, "f8", chunks=(chunk, *[1] * (len(shape) - 1)))
    dataset.attrs.update(attributes)


def npy_header(shape):
    header = io.BytesIO()
    described = {"descr": "<f8", "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(header, described)
    return header.getvalue() + bytes(64)


@pytest.mark.parametrize(
    ("read", "datasets", "cause"),
    [
        (read_strain, [("H1", (HUGE,), 1, TIMES)], "seconds in one series"),
        (read_strain, [("H1", (10**9,), 4 * 10**8, TIMES)], "bytes in one chunk"),
        (read_strain, [("H1", (RATE,), 1, TIMES | {"x0": np.nan})], "not a GPS time"),
        (read_strain, [("meta/Detector", (HUGE,), 1, {})], "bytes in one chunk or column"),
        (read_strain, [("a/" * 40 + "H1", (RATE,), 1, TIMES)], "levels of groups"),
        (
            read_strain,
            [(f"H1/{name}", (HUGE,), 1, {}) for name in ("0", "segments/start", "segments/end")],
            "groups and datasets",
        ),
        (read_snippets, [("rows", (HUGE, 8), 1, {})], "rows of glitches"),
        (read_snippets, [("rows", (8, HUGE), 1, {})], "samples in a row"),
        (read_snippets, [("rows", (8, 8), 1, {}), ("gps", (HUGE,), 1, {})], "chunk or column"),
        (read_snippets, [("rows", (8, 8), 1, {}), ("gps", (8, HUGE), 1, {})], "chunk or column"),
        (read_triggers, [("H1/end_time", (HUGE,), 1, {})], "triggers or more"),
        (read_triggers, [("H1/gating/auto/time", (10**9,), 1, {})], "entries in a table"),
    ],
)
def test_hdf5(tmp_path, read, datasets, cause):
    with h5py.File(path := tmp_path / "odd.hdf", "w") as file:
        for name, shape, chunk, attributes in datasets:
            declare(file, name, shape, chunk, **attributes)
    with pytest.raises(CampaignError, match=rf"odd\.hdf .*{cause}"):
        read(path)


@pytest.mark.parametrize("rows", [HUGE, 10**30])
@pytest.mark.parametrize("read", [read_strain, read_snippets])
def test_an_npy_header_that_declares_more_than_there_is(tmp_path, read, rows):
    (path := tmp_path / "odd.npy").write_bytes(npy_header((rows, 2)))
    with pytest.raises(CampaignError, match=r"odd\.npy is not (a )?whole"):
        read(path)


def test_an_npz_header_that_declares_more_than_there_is(tmp_path):
    with zipfile.ZipFile(path := tmp_path / "odd.npz", "w") as file:
        file.writestr("rows.npy", npy_header((HUGE, 2)))
    with pytest.raises(
        CampaignError, match=r"odd\.npz: rows .* declares more values than it holds"
    ):
        read_snippets(path)


@pytest.mark.parametrize(("name", "save"), [("odd.txt", np.savetxt), ("odd.npy", np.save)])
def test_columns_with_too_many_rows(tmp_path, monkeypatch, name, save):
    save(tmp_path / name, np.c_[START + np.arange(len(NOISE)) / RATE, NOISE])
    assert len(read_strain(tmp_path / name)[0].samples) == len(NOISE)
    monkeypatch.setattr(text, "SAMPLES_AT_ONCE", few := Limit(4000, "rows"))
    monkeypatch.setattr(text, "TEXT_STRAIN", text.TEXT_STRAIN._replace(rows=few))
    with pytest.raises(CampaignError, match=f"{name}.*the limit is 4,000"):
        read_strain(tmp_path / name)


@pytest.mark.parametrize(
    ("declared", "cause"), [(HUGE, "has 1,000,000,000,000 samples"), (10**5, "is corrupt")]
)
def test_a_frame_whose_vector_declares_too_many_samples(tmp_path, declared, cause):
    series = TimeSeries(NOISE, t0=START, sample_rate=RATE, name="H1:STRAIN", channel="H1:STRAIN")
    series.write(path := tmp_path / "odd.gwf")
    content = bytearray(path.read_bytes())
    content[-4:] = bytes(4)  # no checksum
    place = content.index(len(NOISE).to_bytes(8, "little"))
    content[place : place + 8] = declared.to_bytes(8, "little")
    path.write_bytes(content)
    with pytest.raises(CampaignError, match=rf"odd\.gwf {cause}"):
        read_strain(path)


def test_lists_of_lists(tmp_path):
    """Each names the next a hundred times, so that there are 10¹⁴ ways to the strain."""
    last = write_gwosc(tmp_path, START, NOISE, RATE)
    for level in range(7):
        (tmp_path / f"{level}.ffl").write_text(f"{last.name}\n" * 100)
        last = tmp_path / f"{level}.ffl"
    assert len(archive.find_files([str(last)], REQUEST)) == 1
    last.write_text(f"{last.name}\n")
    with pytest.raises(CampaignError, match=r"6\.ffl, which may list itself, has 9 levels"):
        read_strain(last)


def test_a_name_that_declares_too_long_a_span():
    with pytest.raises(CampaignError, match=r"the name of .*H-H1_X.* seconds in one series"):
        archive.from_url(f"file:///frames/H-H1_X-{START}-{HUGE}.gwf")


def test_servers_that_send_too_much(tmp_path, monkeypatch):
    path = write_gwosc(tmp_path, START, NOISE, RATE)
    with serving([path], ranges=False) as server:
        settings = StrainOrigin(source="gwosc", gwosc={"host": server.url})
        monkeypatch.setattr(remote_file, "DOWNLOAD_BYTES", Limit(1000, "bytes"))
        with (
            pytest.raises(CampaignError, match=f"{path.name} has .* the limit is 1,000"),
            remote.open_url(server.archive + path.name, settings, REQUEST, tmp_path),
        ):
            pass
        monkeypatch.setattr(http, "ANSWER_BYTES", Limit(10, "bytes"))
        with pytest.raises(CampaignError, match=r"api/v2/runs.* the limit is 10"):
            remote.gwosc_files(settings, "H1", START, START + 4)
        monkeypatch.undo()
        monkeypatch.setattr(remote, "ENTRIES", Limit(0, "entries"))
        with pytest.raises(CampaignError, match=f"{server.url} has 1 entries or more"):
            remote.gwosc_files(settings, "H1", START, START + 4)
