"""Template banks in PyCBC's HDF and XML formats."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import h5py
import numpy as np

from campaign.errors import CampaignError
from campaign.io import limits
from campaign.io.ligolw import load_xml
from campaign.io.storage import reading
from campaign.numerics.arrays import Array
from campaign.signals.waveforms import TEMPLATE

PARAMETERS = ("mass1", "mass2", "spin1z", "spin2z")
COMPRESSED = "compressed_waveforms"
_IN_PLANE = ("spin1x", "spin1y", "spin2x", "spin2y")
_READ = (*PARAMETERS, *_IN_PLANE, "f_lower", "approximant", "template_hash")


@dataclass(frozen=True)
class SearchBank:
    """A bank with what it says of its waveforms: an empty name or a 0 where it says nothing."""

    path: Path
    templates: Array
    approximants: Array
    start_frequencies: Array
    stored_hashes: Array | None
    has_compressed_waveforms: bool = False

    def possible_hashes(self) -> Iterator[Array]:
        """Yield the hashes by which PyCBC's triggers may name the templates.

        PyCBC makes absent ones from the columns that it reads. Of an XML bank, pycbc_inspiral reads
        all, and pycbc_coinc_bank2hdf only the masses and the aligned spins.
        """
        if self.stored_hashes is not None:
            yield self.stored_hashes
            return
        from pycbc.waveform.bank import TemplateBank

        for columns in (None,) if h5py.is_hdf5(self.path) else (list(PARAMETERS), None):
            try:
                table = TemplateBank(str(self.path), parameters=columns).table
            except (ValueError, KeyError, RuntimeError) as error:
                raise CampaignError(f"PyCBC cannot read the bank {self.path}: {error}") from error
            yield np.asarray(table["template_hash"])


def write_bank(file: h5py.File, templates: Array, approximant: str, f_low: float) -> None:
    for name in PARAMETERS:
        file[name] = templates[name]
    file["f_lower"] = np.full(len(templates), float(f_low))
    file["approximant"] = np.full(len(templates), approximant.encode())
    file.attrs["parameters"] = [*PARAMETERS, "f_lower", "approximant"]


def read_bank(path: Path) -> Array:
    """Return a bank's masses and aligned spins."""
    return read_search_bank(path).templates


def read_search_bank(path: Path) -> SearchBank:
    if not path.is_file():
        raise CampaignError(f"there is no bank at {path}")
    columns = _hdf_columns(path) if h5py.is_hdf5(path) else _xml_columns(path)
    if "mass1" not in columns or "mass2" not in columns or not len(columns["mass1"]):
        raise CampaignError(f"{path} holds no templates with mass1 and mass2")
    if len({len(column) for column in columns.values()}) > 1:
        raise CampaignError(f"{path}: the columns differ in length")
    if any(np.any(columns.get(name, 0)) for name in _IN_PLANE):
        raise CampaignError(f"{path} holds precessing templates; only aligned spins are supported")
    templates = np.zeros(len(columns["mass1"]), TEMPLATE)
    for name in PARAMETERS:
        templates[name] = values = columns.get(name, np.zeros(1))
        valid = (values > 0) & (values < 1e4) if name.startswith("mass") else np.abs(values) <= 1
        if not valid.all():
            raise CampaignError(f"{path}: template {valid.argmin()} has an impossible {name}")
    return SearchBank(
        path,
        templates,
        columns.get("approximant", np.full(len(templates), "")).astype(str),
        np.nan_to_num(columns.get("f_lower", np.zeros(len(templates)))),
        columns.get("template_hash"),
        "template_hash" in columns and _has_compressed_waveforms(path),
    )


def _hdf_columns(path: Path) -> dict[str, Array]:
    with reading(path), h5py.File(path, "r", locking=False) as file:
        columns = {name: file[name] for name in _READ if isinstance(file.get(name), h5py.Dataset)}
        limits.BANK.rows.check(path, max((one.size or 0 for one in columns.values()), default=0))
        limits.BANK.size.check(path, sum(one.nbytes for one in columns.values()))
        return {name: np.atleast_1d(column[()]) for name, column in columns.items()}


def _has_compressed_waveforms(path: Path) -> bool:
    with h5py.File(path, "r", locking=False) as file:
        return COMPRESSED in file


def _xml_columns(path: Path) -> dict[str, Array]:
    from igwn_ligolw import lsctables

    try:
        table = lsctables.SnglInspiralTable.get_table(load_xml(path, limits.BANK))
        return {
            "f_lower" if name == "alpha6" else name: np.array(
                [getattr(row, name) or 0 for row in table], float
            )
            for name in (*PARAMETERS, *_IN_PLANE, "alpha6")
            if name in table.columnnames
        }
    except CampaignError:
        raise
    except Exception as error:  # the XML parser raises many unrelated types
        raise CampaignError(f"{path} is neither an HDF bank nor a LIGO_LW one: {error}") from error
