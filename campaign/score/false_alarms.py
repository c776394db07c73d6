"""How often a background reached a rank: a study's, or the one that a scan measured."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import NotRequired, TypedDict

import numpy as np

from campaign.io import migrations
from campaign.model.measured import LOWER_LIMIT, UPPER_LIMIT, MeasuredBackground
from campaign.report.schema import FalseAlarms, Summary, data_name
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


@dataclass(frozen=True)
class StudyBackground:
    """``curves`` are by bank and statistic; ``data`` says what kind they were measured on."""

    curves: dict[str, dict[str, FalseAlarms]]
    days: float
    data: str
    ifo: str
    has_other_odds: bool

    @property
    def warning(self) -> str | None:
        return _warning(_GAUSSIAN.format("catalogue's glitches"), self.has_other_odds)

    @property
    def description(self) -> str:
        return (
            "False alarms are those of one bank in one detector, measured on "
            f"{self.days:.3g} days of {self.ifo}: {data_name(self.data)}."
        )

    def rates(self, bank: str, ranks: Mapping[str, float]) -> dict[str, FalseAlarmRate]:
        """Return the rate of each statistic's rank, in this bank's search."""
        curves = self.curves.get(bank, {})
        ranks = _comparable(ranks, self.has_other_odds)
        return {name: self._rate(curves[name], ranks[name]) for name in ranks if name in curves}

    def _rate(self, curve: FalseAlarms, rank: float) -> FalseAlarmRate:
        if not curve["rank"] or rank > curve["rank"][-1]:
            return {"per_day": 1 / self.days, "is_upper_limit": True}
        per_day = np.exp(np.interp(rank, curve["rank"], np.log(curve["per_day"])))
        return {"per_day": float(per_day), "is_upper_limit": False}


class ScanBackground:
    """The false alarms that a scan counted, over all its banks together."""

    def __init__(self, measured: MeasuredBackground, *, has_other_odds: bool) -> None:
        self.measured, self.data, self.ifo = measured, measured.data, measured.ifo
        gaussian = "" if self.data == "real" else _GAUSSIAN.format("simulated transients")
        self.has_other_odds, self.warning = has_other_odds, _warning(gaussian, has_other_odds)
        self.description = (
            f"False alarms are those that a scan counted in {measured.seconds:,} s "
            f"of {self.ifo}: {data_name(self.data)}."
        )

    def rates(self, bank: str, ranks: Mapping[str, float]) -> dict[str, FalseAlarmRate]:
        """Return the rate of each statistic's rank."""
        return {
            name: self._rate(name, rank)
            for name, rank in _comparable(ranks, self.has_other_odds).items()
            if name in self.measured.alarms
        }

    def _rate(self, statistic: str, rank: float) -> FalseAlarmRate:
        per_day, kind = self.measured.rate(statistic, rank)
        return {
            "per_day": per_day,
            "is_upper_limit": kind == UPPER_LIMIT,
            "is_lower_limit": kind == LOWER_LIMIT,
        }


def _comparable(ranks: Mapping[str, float], has_other_odds: bool) -> dict[str, float]:
    """Return the ranks that mean what they meant in the background."""
    return {name: rank for name, rank in ranks.items() if not (has_other_odds and name == "odds")}


def _warning(about_noise: str, has_other_odds: bool) -> str | None:
    return " Also, ".join(filter(None, [about_noise, _OTHER_ODDS * has_other_odds])) or None


Background = StudyBackground | ScanBackground


def background_of(path: Path) -> Background | None:
    """Return that of a scan or its model.h5, or of a finished study that sampled the noise."""
    if path.is_file():
        with seals.read_hdf5(path) as file:
            if not (measured := MeasuredBackground.read(file)):
                return None
            has_other_odds = migrations.method_version(file.attrs) != METHOD_VERSION
            return ScanBackground(measured, has_other_odds=has_other_odds)
    graph = Graph.load(path)
    if graph.kind == SCAN:
        return background_of(path / "model.h5")
    if output_state(graph, reduce := graph.tasks["reduce"]).name != "done":
        return None
    summary: Summary = json.loads(graph.paths(reduce)[1].read_bytes())
    if not (curves := summary.get("false_alarms")):
        return None
    has_other_odds = graph.method_version != METHOD_VERSION
    days = summary["live_time_days"]["background"]
    return StudyBackground(curves, days, summary["data"], summary["ifo"], has_other_odds)
