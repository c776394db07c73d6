"""Sets of whitened glitches without noise, such as gengli's and DeepExtractor's."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from campaign.config.inputs import Waveforms
from campaign.errors import CampaignError
from campaign.io.strain.glitch_sets import (
    LABELS,
    Entry,
    GlitchSet,
    as_text,
    open_glitch_set,
    read_npy,
)
from campaign.io.strain.limits import check_bytes
from campaign.numerics.arrays import Array

_SNRS = ("snr", "snrs", "optimal_snr")
_LABEL_ORDER = ("label_order", "label_names", "class_names")
_SHORTEST_ROW, _LONGEST_ROW = 1 / 16, 8  # seconds; injections begin 6 s from a glitch


@dataclass(frozen=True)
class WaveformSet:
    """``rows`` is (glitches, samples), at ``rate`` Hz. ``snrs`` are the file's own, if used."""

    file: GlitchSet
    rows: Array
    rate: float
    snrs: Array | None


@contextmanager
def open_waveforms(path: Path, ifo: str, settings: Waveforms) -> Iterator[WaveformSet]:
    with open_glitch_set(path, ifo) as file:
        rows = file.rows()
        rate = file.rate(settings.sample_rate, ". Set strain.waveforms.sample_rate.")
        if not _SHORTEST_ROW <= (seconds := rows.shape[1] / rate) <= _LONGEST_ROW:
            raise CampaignError(
                f"{path}: its {len(rows)} rows last {seconds:.3g} s; "
                f"expected {_SHORTEST_ROW:g} to {_LONGEST_ROW} s"
            )
        yield WaveformSet(file, rows, rate, None if settings.snr else _snrs(file, len(rows)))


def labels_of(file: GlitchSet, settings: Waveforms) -> Entry:
    """Return the rows' classes as text, from names, from numbers or from one-hot rows."""
    if settings.label:
        return Entry("strain.waveforms.label", np.array([settings.label]))
    if settings.labels:
        name, values = settings.labels, _small_npy(settings.labels)
    else:
        remedy = ". Set strain.waveforms.label, or strain.waveforms.labels."
        name, values = file.require("labels", LABELS, remedy)
    if (values := np.asarray(values)).dtype.kind in "USO":
        return Entry(name, as_text(values))
    order, origin = _label_order(file, settings), settings.labels or f"{file.path}: {name}"
    if values.ndim == 2 and values.shape[1] > 1:
        is_one_hot = np.isin(values, (0, 1)).all() and (values.sum(axis=1) == 1).all()
        if values.shape[1] != len(order) or not is_one_hot:
            raise CampaignError(
                f"{origin} must have a column for each of {len(order)} classes, and a single 1 in "
                f"each row; its shape is {values.shape}"
            )
        values = values.argmax(axis=1)
    if not np.isin(values, range(len(order))).all():
        raise CampaignError(f"{origin} must number the classes from 0 to {len(order) - 1}")
    return Entry(name, order[values.astype(int)])


def _label_order(file: GlitchSet, settings: Waveforms) -> Array:
    if isinstance(order := settings.label_order, list):
        return np.array(order)
    if order:
        try:
            return as_text(_small_npy(order))
        except CampaignError as error:
            remedy = "strain.waveforms.label_order also takes a list of the classes"
            raise CampaignError(f"{error} ({remedy})") from error
    remedy = ". The labels are numbers, so set strain.waveforms.label_order."
    return as_text(file.require("order of classes", _LABEL_ORDER, remedy).values)


def _small_npy(path: str) -> Array:
    check_bytes(path, values := read_npy(Path(path)))
    return values


def _snrs(file: GlitchSet, count: int) -> Array | None:
    if not (found := file.find(_SNRS)):
        return None
    values = np.ravel(found.values)
    is_positive = values.dtype.kind in "fiu" and (np.isfinite(values) & (values > 0)).all()
    if len(values) not in (1, count) or not is_positive:
        raise CampaignError(f"{file.path}: {found.name} must be a number above 0 for each row")
    return np.broadcast_to(values.astype(float), count)
