"""How often a finished campaign's background reached a rank."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TypedDict

import numpy as np

from campaign.summary.schema import FalseAlarms, Summary
from campaign.workflow.graph import Graph
from campaign.workflow.state import output_state


class FalseAlarmRate(TypedDict):
    """``is_upper_limit`` where the campaign's live time holds no false alarm that loud."""

    per_day: float
    is_upper_limit: bool


@dataclass(frozen=True)
class Background:
    """``curves`` are by bank and statistic; ``data`` says what kind they were measured on."""

    curves: dict[str, dict[str, FalseAlarms]]
    days: float
    data: str
    ifo: str

    @classmethod
    def of_campaign(cls, path: Path) -> "Background | None":
        """None unless ``path`` is the folder of a finished campaign that sampled the noise."""
        if not path.is_dir():
            return None
        graph = Graph.load(path)
        if output_state(graph, reduce := graph.tasks["reduce"]).name != "done":
            return None
        summary: Summary = json.loads(graph.paths(reduce)[1].read_bytes())
        if not (curves := summary.get("false_alarms")):
            return None
        return cls(curves, summary["live_time_days"]["background"], summary["data"], summary["ifo"])

    def rates(self, bank: str, ranks: Mapping[str, float]) -> dict[str, FalseAlarmRate]:
        """Of each statistic's rank, in this bank's search."""
        curves = self.curves.get(bank, {})
        return {name: self._rate(curve, ranks[name]) for name, curve in curves.items()}

    def _rate(self, curve: FalseAlarms, rank: float) -> FalseAlarmRate:
        if not curve["rank"] or rank > curve["rank"][-1]:
            return {"per_day": 1 / self.days, "is_upper_limit": True}
        per_day = np.exp(np.interp(rank, curve["rank"], np.log(curve["per_day"])))
        return {"per_day": float(per_day), "is_upper_limit": False}
