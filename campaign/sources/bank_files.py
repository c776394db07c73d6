"""Template banks in PyCBC's HDF and XML formats."""

from pathlib import Path

import h5py
import numpy as np

from campaign.errors import CampaignError
from campaign.filtering.frame import Array
from campaign.sources.waveforms import TEMPLATE

_NAMES = ("mass1", "mass2", "spin1z", "spin2z")
_IN_PLANE = ("spin1x", "spin1y", "spin2x", "spin2y")


def write_bank(file: h5py.File, templates: Array, approximant: str, f_low: float) -> None:
    for name in _NAMES:
        file[name] = templates[name]
    file["f_lower"] = np.full(len(templates), float(f_low))
    file["approximant"] = np.full(len(templates), approximant.encode())
    file.attrs["parameters"] = [*_NAMES, "f_lower", "approximant"]


def read_bank(path: Path) -> Array:
    """Masses and aligned spins. The waveform model and its start come from the config."""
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
    for name in _NAMES:
        templates[name] = values = columns.get(name, np.zeros(1))
        valid = (values > 0) & (values < 1e4) if name.startswith("mass") else np.abs(values) <= 1
        if not valid.all():
            raise CampaignError(f"{path}: template {valid.argmin()} has an impossible {name}")
    return templates


def read_hashes(path: Path) -> Array:
    """The hashes by which PyCBC's triggers name the templates. PyCBC makes absent ones."""
    from pycbc.waveform.bank import TemplateBank

    try:
        return np.asarray(TemplateBank(str(path)).table["template_hash"])
    except (ValueError, KeyError, RuntimeError) as error:
        raise CampaignError(f"PyCBC cannot read the bank {path}: {error}") from error


def _hdf_columns(path: Path) -> dict[str, Array]:
    try:
        with h5py.File(path, "r", locking=False) as file:
            return {name: file[name][()] for name in _NAMES + _IN_PLANE if name in file}
    except OSError as error:
        raise CampaignError(f"cannot read {path}: {error}") from error


def _xml_columns(path: Path) -> dict[str, Array]:
    from igwn_ligolw import lsctables, utils

    try:
        table = lsctables.SnglInspiralTable.get_table(utils.load_filename(str(path)))
        return {
            name: np.array([getattr(row, name) or 0 for row in table], float)
            for name in _NAMES + _IN_PLANE
            if name in table.columnnames
        }
    except Exception as error:  # the XML parser raises many unrelated types
        raise CampaignError(f"{path} is neither an HDF bank nor a LIGO_LW one: {error}") from error
