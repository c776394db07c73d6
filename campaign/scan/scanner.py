"""Scan one stretch of up to a block's length: survey it, then score what can matter."""

from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from math import floor
from typing import NamedTuple

import numpy as np
from igwn_segments import segment, segmentlist

from campaign.chisq.statistic import Declaration
from campaign.dsp.conditioning import Conditioner, condition_block
from campaign.dsp.segment import AnalysisSegment, silent_segment
from campaign.dsp.stretch import HALF_SPAN, Stretch
from campaign.errors import UnusableData
from campaign.model.model import Model
from campaign.numerics.arrays import Array
from campaign.numerics.grid import DURATION
from campaign.scan.config import Scan
from campaign.scan.noise_levels import LEVEL, NoiseLevels
from campaign.scan.seconds import Seconds
from campaign.scan.survey import SURVEY_RATE, Survey
from campaign.scan.transients import TRANSIENT, find_transients
from campaign.scan.triggers import Scored, SegmentAt, TriggerFinder, trigger_columns, trigger_row

# The survey takes its PSD from the segments and this much beside them, where there may be no lock.
_BESIDE_SEGMENTS = 10  # seconds
# Where the whitened variance is off by this factor, the block's PSD does not describe the noise.
_OFF_LEVEL = 1.5
_KEPT_SECONDS = 3  # windows are tried in time order, and may move into the seconds beside them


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
        usual = silent_segment(model.psd, model.config.conditioning.f_low).inverse_asd
        self.survey = Survey(self.finder.survey_banks(), usual)

    @property
    def nothing(self) -> Findings:
        return Findings(np.zeros(0, self.columns), np.zeros(0, TRANSIENT), np.zeros(0, LEVEL))

    def conditioner(self, stretch: Stretch) -> SegmentAt:
        """Return a function that gives the analysis segment that `score` would make at a time."""

        @lru_cache(_KEPT_SECONDS)
        def of_second(second: int) -> Conditioner:
            return Conditioner(stretch.around(second), self.model.config, reference=self.model.psd)

        return lambda gps: of_second(floor(gps)).at(gps)

    def scan(self, stretch: Stretch, segments: segmentlist, seconds: Seconds) -> Findings:
        """Scan those ``seconds`` that the stretch holds, and note in them what had to be skipped.

        ``segments`` are all that the scan asks for, also beyond these seconds.
        """
        if not (claimed := seconds.claim(stretch.start, stretch.end)):
            return self.nothing
        model, trimmed = self.model, _trimmed(stretch, segments)
        try:
            block, _ = condition_block(trimmed, [], model.config, SURVEY_RATE, model.psd)
        except UnusableData as reason:
            for second in claimed:
                seconds.skip(second, _veto_of(stretch, second) or str(reason))
            return self.nothing
        # The middle of each second of the block, which begins on a whole one only as a rule.
        times = stretch.start + 0.5 + np.arange(floor(stretch.end - stretch.start))
        levels, usable = NoiseLevels(block, len(times)), _clear_of_vetoes(trimmed, times)
        segment_at = _noting_failures(self.conditioner(stretch), seconds)
        for second in _doubtful(stretch, claimed, times[_is_off(levels.variances)]):
            with suppress(UnusableData, FloatingPointError):
                segment_at(second)
        steady = levels.steady(usable)
        peaks = stretch.start + self.survey.peaks(block, usable, model.windows)
        tried = [*peaks, *self._tiled(times, steady)]
        scored = self._scored(segment_at, tried, seconds)
        found = {one.gps: trigger_row(model, one) for one in scored}
        triggers = np.array([found[gps] for gps in sorted(found)], self.columns)
        transients = find_transients(block, steady, self.settings.transient_snr)
        return Findings(
            triggers[seconds.scanned(triggers["gps"])],
            transients[seconds.scanned(transients["gps"])],
            levels.rows(seconds.scanned(times), model.psd),
        )

    def _tiled(self, times: Array, steady: Array) -> Array:
        """Return times that place a window on all the seconds in which the survey is not sure."""
        windows = self.model.windows
        offsets = np.arange(-0.5, 0.5, windows.before + windows.after) + windows.before
        return (times[_is_off(steady), None] + offsets).ravel()

    def _scored(
        self, segment_at: SegmentAt, times: list[float], seconds: Seconds
    ) -> Iterator[Scored]:
        for gps in sorted(map(float, times)):
            # A window reaches into the seconds beside it, which may be the ones that are scanned.
            if any(seconds.is_scanned(gps + step) for step in (-0.5, 0.5)):
                try:
                    if scored := self.finder.settle(segment_at, gps):
                        yield scored
                except UnusableData:
                    continue
                except FloatingPointError as reason:
                    seconds.skip(gps, str(reason))


def _noting_failures(segment_at: SegmentAt, seconds: Seconds) -> SegmentAt:
    """Return ``segment_at``, made to take each second that it refuses out of the live time."""

    def noting(gps: float) -> AnalysisSegment:
        try:
            return segment_at(gps)
        except (UnusableData, FloatingPointError) as reason:
            seconds.skip(gps, str(reason))
            raise

    return noting


def _trimmed(stretch: Stretch, segments: segmentlist) -> Stretch:
    """Return the stretch with a veto on all that lies far from the segments."""
    near = segmentlist(part.protract(_BESIDE_SEGMENTS) for part in segments).coalesce()
    return stretch.vetoed(stretch.outside(near, "outside the segments"))


def _veto_of(stretch: Stretch, second: int) -> str | None:
    return next((v.reason for v in stretch.vetoes if v.start < second + 1 and v.end > second), None)


def _clear_of_vetoes(stretch: Stretch, times: Array) -> Array:
    clear = np.ones(len(times), bool)
    for veto in stretch.all_vetoes:
        clear &= (times < veto.start - 1) | (times > veto.end + 1)
    return clear


def _is_off(variances: Array) -> Array:
    return (variances > _OFF_LEVEL) | (variances < 1 / _OFF_LEVEL)


def _doubtful(stretch: Stretch, seconds: list[int], odd_times: Array) -> list[int]:
    """Return the seconds that conditioning may refuse, for a veto or odd noise within its reach."""
    spans = [(veto.start - HALF_SPAN, veto.end + HALF_SPAN) for veto in stretch.all_vetoes]
    spans += [(time - DURATION / 2, time + DURATION / 2) for time in odd_times.tolist()]
    doubted = segmentlist(map(segment, spans)).coalesce()
    return [second for second in seconds if doubted.intersects_segment(segment(second, second + 1))]
