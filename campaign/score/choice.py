"""Which trigger a user means by a time, which may be rounded or a little off.

A study's windows and a scan's are placed by times that the program knows, and do not come here.
"""

from math import ceil
from typing import NamedTuple

import numpy as np

from campaign.chisq.scorer import Score, Scorer, Windows
from campaign.dsp.conditioning import Conditioner
from campaign.dsp.search import GRID, Trigger
from campaign.dsp.segment import AnalysisSegment
from campaign.model.measured import LIKELY_RANK
from campaign.numerics.grid import RATE

# Seconds. Templates that fit one transient peak up to this far apart.
_FLANK = 0.1
_ABOVE_NOISE = 6.0  # an SNR
_MOST_MOVES = 4


class Found(NamedTuple):
    """The loudest trigger of all banks in one window."""

    segment: AnalysisSegment
    bank: str
    score: Score

    @property
    def time(self) -> float:
        return self.segment.gps(self.score.trigger.sample)

    @property
    def snr(self) -> float:
        return self.score.trigger.snr

    @property
    def odds(self) -> float:
        return self.score.results["odds"]["rank"]

    @property
    def is_likely(self) -> bool:
        """Return whether the odds say that it may be a merger."""
        return self.odds >= LIKELY_RANK


def placements(gps: float, precision: float, windows: Windows) -> list[float]:
    """Return the times whose windows cover all that a time could mean.

    Its last digit stands for ``precision`` seconds. An event's name truncates the time, and other
    sources round it.
    """
    earlier, later = precision / 2, precision
    if earlier <= windows.before and later <= windows.after:
        return [gps]
    # The windows then end as far beyond the latest time as they begin before the earliest.
    later -= min(max(windows.after - windows.before, 0), later)
    steps = ceil((earlier + later) / (windows.before + windows.after))
    times: list[float] = np.linspace(gps - earlier, gps + later, steps + 1).tolist()
    return times


def triggers_near(
    scorer: Scorer, conditioner: Conditioner, gps: float, precision: float
) -> list[Found]:
    """Return the trigger that a time means, and then those of any other windows that it needs.

    Raises
    ------
    UnusableData
        If any of the windows cannot be searched, since the event could lie there.
    """
    times = placements(gps, precision, scorer.windows)
    found = [_peak(scorer, conditioner, time) for time in times]
    found.sort(key=preference, reverse=True)
    if len(times) > 1:
        # In a window of its own it has the rank that a scan, or its exact time, would give.
        alone = _scored(scorer, conditioner, found[0].time)
        found[0] = alone if abs(alone.time - found[0].time) < _FLANK else found[0]
    return found


def preference(found: Found) -> tuple[float, float, float]:
    """Put likely mergers first, so that no glitch hides one. Then come glitches, and then noise."""
    return found.odds * found.is_likely, found.snr * (found.snr >= _ABOVE_NOISE), found.odds


def _peak(scorer: Scorer, conditioner: Conditioner, gps: float) -> Found:
    """Return a window's trigger, or a louder peak just beyond the window's edge.

    That peak is followed if the trigger may be its flank, or if it is too loud for noise.
    """
    found, windows = _scored(scorer, conditioner, gps), scorer.windows
    margin = min(_FLANK, (windows.before + windows.after) / 2)
    placed, time, snr = gps, found.time, found.snr
    for _ in range(_MOST_MOVES):
        beyond = _loudest_beyond(scorer, found.segment, placed, margin)
        its_time = found.segment.gps(beyond.sample)
        if beyond.snr <= snr or (beyond.snr < _ABOVE_NOISE and abs(its_time - time) > _FLANK):
            break
        time, snr = its_time, beyond.snr
        placed = min(max(placed, time + margin - windows.after), time - margin + windows.before)
    if placed == gps:
        return found
    peak = _scored(scorer, conditioner, placed)
    # A glitch beyond the edge must not take the place of a merger within it.
    return found if found.is_likely and not peak.is_likely else peak


def _loudest_beyond(scorer: Scorer, segment: AnalysisSegment, gps: float, reach: float) -> Trigger:
    """Return the loudest trigger within ``reach`` seconds outside the window that a time places."""
    first, last = scorer.windows.trigger_window(segment.sample(gps))
    width = ceil(reach * RATE / GRID) * GRID
    strips = (first - width, first), (last, last + width)
    triggers = (
        bank.search(segment, strip)[0] for bank in scorer.banks.values() for strip in strips
    )
    return max(triggers, key=lambda one: one.snr)


def _scored(scorer: Scorer, conditioner: Conditioner, gps: float) -> Found:
    segment = conditioner.at(gps)
    return Found(segment, *scorer.loudest(segment, gps))
