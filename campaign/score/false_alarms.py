"""How often a scan's false alarms reached a rank, where that holds for the strain being scored.

A rate holds only for the ranks, the detector and the kind of noise in which it was counted. Strain
that a user brings counts as real, so only a scan of such strain gives one. A study never does,
since it takes the noise between its glitches to be Gaussian.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypedDict

from campaign.io import migrations
from campaign.model.measured import LOWER_LIMIT, UPPER_LIMIT, MeasuredBackground
from campaign.workflow import seals
from campaign.workflow.fingerprints import METHOD_VERSION
from campaign.workflow.graph import Graph
from campaign.workflow.kinds import SCAN

_HOW_TO_MEASURE = "To measure one, run 'svdchisq scan' on {} strain, and score with its folder."


class FalseAlarmRate(TypedDict):
    """``is_upper_limit`` where the live time holds no false alarm that loud.

    ``is_lower_limit`` where the scan did not count all the triggers of so low a rank.
    """

    per_day: float
    is_upper_limit: bool
    is_lower_limit: bool


@dataclass(frozen=True)
class Background:
    """What a model's scan counted, if it has one, and the ``method_version`` that ranked it."""

    measured: MeasuredBackground | None = None
    method_version: int = METHOD_VERSION

    def fields(self, ifo: str | None, ranks: dict[str, float]) -> dict[str, Any]:
        """Return a result's rates or, if there are none, the line that says how to measure them."""
        if not (measured := self._valid_for(ifo)):
            return {"background_warning": self.describe(ifo)}
        rates: dict[str, FalseAlarmRate] = {}
        for name in filter(measured.alarms.__contains__, ranks):
            per_day, kind = measured.rate(name, ranks[name])
            rates[name] = {
                "per_day": per_day,
                "is_upper_limit": kind == UPPER_LIMIT,
                "is_lower_limit": kind == LOWER_LIMIT,
            }
        return {
            "false_alarm_rate": rates,
            "background_data": measured.data,
            "background_warning": None,
        }

    def describe(self, ifo: str | None) -> str:
        """Return one line on where a detector's rates come from, or on how to get them."""
        if measured := self._valid_for(ifo):
            return f"False alarms are those that a scan counted in {measured.seconds:,} s of {ifo}."
        if self.measured and self._valid_for(self.measured.ifo) and ifo is None:
            return "No false-alarm rate, since the time series names no detector. Pass ifo."
        how = _HOW_TO_MEASURE.format(f"{ifo}'s" if ifo else "this detector's")
        return f"No false-alarm rate{self._cause()}. {how}"

    def _valid_for(self, ifo: str | None) -> MeasuredBackground | None:
        measured, is_current = self.measured, self.method_version == METHOD_VERSION
        holds = measured and is_current and (measured.data, measured.ifo) == ("real", ifo)
        return measured if holds else None

    def _cause(self) -> str:
        if not self.measured:
            return ""
        if self.measured.data != "real":
            return ", since the scan was of simulated noise"
        if self.method_version != METHOD_VERSION:
            return ", since the scan was ranked by another release's odds"
        return f", since the scan was of {self.measured.ifo}"


NOT_MEASURED = Background()


def background_of(path: Path) -> Background:
    """Return that of a campaign's folder or a model.h5. It is empty unless they are a scan's."""
    if not path.is_file():
        return background_of(path / "model.h5") if Graph.load(path).kind == SCAN else NOT_MEASURED
    with seals.read_hdf5(path) as file:
        return Background(MeasuredBackground.read(file), migrations.method_version(file.attrs))
