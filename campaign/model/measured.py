"""The false alarms that a scan counted, and those that Gaussian noise would give."""

from dataclasses import dataclass
from typing import NamedTuple

import h5py
import numpy as np

from campaign.numerics.arrays import Array
from campaign.times import SECONDS_PER_DAY

GROUP = "background"
KNOWN_MERGER = "Known_Merger"  # the label of a transient that is no false alarm
# The odds' rank from which a trigger may be a merger. Gaussian noise reaches it every few minutes.
LIKELY_RANK = 3.0
MEASURED, UPPER_LIMIT, LOWER_LIMIT = "measured", "upper limit", "lower limit"
# Triggers a little above the scan's least SNR may still be missed, and the ranks that all but so
# few of them stay below are not counted in full.
_SOFT_EDGE, _NEARLY_ALL = 0.25, 0.98


class FalseAlarms(NamedTuple):
    """One statistic's loudest false alarms, best first. The count is whole above ``complete``."""

    ranks: Array
    complete: float

    def reaching(self, ranks: Array | float) -> Array:
        """Return how many reach each rank."""
        return np.asarray(np.searchsorted(-self.ranks, -np.asarray(ranks, np.float32), "right"))


@dataclass(frozen=True)
class MeasuredBackground:
    """Each statistic's false alarms in ``seconds`` of one detector's ``data``."""

    alarms: dict[str, FalseAlarms]
    seconds: int
    data: str
    ifo: str

    @property
    def days(self) -> float:
        return self.seconds / SECONDS_PER_DAY

    def rate(self, statistic: str, rank: float) -> tuple[float, str]:
        """Return the false alarms a day that reach a rank, and whether that is only a limit."""
        alarms = self.alarms[statistic]
        count = int(alarms.reaching(rank))
        if rank < alarms.complete:
            return max(count, 1) / self.days, LOWER_LIMIT
        return (count / self.days, MEASURED) if count else (1 / self.days, UPPER_LIMIT)

    def threshold(self, statistic: str, period: float) -> float | None:
        """Return the rank that is exceeded at most once a ``period`` (s), if that is resolved."""
        alarms, allowed = self.alarms[statistic], int(self.seconds // period)
        if not 0 < allowed < len(alarms.ranks) or alarms.ranks[allowed] < alarms.complete:
            return None
        return float(alarms.ranks[allowed])

    def write(self, file: h5py.File) -> None:
        group = file.create_group(GROUP, track_order=True)
        group.attrs.update(live_time_s=self.seconds, data=self.data, ifo=self.ifo)
        for name, alarms in self.alarms.items():
            group[name] = alarms.ranks
            group[name].attrs["complete_above"] = alarms.complete

    @classmethod
    def read(cls, file: h5py.File) -> "MeasuredBackground | None":
        """Return a file's background, or None if it has none."""
        if GROUP not in file or not (seconds := int(file[GROUP].attrs["live_time_s"])):
            return None
        group = file[GROUP]
        alarms = {
            name: FalseAlarms(ranks[()], float(ranks.attrs["complete_above"]))
            for name, ranks in group.items()
        }
        return cls(alarms, seconds, str(group.attrs["data"]), str(group.attrs["ifo"]))


class GaussianFloor(NamedTuple):
    """Weighted draws of Gaussian noise.

    Each stands for ``per_day`` triggers a day, and passes the scan's least SNR by ``margin``.
    """

    draws: Array

    def curve(self, statistic: str) -> tuple[Array, Array]:
        """Return falling ranks, and how many triggers a day reach each."""
        order = np.argsort(-self.draws[f"rank_{statistic}"])
        return self.draws[f"rank_{statistic}"][order], self.draws["per_day"][order].cumsum()

    def threshold(self, statistic: str, period: float) -> float:
        """Return the rank that is reached once a ``period`` (s)."""
        ranks, per_day = self.curve(statistic)
        return float(np.interp(SECONDS_PER_DAY / period, per_day, ranks))

    def complete_above(self, statistic: str) -> float:
        """Return the rank that noise seldom reaches with a trigger too faint for a scan."""
        faint = self.draws["margin"] <= max(_SOFT_EDGE, self.draws["margin"].min())
        return float(np.quantile(self.draws[f"rank_{statistic}"][faint], _NEARLY_ALL))
