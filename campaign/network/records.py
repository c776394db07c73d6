"""What one detector contributes to a network: its triggers, their SNR series, and its strain."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import h5py
import numpy as np

from campaign.network.evidence import MARGIN
from campaign.network.signals import AXES
from campaign.network.whitened import RATE, Whitened
from campaign.numerics.arrays import Array

RIVALS = ("sg", "generic")  # PyCBC's χ², and the paper's
STATISTICS = ("odds", *RIVALS)
HALF_SERIES = 12 + MARGIN  # samples on each side of a peak
COVER = RATE // 4  # samples on each side of a trigger, for which it speaks

# ``sample`` is the peak of the likeliest ``template``. ``dimming`` has scaled the series, and the
# logarithms are of ln S, its templates' part, and ln(p_G G + p_B B + p_I I), after that.
# ``rank_odds`` is this detector's own. ``kept_`` is the part of the SNR that a χ² leaves.
# ``is_peak`` says that no trigger nearby has more evidence.
# ``sensitivity`` is the template's σ, over that in the model's noise.
TRIGGER = np.dtype(
    [
        ("gps", float),
        ("sample", np.int64),
        ("template", np.int32),
        *((name, "f4") for name in ("snr", "sensitivity", "dimming", "rank_odds")),
        *((name, "f4") for name in ("log_signal", "log_templates", "log_transients")),
        *((f"kept_{name}", "f4") for name in RIVALS),
        ("is_peak", bool),
    ]
)
# One template's or family's series, whose middle lies ``centre`` samples after its trigger's.
_SERIES = [("number", np.int32), ("centre", np.int16)]
TEMPLATE_SERIES = np.dtype([*_SERIES, ("sensitivity", "f4"), ("z", "c8", 2 * HALF_SERIES + 1)])
FAMILY_SERIES = np.dtype([*_SERIES, ("z", "c8", (AXES, 2 * HALF_SERIES + 1))])


class Anchor(NamedTuple):
    """A row of TRIGGER, with the series of the templates and families that could explain it."""

    trigger: np.void
    templates: Array
    families: Array


@dataclass(frozen=True)
class Searched:
    """One stretch of one detector. Its triggers are in time order, and reach past the live time."""

    strain: Whitened
    triggers: Array

    def covering(self, samples: Array) -> Array:
        """Return the trigger that speaks for each sample, or else one that stands for noise."""
        return self._with_noise[_nearest(self.triggers["sample"], samples, COVER)]

    def peak_evidence(self, samples: Array | int, reach: int) -> Array:
        """Return ln S of the peak within ``reach`` of each sample, or −∞."""
        peaks = self.triggers[self.triggers["is_peak"]]
        logs = np.append(peaks["log_signal"], -np.inf)
        return logs[_nearest(peaks["sample"], np.asarray(samples), reach)]

    @cached_property
    def _with_noise(self) -> Array:
        noise = np.zeros(1, TRIGGER)
        noise["log_signal"] = noise["log_templates"] = noise["log_transients"] = -np.inf
        noise["dimming"], noise["rank_odds"] = 1, np.nan
        for name in RIVALS:
            noise[f"kept_{name}"] = 1
        return np.concatenate([self.triggers, noise])

    def write(self, group: h5py.Group) -> None:
        self.strain.write(group)
        group["triggers"] = self.triggers

    @classmethod
    def read(cls, group: h5py.Group) -> "Searched":
        return cls(Whitened.read(group), group["triggers"][()])


def write_anchors(group: h5py.Group, anchors: list[Anchor]) -> None:
    group["triggers"] = np.array([one.trigger for one in anchors], TRIGGER)
    for name, row in (("templates", TEMPLATE_SERIES), ("families", FAMILY_SERIES)):
        parts = [getattr(one, name) for one in anchors]
        group[name] = np.concatenate([np.zeros(0, row), *parts])
        group[f"{name}_ends"] = np.cumsum([len(part) for part in parts], dtype=int)


def read_anchors(group: h5py.Group) -> Iterator[Anchor]:
    series = (
        np.split(group[name][()], group[f"{name}_ends"][()]) for name in ("templates", "families")
    )
    return map(Anchor, group["triggers"][()], *series)


def _nearest(known: Array, samples: Array, reach: int) -> Array:
    """Return the index of the nearest of some sorted samples, or −1 if none is within reach."""
    if not len(known):
        return np.full(samples.shape, -1)
    nearest = np.searchsorted((known[1:] + known[:-1]) / 2, samples)
    return np.where(np.abs(known[nearest] - samples) <= reach, nearest, -1)
