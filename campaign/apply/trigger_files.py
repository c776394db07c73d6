"""PyCBC's single-detector trigger files: from pycbc_inspiral, or merged."""

import shutil
from dataclasses import dataclass
from pathlib import Path

import h5py
import numpy as np

from campaign import storage
from campaign.errors import CampaignError
from campaign.filtering.frame import Array

_COLUMNS = ("end_time", "snr", "chisq", "chisq_dof")


@dataclass(frozen=True)
class Triggers:
    """``template`` holds the bank's row numbers in a merged file, and hashes otherwise."""

    ifo: str
    time: Array
    snr: Array
    reduced_chisq: Array
    template: Array
    merged: bool
    sg_chisq: Array | None = None


def read_triggers(path: Path, ifo: str | None) -> Triggers:
    try:
        with h5py.File(path, "r", locking=False) as file:
            present = [
                name for name in file if len(name) == 2 and isinstance(file[name], h5py.Group)
            ]
            if ifo not in present and (ifo or len(present) != 1):
                raise CampaignError(
                    f"{path} holds triggers of {', '.join(present) or 'no detector'}; "
                    f"expected {ifo or 'one detector, or --ifo'}"
                )
            return _read_group(file[ifo or present[0]], path)
    except OSError as error:
        raise CampaignError(f"cannot read the trigger file {path}: {error}") from error


def _read_group(group: h5py.Group, path: Path) -> Triggers:
    ifo, merged = group.name[1:], "template_id" in group
    if "search" in group and not any(name in group for name in _COLUMNS):
        nothing = np.zeros(0)  # pycbc_inspiral writes no columns when it finds no trigger
        return Triggers(ifo, nothing, nothing, nothing, np.zeros(0, int), merged)
    names = (*_COLUMNS, "template_id" if merged else "template_hash")
    if absent := [name for name in names if name not in group]:
        raise CampaignError(f"{path} has no {ifo}/{absent[0]}")
    time, snr, chisq, bins, template = columns = [group[name][()] for name in names]
    if len({len(column) for column in columns}) > 1 or not np.isfinite(time).all():
        raise CampaignError(f"{path}: the columns differ in length, or a time is not finite")
    # chisq_dof is the number of bins; it is not positive where PyCBC did not compute the χ².
    reduced = np.where(bins > 1, chisq / np.maximum(2.0 * bins - 2, 1), 1)
    kept = [group[name][()] for name in ("svd_original_sg_chisq", "sg_chisq") if name in group]
    return Triggers(ifo, time, snr, reduced, template, merged, kept[0] if kept else None)


def write_copy(
    source: Path, target: Path, triggers: Triggers, columns: dict[str, Array], notes: dict[str, str]
) -> None:
    """Copy the file and set these columns in the copy."""
    with storage.atomic(target) as draft:
        shutil.copyfile(source, draft)
        with h5py.File(draft, "r+", locking=False) as file:
            file.attrs.update(svdchisq_format_version=storage.FORMAT_VERSION, **notes)
            group = file[triggers.ifo]
            for name, values in columns.items() if len(triggers.time) else ():
                if name in group:
                    group[name][...] = values
                    continue
                group.create_dataset(name, data=values, compression="gzip", shuffle=True)
                if "template_boundaries" in group:
                    _add_references(group, name, triggers.template)


def _add_references(group: h5py.Group, name: str, templates: Array) -> None:
    """PyCBC reads a merged file template by template, through region references."""
    firsts, regions = group["template_boundaries"][()], group[name].regionref
    counts = np.bincount(templates, minlength=len(firsts))
    references = [
        regions[first : first + count] for first, count in zip(firsts, counts, strict=True)
    ]
    group.create_dataset(f"{name}_template", data=references, dtype=h5py.regionref_dtype)
