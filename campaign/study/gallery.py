"""Which events the report draws: of each kind, the few with the highest priority."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from campaign.chisq.scorer import Score
from campaign.dsp.segment import AnalysisSegment
from campaign.numerics.arrays import Array
from campaign.study.events import EventName

_KEPT = {"example glitch": 1, "example injection": 1, "loudest glitch": 3, "penalised injection": 3}
_EXAMPLE_SNR = 14
_CLEAR_SIGNAL = 8


class Shortlisted(NamedTuple):
    priority: float
    event: EventName
    segment: AnalysisSegment
    score: Score


class Shortlist:
    """One shard's best events of each kind. Their series are computed only once it is final."""

    def __init__(self) -> None:
        self.kinds: dict[str, list[Shortlisted]] = defaultdict(list)

    def offer_glitch(
        self, event: EventName, segment: AnalysisSegment, score: Score, *, example: bool
    ) -> None:
        self._offer("loudest glitch", score.results["generic"]["rank"], event, segment, score)
        if example:
            self._offer("example glitch", _typicality(score), event, segment, score)

    def offer_injection(self, event: EventName, segment: AnalysisSegment, score: Score) -> None:
        self._offer("example injection", _typicality(score), event, segment, score)
        if score.trigger.snr >= _CLEAR_SIGNAL:
            kept = score.results["generic"]["rank"] / score.trigger.snr
            self._offer("penalised injection", -kept, event, segment, score)

    def _offer(
        self, kind: str, priority: float, event: EventName, segment: AnalysisSegment, score: Score
    ) -> None:
        entries = self.kinds[kind]
        entries.append(Shortlisted(priority, event, segment, score))
        entries.sort(key=lambda entry: (-entry.priority, entry.event.id))
        del entries[_KEPT[kind] :]


def best_pictures(pictures: Array) -> Array:
    """Make the same choice among several shards' rows, whose column ``merit`` is the priority."""
    ranked = pictures[np.lexsort((pictures["id"], -pictures["merit"]))]
    return np.concatenate([ranked[ranked["kind"] == k.encode()][:n] for k, n in _KEPT.items()])


def _typicality(score: Score) -> float:
    return -abs(score.trigger.snr - _EXAMPLE_SNR)
