"""How often a background reached a rank: a study's, or the one that a scan measured."""

import json
from abc import ABC, abstractmethod
from collections.abc import Mapping
from pathlib import Path
from typing import NotRequired, TypedDict

import numpy as np

from campaign.io import migrations
from campaign.model.measured import LOWER_LIMIT, UPPER_LIMIT, MeasuredBackground
from campaign.report.schema import Summary, data_name
from campaign.workflow import seals
from campaign.workflow.fingerprints import METHOD_VERSION
from campaign.workflow.graph import Graph
from campaign.workflow.kinds import SCAN
from campaign.workflow.state import output_state

_GAUSSIAN = (
    "these false-alarm rates take the noise between the {} to be Gaussian. "
    "Real noise will exceed them. To measure it, run 'svdchisq scan' on your strain."
)
_OTHER_ODDS = (
    "the background was ranked by another release's odds, so it gives no false-alarm rate for "
    "these odds. To measure one, run its campaign again."
)


class FalseAlarmRate(TypedDict):
    """``is_upper_limit`` where the live time holds no false alarm that loud.

    ``is_lower_limit`` where a scan did not count all the triggers of so low a rank.
    """

    per_day: float
    is_upper_limit: bool
    is_lower_limit: NotRequired[bool]


class Background(ABC):
    """False alarms that were ranked with one ``method_version``, in some ``data`` of one detector.

    ``caveat`` says what their rates take for granted, if anything.
    """

    description: str

    def __init__(self, data: str, ifo: str, method_version: int, caveat: str) -> None:
        self.data, self.ifo = data, ifo
        self.has_other_odds = method_version != METHOD_VERSION
        warnings = filter(None, [caveat, _OTHER_ODDS if self.has_other_odds else ""])
        self.warning = " Also, ".join(warnings) or None

    def rates(self, bank: str, ranks: Mapping[str, float]) -> dict[str, FalseAlarmRate]:
        """Return the rate of each rank that the background can be compared with."""
        return {
            name: rate
            for name, rank in ranks.items()
            if not (name == "odds" and self.has_other_odds)
            if (rate := self._rate(bank, name, rank))
        }

    @abstractmethod
    def _rate(self, bank: str, statistic: str, rank: float) -> FalseAlarmRate | None:
        """Return the rate of one rank, or None if the statistic has no false alarms here."""


class StudyBackground(Background):
    """The false alarms that a study measured, in each bank's own search."""

    def __init__(self, summary: Summary, method_version: int) -> None:
        caveat = _GAUSSIAN.format("catalogue's glitches")
        super().__init__(summary["data"], summary["ifo"], method_version, caveat)
        self.curves, self.days = summary["false_alarms"], summary["live_time_days"]["background"]
        self.description = (
            "False alarms are those of one bank in one detector, measured on "
            f"{self.days:.3g} days of {self.ifo}: {data_name(self.data)}."
        )

    def _rate(self, bank: str, statistic: str, rank: float) -> FalseAlarmRate | None:
        if not (curve := self.curves.get(bank, {}).get(statistic)):
            return None
        if not curve["rank"] or rank > curve["rank"][-1]:
            return {"per_day": 1 / self.days, "is_upper_limit": True}
        per_day = np.exp(np.interp(rank, curve["rank"], np.log(curve["per_day"])))
        return {"per_day": float(per_day), "is_upper_limit": False}


class ScanBackground(Background):
    """The false alarms that a scan counted, over all its banks together."""

    def __init__(self, measured: MeasuredBackground, method_version: int) -> None:
        caveat = "" if measured.data == "real" else _GAUSSIAN.format("simulated transients")
        super().__init__(measured.data, measured.ifo, method_version, caveat)
        self.measured = measured
        self.description = (
            f"False alarms are those that a scan counted in {measured.seconds:,} s "
            f"of {self.ifo}: {data_name(self.data)}."
        )

    def _rate(self, bank: str, statistic: str, rank: float) -> FalseAlarmRate | None:
        if statistic not in self.measured.alarms:
            return None
        per_day, kind = self.measured.rate(statistic, rank)
        return {
            "per_day": per_day,
            "is_upper_limit": kind == UPPER_LIMIT,
            "is_lower_limit": kind == LOWER_LIMIT,
        }


def background_of(path: Path) -> Background | None:
    """Return that of a scan or its model.h5, or of a finished study that sampled the noise."""
    if path.is_file():
        with seals.read_hdf5(path) as file:
            measured, version = MeasuredBackground.read(file), migrations.method_version(file.attrs)
        return ScanBackground(measured, version) if measured else None
    graph = Graph.load(path)
    if graph.kind == SCAN:
        return background_of(path / "model.h5")
    if output_state(graph, reduce := graph.tasks["reduce"]).name != "done":
        return None
    summary: Summary = json.loads(graph.paths(reduce)[1].read_bytes())
    return StudyBackground(summary, graph.method_version) if summary.get("false_alarms") else None
