"""Scan one stretch of up to a block's length: survey it, then score what can matter."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from campaign.chisq.statistic import Declaration
from campaign.errors import UnusableData
from campaign.io.selection import near
from campaign.model.model import Model
from campaign.numerics.arrays import Array
from campaign.scan.config import Scan
from campaign.scan.noise_levels import LEVEL
from campaign.scan.preparation import Prepared, is_off
from campaign.scan.survey import Survey
from campaign.scan.transients import TRANSIENT, find_transients
from campaign.scan.triggers import Scored, TriggerFinder, trigger_columns, trigger_row

AROUND = 2.0  # seconds beside a time, in which lies all that can change its candidate


class Findings(NamedTuple):
    """The tables of a stretch's scanned seconds, each in time order."""

    triggers: Array
    transients: Array
    levels: Array


class Scanner:
    """A model, ready to be run along strain."""

    def __init__(self, model: Model, statistics: list[Declaration], settings: Scan) -> None:
        self.model, self.settings = model, settings
        self.columns = trigger_columns(statistics)
        self.finder = TriggerFinder(model, settings)
        self.survey = Survey(self.finder.survey_banks(), model.inverse_asd)

    @property
    def nothing(self) -> Findings:
        return Findings(np.zeros(0, self.columns), np.zeros(0, TRANSIENT), np.zeros(0, LEVEL))

    def scan(self, prepared: Prepared) -> Findings:
        triggers, seconds = self.triggers(prepared), prepared.seconds
        transients = find_transients(prepared.block, prepared.steady, self.settings.transient_snr)
        return Findings(
            triggers,
            transients[seconds.scanned(transients["gps"])],
            prepared.levels.rows(seconds.scanned(prepared.times), self.model.psd),
        )

    def triggers(self, prepared: Prepared, around: Array | None = None) -> Array:
        """Return the scanned seconds' triggers, or only those ``around`` some sorted times."""
        peaks = self.survey.peaks(prepared.block, prepared.usable, self.model.windows)
        tried = np.sort(np.concatenate([prepared.stretch.start + peaks, self._tiled(prepared)]))
        if around is not None:
            tried = tried[near(tried, around, AROUND) > 0]
        found = {one.gps: trigger_row(self.model, one) for one in self._scored(prepared, tried)}
        triggers = np.array([found[gps] for gps in sorted(found)], self.columns)
        return triggers[prepared.seconds.scanned(triggers["gps"])]

    def _tiled(self, prepared: Prepared) -> Array:
        """Return times that place a window on all the seconds in which the survey is not sure."""
        windows = self.model.windows
        offsets = np.arange(-0.5, 0.5, windows.before + windows.after) + windows.before
        return (prepared.times[is_off(prepared.steady), None] + offsets).ravel()

    def _scored(self, prepared: Prepared, times: Array) -> Iterator[Scored]:
        for gps in times.tolist():
            # A window reaches into the seconds beside it, which may be the ones that are scanned.
            if any(prepared.seconds.is_scanned(gps + step) for step in (-0.5, 0.5)):
                try:
                    if scored := self.finder.settle(prepared.segment_at, gps):
                        yield scored
                except UnusableData:
                    continue
                except FloatingPointError as reason:
                    prepared.seconds.skip(gps, str(reason))
