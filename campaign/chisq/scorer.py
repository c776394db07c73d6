"""Every statistic for one event, against any number of banks."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from campaign.chisq.candidate import Candidate, Event, Results
from campaign.chisq.statistic import Statistic
from campaign.dsp.search import GRID, NOT_SEARCHED, Bank, BankSnr, Trigger
from campaign.dsp.segment import AnalysisSegment
from campaign.numerics.grid import RATE

BATCH = 8  # events to score together; each holds about 2 MB meanwhile
_Found = dict[str, tuple[Trigger, BankSnr]]  # by bank


@dataclass(frozen=True)
class Windows:
    """``before`` and ``after`` bound the trigger window, in seconds from the event's time."""

    before: float
    after: float

    def trigger_window(self, sample: int) -> tuple[int, int]:
        first, last = sample - round(self.before * RATE), sample + round(self.after * RATE)
        return first // GRID * GRID, last // GRID * GRID

    def glitch_window(self, trigger_sample: int) -> tuple[int, int]:
        """Return the samples where a glitch behind this trigger could lie: the window, mirrored."""
        return trigger_sample - round(self.after * RATE), trigger_sample + round(self.before * RATE)


@dataclass(frozen=True)
class Score:
    """One bank's loudest trigger, and what each statistic made of it."""

    trigger: Trigger
    results: Results

    def of(self, quantity: str) -> dict[str, float]:
        """Return one quantity, such as the rank, for each statistic that has it."""
        return {name: found[quantity] for name, found in self.results.items() if quantity in found}


def loudest(scores: dict[str, Score]) -> tuple[str, Score]:
    """Return the bank whose trigger has the highest SNR, and its score."""
    return max(scores.items(), key=lambda item: item[1].trigger.snr)


class Request(NamedTuple):
    segment: AnalysisSegment
    gps: float
    banks: Iterable[str]


class Scorer:
    """Statistics are evaluated in order, so each may use the values of those before it."""

    def __init__(
        self, banks: dict[str, Bank], statistics: Iterable[Statistic], windows: Windows
    ) -> None:
        self.banks, self.windows = banks, windows
        self.statistics = {statistic.name: statistic for statistic in statistics}

    def score(self, segment: AnalysisSegment, gps: float, banks: Iterable[str]) -> dict[str, Score]:
        """Return each bank's score. ``gps`` places the trigger window, and nothing else sees it."""
        return self.score_together([Request(segment, gps, banks)])[0]

    def score_together(self, requests: Iterable[Request]) -> list[dict[str, Score]]:
        """Return what ``score`` gives for each request.

        One bank or statistic takes all the events before the next begins, which keeps its code and
        its filters in the processor's cache. BATCH events gain most of that.
        """
        requests = [Request(segment, gps, tuple(banks)) for segment, gps, banks in requests]
        groups = [
            self._candidates(request.segment, request.gps, found)
            for request, found in zip(requests, self._search(requests), strict=True)
        ]
        self._evaluate([candidate for group in groups for candidate in group], self.statistics)
        return [{one.bank: Score(one.trigger, one.results) for one in group} for group in groups]

    def _search(self, requests: list[Request]) -> list[_Found]:
        found: dict[tuple[int, str], tuple[Trigger, BankSnr]] = {}
        for name in dict.fromkeys(name for request in requests for name in request.banks):
            for number, (segment, gps, banks) in enumerate(requests):
                if name in banks:
                    window = self.windows.trigger_window(segment.sample(gps))
                    found[number, name] = self.banks[name].search(segment, window)
        return [
            {name: found[number, name] for name in request.banks}
            for number, request in enumerate(requests)
        ]

    def _candidate(self, gps: float, bank: str, segment: AnalysisSegment) -> Candidate:
        return self._candidates(segment, gps, *self._search([Request(segment, gps, [bank])]))[0]

    def _candidates(self, segment: AnalysisSegment, gps: float, found: _Found) -> list[Candidate]:
        samples = [trigger.sample for trigger, _ in found.values()]
        first = self.windows.glitch_window(min(samples))[0]
        last = self.windows.glitch_window(max(samples))[1]
        event, candidates = Event(segment, (first, last)), []
        for name, (trigger, bank_snr) in found.items():
            parameters = self.banks[name].parameters[trigger.index]
            glitch_window = self.windows.glitch_window(trigger.sample)
            again = partial(self._candidate, gps, name)
            candidates.append(
                Candidate(event, name, trigger, parameters, glitch_window, bank_snr, again)
            )
        return candidates

    def loudest(
        self, segment: AnalysisSegment, gps: float, banks: Iterable[str] = ()
    ) -> tuple[str, Score]:
        """Return the bank whose trigger has the highest SNR, and score only that trigger."""
        best = self.loudest_candidate(segment, gps, self.statistics, banks)
        return best.bank, Score(best.trigger, best.results)

    def loudest_candidate(
        self, segment: AnalysisSegment, gps: float, names: Iterable[str], banks: Iterable[str] = ()
    ) -> Candidate:
        """Return the trigger with the highest SNR, with the results of some statistics."""
        (found,) = self._search([Request(segment, gps, tuple(banks or self.banks))])
        best = max(self._candidates(segment, gps, found), key=lambda candidate: candidate.snr)
        self._evaluate([best], names)
        return best

    def score_fixed(
        self,
        segment: AnalysisSegment,
        bank: str,
        trigger: Trigger,
        glitch_sample: int,
        names: Iterable[str],
    ) -> Score:
        """Return some χ² with no search over templates or times, so that each follows its law."""
        instant = glitch_sample, glitch_sample
        parameters = self.banks[bank].parameters[trigger.index]
        candidate = Candidate(
            Event(segment, instant), bank, trigger, parameters, instant, NOT_SEARCHED
        )
        self._evaluate([candidate], names)
        return Score(trigger, candidate.results)

    def _evaluate(self, candidates: list[Candidate], names: Iterable[str]) -> None:
        for name in names:
            evaluate = self.statistics[name].evaluate
            for candidate in candidates:
                candidate.results[name] = evaluate(candidate)
