"""Inputs past a limit are refused by name, and the manual states every limit."""

import gzip
import importlib
import json
import os
import pkgutil
import re
import threading

import h5py
import numpy as np
import pytest

import campaign.io
from campaign.config import formula
from campaign.config.schema import Config
from campaign.errors import CampaignError
from campaign.io import limits, storage
from campaign.io.bank_files import read_bank
from campaign.io.catalog import read_catalogue, read_listed_times
from campaign.io.curves import read_curve
from campaign.io.segments import read_segments
from campaign.io.text import open_text
from campaign.scan.config import ScanConfig
from campaign.scan.inputs import ScanInputs
from campaign.simulation.simulator import simulated_catalogue
from campaign.study.loading import read_basis_file, read_model_file
from campaign.workflow import yaml_file
from tests.support import ROOT

T = 1_240_000_000
READERS = {
    "catalogue": lambda path: read_catalogue([path]),
    "times": read_listed_times,
    "segments": lambda path: read_segments(path, "H1"),
    "curve": read_curve,
    "bank": read_bank,
    "config": yaml_file.read_values,
    "model": read_model_file,
    "basis": read_basis_file,
}
# For each limit that a config's schema sets: the most, and a config with a given count.
CONFIG_LIMITS = {
    "shards": (20_000, lambda n: {"shards": n}),
    "classes": (32, lambda n: {"catalog": {"classes": [f"c{i}" for i in range(n)]}}),
    "mass bins": (50, lambda n: {"banks": {"mass_bins": [[20, 21 + i] for i in range(n)]}}),
    "of any count": (1_000_000, lambda n: {"quiet_times": n}),
    "injections": (
        5_000_000,
        lambda n: {
            "banks": {"mass_bins": [[20, 21 + i] for i in range(10)]},
            "injections": {"per_bin": -(-n // 10)},
        },
    ),
    "seconds": (40_000_000, lambda n: {"scan": {"model": "m.h5"}, "simulation": {"seconds": n}}),
}


def refusal(limit, origin="input"):
    cause = rf"{origin} has [\d,]+ {limit.things} or more; the limit is {limit.most:,}$"
    return pytest.raises(CampaignError, match=cause)


def limits_in_the_code():
    for found in pkgutil.walk_packages(campaign.io.__path__, "campaign.io."):
        for value in vars(importlib.import_module(found.name)).values():
            parts = value if isinstance(value, limits.Bounds) else [value]
            yield from (part for part in parts if isinstance(part, limits.Limit))


def test_the_manual_states_every_limit_and_no_other():
    section = (ROOT / "docs" / "inputs.md").read_text().split("\n## Limits\n")[1]
    cells = [line.split("|")[2] for line in section.splitlines() if line.startswith("|")][2:]
    stated = set()
    for entry in ";".join(cells).split(";"):
        number, things = re.fullmatch(r" *([\d,]+) ([^,]+?)(?:, .*)? *", entry).groups()
        unit, _, rest = things.partition(" ")
        if scale := {"MB": 10**6, "GB": 10**9}.get(unit):
            things = f"bytes {rest}".strip()
        stated.add((int(number.replace(",", "")) * (scale or 1), things))
    in_configs = {(most, things) for things, (most, _) in CONFIG_LIMITS.items()}
    assert stated == {*limits_in_the_code(), *in_configs, (formula.LONGEST, "characters")}


@pytest.mark.parametrize("things", CONFIG_LIMITS)
def test_a_config_may_reach_a_limit_but_not_pass_it(things):
    most, values = CONFIG_LIMITS[things]
    yaml_file.validated(values(most), [], ROOT, "invalid")
    with pytest.raises(CampaignError, match=f"{most}|{most:,}"):
        yaml_file.validated(values(most + 1), [], ROOT, "invalid")


@pytest.mark.parametrize(
    ("kind", "start", "piece", "limit"),
    [
        ("catalogue", "", "\n", limits.CATALOGUE.rows),
        ("catalogue", "", "x", limits.LINE),
        ("catalogue", "", "#\n", limits.LEADING_COMMENTS),
        ("times", "", f"{T}\r", limits.TIMES.rows),
        ("times", "[", "[", limits.JSON_DEPTH),
        ("segments", "", f"{T} {T + 1}\n", limits.SEGMENTS),
        ("segments", "[[", "1,", limits.JSON_VALUES),
        ("segments", "[[", " ", limits.SEGMENT_FILE.size),
        ("segments", "", "<LIGO_LW>", limits.XML_TAGS),
        ("curve", "", "1 2\n", limits.CURVE.rows),
        ("curve", "", "<LIGO_LW>", limits.XML_TAGS),
        ("bank", "<!DOCTYPE a [", '<!ENTITY a "b">', limits.XML_ENTITIES),
        ("bank", "<LIGO_LW>", "\n", limits.BANK.rows),
        ("config", "", "\n", limits.CONFIG_SIZE),
    ],
)
def test_a_small_gzip_file_that_unpacks_past_a_limit(tmp_path, kind, start, piece, limit):
    content = start.encode() + piece.encode() * (limit.most + 1)
    (path := tmp_path / "input").write_bytes(gzip.compress(content, 1))
    with refusal(limit):
        READERS[kind](path)


def test_a_file_at_its_limits_is_read(tmp_path):
    text = ("x" * limits.LINE.most + "\r\n") * 3
    (path := tmp_path / "input").write_bytes(text.encode())
    bounds = limits.Bounds(limits.Limit(len(text), "bytes"), limits.Limit(3, "rows"))
    with open_text(path, bounds) as file:
        assert len(file.readlines()) == 3


def test_json_may_be_one_long_line_with_brackets_in_its_text(tmp_path):
    rows = [{"gps": T + n, "name": '"' + "[" * 99} for n in range(5000)]
    (path := tmp_path / "input").write_text(json.dumps(rows))
    assert len(read_listed_times(path)) == len(rows)


def test_a_pipe_is_read_once(tmp_path):
    os.mkfifo(path := tmp_path / "input")
    threading.Thread(target=path.write_text, args=(f"{T}.5\n",), daemon=True).start()
    assert [row.gps for row in read_listed_times(path)] == [T + 0.5]


@pytest.mark.parametrize("rows", [10**12, 11 * 10**6])
@pytest.mark.parametrize("kind", ["catalogue", "times", "segments", "curve", "bank"])
def test_hdf5_is_judged_by_the_size_that_it_declares(tmp_path, kind, rows):
    with h5py.File(path := tmp_path / "input", "w") as file:
        for name in ("gps", "label", "start", "end", "mass1", "mass2"):
            file.create_dataset(name, (rows,), "i1", chunks=(1000,)).attrs["df"] = 1
    with pytest.raises(CampaignError, match=r"input has .* the limit is"):
        READERS[kind](path)


@pytest.mark.parametrize("kind", ["model", "basis"])
def test_a_model_is_judged_by_the_size_that_it_declares(tmp_path, kind):
    with h5py.File(path := tmp_path / "input", "w") as file:
        file.attrs["format_version"] = storage.FORMAT_VERSION
        file.create_dataset("generic/kernels", (10**12,), float, chunks=(1000,))
    with refusal(limits.MODEL_SIZE):
        READERS[kind](path)


def test_a_curve_whose_header_declares_more_than_it_holds(tmp_path):
    with (path := tmp_path / "input").open("wb") as file:
        header = {"descr": "<f8", "fortran_order": False, "shape": (10**12, 2)}
        np.lib.format.write_array_header_1_0(file, header)
    with pytest.raises(CampaignError, match=r"noise curve in .*input: .*greater than file size"):
        read_curve(path)


def test_the_config_of_a_scan_of_thousands_of_files_reads_back(tmp_path):
    paths = [f"/données d'été/O3  a/H-H1_GWOSC_O3a_4KHZ_R1-{T + n}-1.gwf" for n in range(5000)]
    values = {"scan": {}, "strain": {"source": "files", "paths": paths}}
    (path := tmp_path / "config.yaml").write_text(yaml_file.dump(values))
    assert path.stat().st_size > limits.LINE.most
    assert yaml_file.load_campaign(path).strain.paths == paths


def test_a_key_may_not_nest_without_end():
    with refusal(limits.CONFIG_DEPTH, "--set a.a.*"):
        yaml_file.validated({}, ["a." * 5000 + "a=1"], ROOT, "invalid")


@pytest.mark.parametrize("text", ["~" * 299 + "1", "(" * 299, "9**9**9**9", "1+" * 150 + "1"])
def test_a_formula_that_is_too_much_is_refused(text):
    with pytest.raises(ValueError, match="formula"):
        formula.check(text)


def test_a_job_that_is_too_large_is_refused_before_it_is_laid_out():
    scan = {"model": "m.h5", "span": [1, 1e18]}
    with refusal(limits.SCAN_SECONDS, "the time to scan"):
        ScanInputs(ScanConfig(scan=scan, strain={"source": "gwosc"}), {})
    busy = {"seconds": 40_000_000, "scattering_an_hour": 100}
    with refusal(limits.SIMULATED_EVENTS, "the scan"):
        ScanInputs(ScanConfig(scan=scan, simulation=busy), {})
    classes = [f"class {number}" for number in range(32)]
    with refusal(limits.SIMULATED_EVENTS, "the study"):
        simulated_catalogue(Config(catalog={"classes": classes}, simulation={"per_class": 10**6}))
