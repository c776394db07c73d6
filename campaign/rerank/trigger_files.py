"""Read PyCBC's single-detector triggers: from pycbc_inspiral or PyCBC Live, merged or not."""

import argparse
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import h5py
import numpy as np
from igwn_segments import segment, segmentlist

from campaign.chisq.ranking import reweighted_snrs
from campaign.dsp.gates import Gate
from campaign.dsp.stretch import Segments
from campaign.errors import CampaignError
from campaign.io.strain.limits import SEARCH_ROWS, TRIGGERS, check_chunks, datasets_in
from campaign.numerics.arrays import Array
from campaign.rerank.autogating import Autogating

_COLUMNS = ("end_time", "snr", "chisq", "chisq_dof")
_LIVE_GATE = ("center_time", "zero_half_width", "taper_width")
_SEGMENT_EDGES = ("search/start_time", "search/end_time")
_ROWS_AT_ONCE = 1 << 20


class Ranking(NamedTuple):
    """The search's own numbers. ``dof`` is 0 where it did not compute the power χ²."""

    snr: Array
    reduced_chisq: Array
    dof: Array

    @property
    def reweighted_snr(self) -> Array:
        """Return the reweighted SNR, or NaN where a number is not finite."""
        finite = np.isfinite(self.snr) & np.isfinite(self.reduced_chisq)
        with np.errstate(invalid="ignore"):
            return np.where(finite, reweighted_snrs(self.snr, self.reduced_chisq, 1), np.nan)


@dataclass(frozen=True)
class TriggerFile:
    """One detector's group of an open file."""

    path: Path
    group: h5py.Group

    @property
    def ifo(self) -> str:
        return str(self.group.name[1:])

    @property
    def is_live(self) -> bool:
        return "num_live_detectors" in self.group.file.attrs

    @property
    def is_collated(self) -> bool:
        """Return whether pycbc_live_collate_triggers wrote it. PyCBC Live names no segments."""
        return self.is_live and "search" in self.group

    def __len__(self) -> int:
        # pycbc_inspiral writes no columns when it finds no trigger.
        return len(self.group.get("end_time", ()))

    def chunks(self) -> Iterator[slice]:
        for first in range(0, len(self), _ROWS_AT_ONCE):
            yield slice(first, min(first + _ROWS_AT_ONCE, len(self)))

    def times(self, rows: slice) -> Array:
        times = self.group["end_time"][rows].astype(float)
        if not np.isfinite(times).all():
            raise CampaignError(f"{self.path}: a trigger's time is not finite")
        return times

    def ranking(self, rows: slice) -> Ranking:
        snr, chisq, stored = (self.group[name][rows].astype(float) for name in _COLUMNS[1:])
        if self.is_collated:
            # That program takes Live's degrees of freedom for a number of bins, and leaves them.
            chisq /= np.maximum(2 * stored - 2, 1)
        if self.is_live:
            return Ranking(snr, np.where(stored > 0, chisq, 1), np.maximum(stored, 0))
        # Offline, chisq_dof is the number of bins, and not positive where there is no χ².
        dof = np.maximum(2 * stored - 2, 0)
        return Ranking(snr, np.where(dof > 0, chisq / np.maximum(dof, 1), 1), dof)

    def sg_chisq(self, rows: slice) -> Array | None:
        """Return the search's own column, even if an earlier rerank replaced it."""
        names = [name for name in ("svd_original_sg_chisq", "sg_chisq") if name in self.group]
        return self.group[names[0]][rows] if names else None

    def psd_variation(self, rows: slice) -> Array | None:
        return self.group["psd_var_val"][rows] if "psd_var_val" in self.group else None

    def gates(self) -> list[Gate]:
        """Return the search's gates. PyCBC Live keeps them in a table of its own."""
        tables = [
            [kind[name][()] for name in ("time", "width", "pad")]
            for kind in self.group.get("gating", {}).values()
            if "time" in kind
        ]
        if "gates" in self.group:
            live = self.group["gates"][()]
            tables.append([live[name] for name in _LIVE_GATE])
        rows = (row for table in tables for row in zip(*table, strict=True))
        return [Gate.around(*map(float, row)) for row in rows]

    def autogating(self) -> Autogating | None:
        """Return how the search chose its gates, if the file no longer lists them."""
        if not self.is_collated:
            return None
        words = np.ravel(self.group.file.attrs.get("command_line", ())).astype(str).tolist()
        try:
            return Autogating.of_command(words)
        except argparse.ArgumentError as error:
            raise CampaignError(f"{self.path}: in its command_line, {error}") from error

    def searched(self) -> Segments | None:
        """Return the GPS segments that were searched, or None if the file does not say."""
        # A collated file lists only those few seconds at a time in which there were triggers.
        if self.is_collated or not all(name in self.group for name in _SEGMENT_EDGES):
            return None
        starts, ends = (np.ravel(self.group[name][()]).tolist() for name in _SEGMENT_EDGES)
        if len(starts) != len(ends):
            raise CampaignError(f"{self.path}: the search's start and end times do not pair up")
        return joined(zip(starts, ends, strict=True))


def joined(segments: Iterable[tuple[float, float]]) -> Segments:
    """Return segments sorted, and with those that touch made one."""
    return [(start, end) for start, end in segmentlist(map(segment, segments)).coalesce()]


@contextmanager
def open_triggers(path: Path, ifo: str | None, ifo_option: str = "--ifo") -> Iterator[TriggerFile]:
    try:
        file = h5py.File(path, "r", locking=False)
    except OSError as error:
        raise CampaignError(f"cannot read the trigger file {path}: {error}") from error
    with file:
        present = [name for name in file if len(name) == 2 and isinstance(file[name], h5py.Group)]
        if ifo not in present and (ifo or len(present) != 1):
            raise CampaignError(
                f"{path} holds triggers of {', '.join(present) or 'no detector'}; "
                f"expected {ifo or f'one detector, or {ifo_option}'}"
            )
        found = TriggerFile(path, file[ifo or present[0]])
        try:
            _check_sizes(found)
            _check_columns(found)
            yield found
        except (OSError, KeyError) as error:
            raise CampaignError(f"cannot read the trigger file {path}: {error}") from error


def _check_sizes(file: TriggerFile) -> None:
    """The triggers' columns are read in parts, and the search's other tables whole."""
    for name, dataset in datasets_in(file.path, file.group):
        is_whole = "/" in name or name in ("gates", "template_boundaries")
        (SEARCH_ROWS if is_whole else TRIGGERS).check(file.path, dataset.size or 0)
        check_chunks(file.path, dataset)


def _check_columns(file: TriggerFile) -> None:
    group = file.group
    is_empty = "search" in group or set(group) <= {"gates", "psd"}
    if is_empty and not any(name in group for name in _COLUMNS):
        return
    names = (*_COLUMNS, "template_id" if "template_id" in group else "template_hash")
    if absent := [name for name in names if name not in group]:
        raise CampaignError(f"{file.path} has no {file.ifo}/{absent[0]}")
    if len({group[name].shape for name in names}) > 1 or group["end_time"].ndim != 1:
        raise CampaignError(f"{file.path}: the columns differ in length")
