"""From the survey's peaks to triggers that are scored exactly as `score` would score them."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike
from scipy import ndimage

from campaign.chisq.scorer import Score
from campaign.chisq.statistic import Declaration
from campaign.dsp.search import Trigger
from campaign.dsp.segment import AnalysisSegment
from campaign.model.model import Model
from campaign.numerics.arrays import Array
from campaign.scan.config import Scan
from campaign.scan.survey import STEPS_A_SECOND, Surveyed, SurveyTemplate
from campaign.signals import waveforms

# The survey has another PSD than exact scoring, and samples coarsely, so it may read this low.
_SURVEY_SLACK = 0.94
_LONG = 1.0  # seconds, of a template
_MOST_MOVES = 4
_DECIMALS = 4  # of a trigger's GPS time, which then is the same number when it is printed and read
_PARAMETERS = ("mass1", "mass2", "spin1z", "spin2z")
SegmentAt = Callable[[float], AnalysisSegment]  # from a GPS time


class Scored(NamedTuple):
    """The loudest trigger of all banks, in the window that ``gps`` places."""

    gps: float
    segment: AnalysisSegment
    bank: str
    score: Score


class TriggerFinder:
    """Decides which windows can matter, and scores those.

    Long templates are most of a bank, and give most of its noise triggers, but few mergers. So
    they have a higher least SNR than the short ones.
    """

    def __init__(self, model: Model, settings: Scan) -> None:
        self.model, f_low = model, model.config.conditioning.f_low
        self.durations = {
            name: waveforms.durations(rows, f_low) for name, rows in model.templates.items()
        }
        self.least_snrs = {
            name: np.where(durations > _LONG, settings.min_snr_long, settings.min_snr)
            for name, durations in self.durations.items()
        }

    def survey_templates(self) -> Iterator[SurveyTemplate]:
        for name, bank in self.model.scorer.banks.items():
            pairs = zip(self.durations[name].tolist(), self.least_snrs[name].tolist(), strict=True)
            for index, (duration, least_snr) in enumerate(pairs):
                yield SurveyTemplate(bank.template(index), duration, least_snr)

    def peaks(self, surveyed: Surveyed) -> Array:
        """Return the steps that may hold the loudest trigger of their window, if it can matter."""
        windows = self.model.windows
        before, after = (int(reach * STEPS_A_SECOND) for reach in (windows.before, windows.after))
        size = before + 1 + after
        loudest, of_least = (
            ndimage.maximum_filter1d(values, size, origin=before - size // 2) for values in surveyed
        )
        return np.flatnonzero((surveyed.snr == loudest) & (of_least >= _SURVEY_SLACK))

    def search(self, segment: AnalysisSegment, gps: float, bank: str) -> tuple[Trigger, float]:
        """Return a window's loudest trigger, and the most by which a template passes its least."""
        scorer, least = self.model.scorer, self.least_snrs[bank]
        window = scorer.windows.trigger_window(segment.sample(gps))
        trigger, found = scorer.banks[bank].search(segment, window)
        return trigger, float(max((found.peaks - least).max(), trigger.snr - least[trigger.index]))

    def settle(self, segment_at: SegmentAt, gps: float) -> Scored | None:
        """Move the window until it is placed by its own trigger's time, and score that trigger.

        Wherever the survey pointed, the result is then what `score` gives at that time. If no
        template in the window reaches its least SNR, return None.
        """
        for move in range(1 + _MOST_MOVES):
            segment = segment_at(gps)
            found = [self.search(segment, gps, bank) for bank in self.least_snrs]
            if max(margin for _, margin in found) < 0:
                return None
            trigger = max((trigger for trigger, _ in found), key=lambda one: one.snr)
            time = round(segment.gps(trigger.sample), _DECIMALS)
            if time == gps or move == _MOST_MOVES:
                break
            gps = time
        return Scored(gps, segment, *self.model.scorer.loudest(segment, gps))


def trigger_columns(declared: list[Declaration]) -> list[tuple[str, DTypeLike]]:
    """Return the columns of a scan's triggers."""
    return [
        ("gps", float),
        ("snr", "f4"),
        *((f"rank_{one.name}", "f4") for one in declared),
        *((f"chisq_r_{one.name}", "f4") for one in declared if one.is_chisq),
        *((name, "f4") for name in _PARAMETERS),
    ]


def trigger_row(model: Model, scored: Scored) -> tuple[float, ...]:
    """Return the values of ``trigger_columns``."""
    score = scored.score
    template = model.templates[scored.bank][score.trigger.index]
    return (
        scored.gps,
        score.trigger.snr,
        *score.of("rank").values(),
        *score.of("chisq_r").values(),
        *(template[name] for name in _PARAMETERS),
    )
