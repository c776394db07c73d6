"""Write the copy of a trigger file, with the new columns."""

import json
import shutil
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote

import h5py
import numpy as np

from campaign.chisq.ranking import VETO_THRESHOLD, veto_ranks
from campaign.io import storage
from campaign.model.model import Model
from campaign.numerics.arrays import Array
from campaign.rerank.pycbc_rankings import MIN_RANK, noise_variance
from campaign.rerank.status import LOUD, MEANINGS, Status, Tally
from campaign.rerank.trigger_files import TriggerFile

_NEGLIGIBLE = 0.01  # of a rank


class Layout(NamedTuple):
    """What goes into PyCBC's own column sg_chisq, if anything."""

    rank_by: str | None = None
    as_sg_chisq: bool = False


def write_copy(
    file: TriggerFile, target: Path, model: Model, layout: Layout, results: Callable[[slice], Array]
) -> Tally:
    """``results`` gives those of some of the file's rows, so that few are held at once."""
    tally = Tally()
    shutil.copyfile(file.path, target)
    with h5py.File(target, "r+", locking=False) as copy:
        copy.attrs["svdchisq_format_version"] = storage.FORMAT_VERSION
        copy.attrs["svd_status_meanings"] = json.dumps([MEANINGS[status] for status in Status])
        copy.attrs["svd_basis_data"] = model.basis.data
        group, created = copy[file.ifo], []
        for rows in file.chunks():
            columns = _columns(file, rows, results(rows), model, layout)
            for name, values in columns.items():
                if name not in group:
                    options = {"compression": "gzip", "compression_opts": 1, "shuffle": True}
                    group.create_dataset(name, (len(file),), values.dtype, **options)
                    created.append(name)
                group[name][rows] = values
            status = columns["svd_status"]
            tally.counts.update(dict(enumerate(np.bincount(status).tolist())))
            measured = np.isin(status, (Status.OK, Status.NOT_REPRODUCED))
            tally.loud += int(np.sum(measured & (columns["svd_power_rank"] >= LOUD)))
        if "template_boundaries" in group:
            _add_references(file, group, created)
    return tally


def _sg_chisq_for(rank_by: str, columns: dict[str, Array], own: Array) -> Array:
    """With it, newsnr_sgveto is the lower of the search's own rank and ours.

    Any lowering needs a value above 4, which a cut on this column may remove altogether. So a
    negligible one is left out.
    """
    ours = columns["svd_rank"] if rank_by == "generic" else columns["svd_rank_odds"]
    ratio = columns["svd_power_rank"] / np.maximum(ours, MIN_RANK)
    is_lowered = (columns["svd_chisq_dof"] > 0) & (ratio > 1 + _NEGLIGIBLE)
    return np.where(is_lowered, np.fmax(own, VETO_THRESHOLD * ratio**2), own).astype(np.float32)


def _columns(
    file: TriggerFile, rows: slice, results: Array, model: Model, layout: Layout
) -> dict[str, Array]:
    ranking = file.ranking(rows)
    newsnr = ranking.reweighted_snr.astype(np.float32)
    dof = results["dof"].astype(np.int16)
    reduced = np.where(dof > 0, results["chisq"] / np.maximum(dof, 1), 1).astype(np.float32)
    if (variation := file.psd_variation(rows)) is not None:
        reduced /= np.where(dof > 0, noise_variance(variation)[:, None], 1)
    columns: dict[str, Array] = {
        "svd_status": results["status"].astype(np.int16),
        "svd_time": results["time"],
        "svd_template_snr": results["snr"],
        "svd_power_rank": newsnr,
        "svd_f_low": results["band"][:, 0],
        "svd_f_high": results["band"][:, 1],
    }
    names = [learnt.name for learnt in model.basis.tested]
    for number, name in enumerate(names):
        suffix = "" if name == "generic" else "_" + quote(name, safe="")
        columns[f"svd_chisq{suffix}"] = results["chisq"][:, number]
        columns[f"svd_chisq_dof{suffix}"] = dof[:, number]
        columns[f"svd_rank{suffix}"] = veto_ranks(newsnr, reduced[:, number], VETO_THRESHOLD)
    columns["svd_odds_snr"] = (ranking.snr * results["odds"]).astype(np.float32)
    columns["svd_rank_odds"] = np.minimum(columns["svd_odds_snr"], newsnr)
    own = file.sg_chisq(rows)
    if own is not None and (layout.rank_by or layout.as_sg_chisq):
        columns["svd_original_sg_chisq"] = own
    neutral = np.ones(len(newsnr), np.float32) if own is None else own
    if layout.rank_by:
        columns["sg_chisq"] = _sg_chisq_for(layout.rank_by, columns, neutral)
    elif layout.as_sg_chisq:
        generic = reduced[:, names.index("generic")]
        columns["sg_chisq"] = np.where(results["status"] == Status.OK, generic, neutral)
    return columns


def _add_references(file: TriggerFile, group: h5py.Group, names: list[str]) -> None:
    """PyCBC reads a merged file template by template, through region references."""
    firsts = group["template_boundaries"][()].tolist()
    counts = np.zeros(len(firsts), np.int64)
    for rows in file.chunks():
        counts += np.bincount(file.group["template_id"][rows], minlength=len(firsts))
    for name in names:
        # h5py's own regionref[...] takes ten times as long.
        dataset, references = group[name].id, np.empty(len(firsts), h5py.regionref_dtype)
        space = dataset.get_space()
        for number, (first, count) in enumerate(zip(firsts, counts.tolist(), strict=True)):
            space.select_hyperslab((first,), (count,))
            references[number] = h5py.h5r.create(dataset, b".", h5py.h5r.DATASET_REGION, space)
        group.create_dataset(f"{name}_template", data=references, dtype=h5py.regionref_dtype)
