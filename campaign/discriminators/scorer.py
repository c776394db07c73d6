"""Every statistic for one event, against any number of banks."""

from collections.abc import Iterable
from dataclasses import dataclass

from campaign.discriminators.candidate import Candidate, Event, Results
from campaign.discriminators.statistic import Statistic
from campaign.filtering.frame import RATE, Frame
from campaign.filtering.search import GRID, NOT_SEARCHED, Bank, Trigger


@dataclass(frozen=True)
class Windows:
    """``before`` and ``after`` bound the trigger window, in seconds from the event's time."""

    before: float
    after: float

    def trigger_window(self, sample: int) -> tuple[int, int]:
        first, last = sample - round(self.before * RATE), sample + round(self.after * RATE)
        return first // GRID * GRID, last // GRID * GRID

    def glitch_window(self, trigger_sample: int) -> tuple[int, int]:
        """The trigger window's mirror image: wherever a glitch behind this trigger could lie."""
        return trigger_sample - round(self.after * RATE), trigger_sample + round(self.before * RATE)


@dataclass(frozen=True)
class Score:
    """One bank's loudest trigger, and what each statistic made of it."""

    trigger: Trigger
    results: Results

    def of(self, quantity: str) -> dict[str, float]:
        """One quantity, such as the rank, for each statistic that has it."""
        return {name: found[quantity] for name, found in self.results.items() if quantity in found}


class Scorer:
    """Statistics are evaluated in order, so each may use the values of those before it."""

    def __init__(
        self, banks: dict[str, Bank], statistics: Iterable[Statistic], windows: Windows
    ) -> None:
        self.banks, self.windows = banks, windows
        self.statistics = {statistic.name: statistic for statistic in statistics}
        self.reach = max(statistic.reach for statistic in self.statistics.values())

    def score(self, frame: Frame, gps: float, banks: Iterable[str]) -> dict[str, Score]:
        """``gps`` places the trigger window. Nothing else sees it."""
        window = self.windows.trigger_window(frame.sample(gps))
        found = {name: self.banks[name].search(frame, window) for name in banks}
        samples = [trigger.sample for trigger, _ in found.values()]
        first = self.windows.glitch_window(min(samples))[0] - self.reach
        last = self.windows.glitch_window(max(samples))[1] + self.reach
        event, scores = Event(frame, (first, last)), {}
        for name, (trigger, bank_snr) in found.items():
            parameters = self.banks[name].parameters[trigger.index]
            glitch_window = self.windows.glitch_window(trigger.sample)
            candidate = Candidate(event, name, trigger, parameters, glitch_window, bank_snr)
            scores[name] = self._evaluate(candidate, self.statistics)
        return scores

    def loudest(self, frame: Frame, gps: float, banks: Iterable[str] = ()) -> tuple[str, Score]:
        """The bank whose trigger has the highest SNR, and its score."""
        scores = self.score(frame, gps, banks or self.banks)
        return max(scores.items(), key=lambda item: item[1].trigger.snr)

    def score_fixed(
        self, frame: Frame, bank: str, trigger: Trigger, glitch_sample: int, names: Iterable[str]
    ) -> Score:
        """Some χ², with no search over templates or times. Each must then follow its law."""
        instant = glitch_sample, glitch_sample
        parameters = self.banks[bank].parameters[trigger.index]
        candidate = Candidate(
            Event(frame, instant), bank, trigger, parameters, instant, NOT_SEARCHED
        )
        return self._evaluate(candidate, names)

    def _evaluate(self, candidate: Candidate, names: Iterable[str]) -> Score:
        for name in names:
            candidate.results[name] = self.statistics[name].evaluate(candidate)
        return Score(candidate.trigger, candidate.results)
