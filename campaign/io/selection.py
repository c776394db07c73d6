"""Choose a campaign's glitches from a catalogue, each once, with a reason for every other row."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from campaign.config.inputs import Catalog
from campaign.errors import CampaignError
from campaign.io.catalog import Catalogue
from campaign.names import class_key, suggestion
from campaign.numerics.arrays import Array


@dataclass(frozen=True)
class Selection:
    """``glitches`` are in time order. ``removed`` rows passed the cuts; ``cut`` counts the rest."""

    glitches: Catalogue
    removed: dict[str, Catalogue]
    cut: dict[str, int]

    @property
    def left_out(self) -> dict[str, int]:
        counts = self.cut | {reason: len(rows) for reason, rows in self.removed.items()}
        return {reason: count for reason, count in counts.items() if count}


def of_detector(catalogue: Catalogue, ifo: str) -> Array:
    return (catalogue.ifo == ifo) | (catalogue.ifo == "")


def near(times: Array, others: Array, window: float) -> Array:
    """How many of the sorted ``others`` lie within ``window`` of each time."""
    return others.searchsorted(times + window, "right") - others.searchsorted(times - window)


def select(
    catalogue: Catalogue,
    settings: Catalog,
    ifo: str | None,
    mergers: Array,
    *,
    every_class: bool = False,
) -> Selection:
    """Labels come back spelt as in ``settings.classes``, unless ``every_class`` is kept."""
    cuts = {}
    if ifo:
        cuts["another detector"] = of_detector(catalogue, ifo)
    if not every_class:
        spelling = _spellings(catalogue, settings.classes)
        labels = np.array([spelling[label] for label in catalogue.label], object)
        catalogue = replace(catalogue, label=labels)
        cuts["another class"] = labels != ""
    cuts["low confidence"] = ~(catalogue.confidence < settings.min_confidence)
    passing, cut = np.ones(len(catalogue), bool), {}
    for reason, passes in cuts.items():
        cut[reason] = int((passing & ~passes).sum())
        passing &= passes
    rows = catalogue.take(np.flatnonzero(passing))
    rows = rows.take(np.lexsort((-np.nan_to_num(rows.confidence), rows.time)))
    removed = {}
    for reason, keep in (
        ("repeated id", _best_of_each_id),
        ("near-coincident with another row", lambda r: _best_of_each_cluster(r, settings)),
        ("known merger", lambda r: near(r.time, mergers, settings.known_mergers.window) == 0),
    ):
        kept = keep(rows)
        removed[reason], rows = rows.take(~kept), rows.take(kept)
    return Selection(rows, removed, cut)


def _spellings(catalogue: Catalogue, classes: list[str]) -> dict[str, str]:
    present = Counter(catalogue.label)
    wanted = {class_key(label): label for label in classes}
    spelling = {label: wanted.get(class_key(label), "") for label in present}
    for label in classes:
        if label not in spelling.values():
            raise CampaignError(
                f"catalog.classes: the catalogue has no {label!r}. {suggestion(label, present)}"
            )
    return spelling


def _best_of_groups(groups: Array, confidence: Array) -> Array:
    """True for the most confident row of each group; the earliest, in a tie."""
    order = np.argsort(-np.nan_to_num(confidence), kind="stable")
    keep = np.zeros(len(groups), bool)
    keep[order[np.unique(groups[order], return_index=True)[1]]] = True
    return keep


def _best_of_each_id(rows: Catalogue) -> Array:
    first: dict[str, int] = {}
    groups = [first.setdefault(name, row) if name else row for row, name in enumerate(rows.id)]
    return _best_of_groups(np.array(groups, int), rows.confidence)


def _best_of_each_cluster(rows: Catalogue, settings: Catalog) -> Array:
    groups = np.zeros(len(rows), int)
    for number, ifo in enumerate(set(rows.ifo) - {""} or {""}):
        mine = of_detector(rows, ifo)
        apart = np.diff(rows.time[mine], prepend=-np.inf) >= settings.separation
        groups[mine] = number * (len(rows) + 1) + np.cumsum(apart)
    return _best_of_groups(groups, rows.confidence)
