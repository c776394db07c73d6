"""From the survey's peaks to triggers that are scored exactly as `score` would score them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from campaign.chisq.scorer import Score
from campaign.chisq.statistic import Declaration
from campaign.dsp.search import Trigger
from campaign.dsp.segment import AnalysisSegment
from campaign.model.model import Model
from campaign.scan.config import Scan
from campaign.scan.preparation import SegmentAt
from campaign.scan.survey import SurveyBank
from campaign.signals import waveforms

_LONG = 1.0  # seconds, of a template
_MOST_MOVES = 4
_DECIMALS = 4  # of a trigger's GPS time, which then is the same number when it is printed and read
_PARAMETERS = ("mass1", "mass2", "spin1z", "spin2z")


class Scored(NamedTuple):
    """The loudest trigger of all banks, in the window that ``gps`` places."""

    gps: float
    segment: AnalysisSegment
    bank: str
    score: Score


class TriggerFinder:
    """Decides which windows can matter, and scores those.

    Long templates are most of a bank, and give most of its noise triggers, but few mergers. So
    they have a higher SNR threshold than the short ones.
    """

    def __init__(self, model: Model, settings: Scan) -> None:
        self.model, f_low = model, model.config.conditioning.f_low
        self.thresholds = {
            name: np.where(
                waveforms.durations(rows, f_low) > _LONG, settings.min_snr_long, settings.min_snr
            )
            for name, rows in model.templates.items()
        }

    def survey_banks(self) -> list[SurveyBank]:
        return [SurveyBank(self.model.banks[name], own) for name, own in self.thresholds.items()]

    def search(self, segment: AnalysisSegment, gps: float, bank: str) -> tuple[Trigger, float]:
        """Return a window's loudest trigger, and the most that any SNR exceeds its threshold."""
        scorer, thresholds = self.model.scorer, self.thresholds[bank]
        window = scorer.windows.trigger_window(segment.sample(gps))
        trigger, found = scorer.banks[bank].search(segment, window)
        margins = (found.peaks - thresholds).max(), trigger.snr - thresholds[trigger.index]
        return trigger, float(max(margins))

    def settle(self, segment_at: SegmentAt, gps: float) -> Scored | None:
        """Move the window until it is placed by its own trigger's time, and score that trigger.

        Wherever the survey pointed, the result is then what `score` gives at that time. If no
        template in the window reaches its SNR threshold, return None.
        """
        for move in range(1 + _MOST_MOVES):
            segment = segment_at(gps)
            found = [self.search(segment, gps, bank) for bank in self.thresholds]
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
