"""The tables in shards and results.h5. docs/outputs.md describes each column."""

from collections.abc import Iterable
from typing import Any

import h5py
import numpy as np

from campaign.config.schema import Config
from campaign.discriminators.scorer import RIVALS, Score
from campaign.filtering.frame import DELTA_F, Frame
from campaign.sources.population import SOURCE


def text_type(values: Iterable[bytes]) -> Any:
    return h5py.string_dtype("utf-8", max([1, *map(len, values)]))


def svd_names(config: Config) -> list[str]:
    return [*config.class_names, "generic"]


def chisq_names(config: Config) -> list[str]:
    return [*RIVALS, *svd_names(config)]


def rank_names(config: Config) -> list[str]:
    return [*chisq_names(config), "odds"]


def table_types(config: Config, id_width: int, robustness_bases: int) -> dict[str, Any]:
    from campaign.apply.pictures import PORTRAIT

    labels = [name.encode() for name in (*config.class_names, *config.safety.populations)]
    banks = [name.encode() for name in config.banks.names]
    width = max(id_width, *(len(name) + len("injection--1000000") for name in labels + banks))
    event = [
        ("id", text_type([bytes(width)])), ("label", text_type(labels)), ("bank", text_type(banks)),
        ("gps", float),
    ]  # fmt: skip
    chisq = [(f"chisq_r_{name}", "f4") for name in chisq_names(config)]
    chisq += [(f"dof_{name}", "i2") for name in chisq_names(config)]
    scored = [
        *event, ("snr", "f4"), ("template", "i4"), ("trigger_time", float), ("f_high", "f4"),
        *chisq,
        *((f"rank_{name}", "f4") for name in rank_names(config)),
        *((f"sv_time_{name}", float) for name in svd_names(config)),
        *((f"sv_snr_{name}", "f4") for name in svd_names(config)),
        ("log_signal", "f4"), ("log_glitch", "f4"), ("log_burst", "f4"),
    ]  # fmt: skip
    source = [("number", "i4"), ("optimal_snr", "f4"), *SOURCE.descr]
    bases = max(robustness_bases, 1)
    tables: dict[str, list[Any]] = {
        "glitches": scored,
        "injections": scored + source,
        "faint": event + source,
        "quiet": scored,
        "calibration": [*event, ("snr", "f4"), *chisq],
        "safety": scored + source,
        "robustness": [*event, ("rank", "f4", (bases,)), ("trained", bool, (bases,))],
        "training": event,
        "skipped": [*event, ("kind", text_type([bytes(12)])), ("reason", text_type([bytes(96)]))],
        "portraits": event + PORTRAIT,
    }
    return {name: np.dtype(fields) for name, fields in tables.items()}


def score_values(frame: Frame, score: Score) -> tuple[Any, ...]:
    """The columns of a scored table that follow the event's own."""
    trigger, projections = score.trigger, score.projections.values()
    return (
        trigger.snr, trigger.index, frame.gps(trigger.sample), frame.band[1] * DELTA_F,
        *score.chisq_r.values(), *score.dof.values(), *score.rank.values(),
        *(frame.gps(found.sample) for found in projections), *(found.snr for found in projections),
        score.evidence.signal, score.evidence.glitch, score.evidence.burst,
    )  # fmt: skip
