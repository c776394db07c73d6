"""The tables in shards and results.h5. docs/outputs.md describes each column."""

from collections.abc import Iterable, Mapping
from functools import cached_property

import h5py
import numpy as np
from numpy.typing import DTypeLike

from campaign.chisq.scorer import Score
from campaign.chisq.statistic import Declaration
from campaign.dsp.segment import AnalysisSegment
from campaign.model.declarations import declarations
from campaign.numerics.arrays import Array
from campaign.numerics.grid import DELTA_F
from campaign.report.pictures import picture_columns
from campaign.signals.population import SOURCE
from campaign.simulation.unlisted import SHAPES
from campaign.study.planned import PlannedCampaign

Values = Mapping[str, object]
Columns = dict[str, DTypeLike]
PICTURES = "portraits"  # the table of the events that the report draws


def text_type(values: Iterable[bytes]) -> np.dtype:
    return h5py.string_dtype("utf-8", max([1, *map(len, values)]))


def declared(planned: PlannedCampaign) -> list[Declaration]:
    return declarations(planned.config, planned.graph.facts.get("own_statistics", []))


def table_types(planned: PlannedCampaign, robustness_bases: int) -> dict[str, np.dtype]:
    config, statistics = planned.config, declared(planned)
    labels = [name.encode() for name in (*config.class_names, *config.safety.populations)]
    banks = [name.encode() for name in config.banks.names]
    widest_made_up_id = max(map(len, labels + banks)) + len("injection--1000000")
    id_width = max(planned.plan["glitches"].dtype["id"].itemsize, widest_made_up_id)
    event: Columns = {
        "id": text_type([bytes(id_width)]),
        "label": text_type(labels),
        "bank": text_type(banks),
        "gps": float,
    }
    trigger: Columns = {"snr": "f4", "template": "i4", "trigger_time": float, "f_high": "f4"}
    trigger |= {"f_low": "f4", "gates": "i1"}
    scored = event | trigger | _statistic_columns(statistics)
    source: Columns = {"number": "i4", "optimal_snr": "f4"}
    source |= dict.fromkeys(SOURCE.names or (), float)
    weight: Columns = {"weight": float} if config.injections.snr_range else {}
    bases = (max(robustness_bases, 1),)
    tables: dict[str, Columns] = {
        "glitches": scored,
        "injections": scored | source | weight,
        "faint": event | source | weight,
        "quiet": scored,
        "calibration": event | {"snr": "f4"} | _statistic_columns(statistics, ("chisq_r", "dof")),
        "safety": scored | source,
        "robustness": event | {"rank": ("f4", bases), "trained": (bool, bases)},
        "training": event,
        "skipped": event | {"kind": text_type([bytes(12)]), "reason": text_type([bytes(96)])},
        PICTURES: {**event, "kind": "S20", "merit": float, **picture_columns(statistics)},
    }
    if config.noise_draws:
        tables["noise"] = scored | {"number": "i4", "spectrum": "i4", "weight": float}
    window: Columns = {**scored, "window": "i2"}
    if config.tiled_reach:
        tables |= {"glitch_windows": window, "injection_windows": window}
    if config.unlisted_count:
        shape = text_type(name.encode() for name in SHAPES)
        tables["unlisted"] = window | {"number": "i4", "shape": shape, "optimal_snr": "f4"}
    return {name: np.dtype(list(columns.items())) for name, columns in tables.items()}


def _statistic_columns(statistics: list[Declaration], only: tuple[str, ...] = ()) -> Columns:
    """Return them by quantity: every reduced χ², then every count of degrees of freedom, etc."""
    by_quantity: dict[str, Columns] = {}
    for statistic in statistics:
        for column in statistic.columns:
            if not only or column.quantity in only:
                group = by_quantity.setdefault(column.quantity, {})
                group[column.name(statistic.name)] = column.dtype
    return {name: dtype for group in by_quantity.values() for name, dtype in group.items()}


class ScoreColumns:
    """Gives each number of a score its column's name."""

    def __init__(self, statistics: list[Declaration]) -> None:
        self.names = {
            one.name: {column.quantity: column.name(one.name) for column in one.columns}
            for one in statistics
        }

    def __call__(self, segment: AnalysisSegment, score: Score) -> Values:
        values = {
            self.names[statistic][quantity]: value
            for statistic, found in score.results.items()
            for quantity, value in found.items()
        }
        trigger = score.trigger
        values["snr"], values["template"] = trigger.snr, trigger.index
        values["trigger_time"] = segment.gps(trigger.sample)
        values["f_low"], values["f_high"] = (edge * DELTA_F for edge in segment.band)
        values["gates"] = len(segment.gates)
        return values


class Rows:
    """A growing table. Rows are packed as they come: Python's floats take ten times the memory."""

    def __init__(self, dtype: np.dtype) -> None:
        self.dtype, self.names, self.packed = dtype, dtype.names or (), bytearray()

    def add(self, *parts: Values) -> None:
        """Add a row. Each column is looked up by its name in the parts."""
        values: dict[str, object] = {}
        for part in parts:
            values.update(part)
        self.packed += np.array(tuple(map(values.__getitem__, self.names)), self.dtype).tobytes()

    def read(self, stored: h5py.Dataset) -> None:
        """Add a stored table. Translating its type would take h5py longer than reading it."""
        if stored.id.get_type() == self._stored_type:
            table = np.empty(len(stored), self.dtype)
            stored.id.read(h5py.h5s.ALL, h5py.h5s.ALL, table, self._stored_type)
        else:
            table = stored.fields(list(self.names))[()]
        self.extend(table)

    @cached_property
    def _stored_type(self) -> h5py.h5t.TypeID:
        return h5py.h5t.py_create(self.dtype, logical=True)

    def extend(self, table: Array) -> None:
        self.packed += table.astype(self.dtype, copy=False).tobytes()

    def take(self) -> Array:
        """Return the rows so far, and begin again with none."""
        packed, self.packed = self.packed, bytearray()
        return np.frombuffer(packed, self.dtype)
