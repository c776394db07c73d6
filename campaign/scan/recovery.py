"""Say what became of each known merger in a scan: found, missed or not scanned."""

from collections.abc import Callable, Sequence

import numpy as np

from campaign.io.mergers import SAME_EVENT
from campaign.io.selection import near
from campaign.numerics.arrays import Array
from campaign.scan.schema import FOUND, MISSED, NOT_SCANNED, SCANNED, AtRate, Candidate, KnownMerger

_NOT_REQUESTED = "outside the files or the segments, or vetoed"


def found_threshold(daily: AtRate) -> float:
    """Return the odds of one false alarm a day. A short scan knows only Gaussian noise's."""
    return max(daily["gaussian_threshold"], daily["threshold"] or -np.inf)


class Recovery:
    """The best trigger, by the odds, within ``window`` of each of some sorted ``times``."""

    def __init__(self, times: Array, names: list[str], window: float) -> None:
        self.times, self.names, self.window = times, names, window
        self.best: dict[int, np.void] = {}

    def is_known(self, gps: Array) -> Array:
        return near(gps, self.times, self.window) > 0

    def name_at(self, gps: float) -> str:
        """Return the name of the nearest known merger within the window, or ""."""
        named = [row for row in self._around(gps) if self.names[row]]
        nearest = min(named, key=lambda row: abs(self.times[row] - gps), default=None)
        return "" if nearest is None else self.names[nearest]

    def offer(self, triggers: Array) -> None:
        for trigger in triggers[self.is_known(triggers["gps"])]:
            for row in self._around(trigger["gps"]):
                if row not in self.best or trigger["rank_odds"] > self.best[row]["rank_odds"]:
                    self.best[row] = trigger

    def outcomes(
        self, spans: Sequence[Array], describe: Callable[[np.void], Candidate], threshold: float
    ) -> list[KnownMerger]:
        """Return those between the first and the last of each detector's ``spans``, in order."""
        start, end = min(own["start"][0] for own in spans), max(own["end"][-1] for own in spans)
        inside = (start <= self.times) & (self.times < end)
        mergers: list[KnownMerger] = []
        for row in sorted({*np.flatnonzero(inside).tolist(), *self.best}):
            gps, best = float(self.times[row]), self.best.get(row)
            trigger = None if best is None else describe(best)
            if trigger and trigger["rank_odds"] > threshold:
                outcome, reason = FOUND, ""
            elif SCANNED not in (statuses := [_status_at(gps, own) for own in spans]):
                outcome, reason = NOT_SCANNED, statuses[0]
            else:
                outcome, reason = MISSED, "ranked too low" if trigger else "no trigger"
            mergers.append(
                KnownMerger(
                    name=self.names[row], gps=gps, outcome=outcome, reason=reason, trigger=trigger
                )
            )
        return _each_once(mergers)

    def _around(self, gps: float) -> range:
        first = self.times.searchsorted(gps - self.window)
        return range(first, self.times.searchsorted(gps + self.window, "right"))


def _each_once(mergers: list[KnownMerger]) -> list[KnownMerger]:
    """Return the best entry of each merger, since several lists may give it, at their own times."""

    def merit(one: KnownMerger) -> tuple[float, bool]:
        return one["trigger"]["rank_odds"] if one["trigger"] else -np.inf, bool(one["name"])

    events: list[list[KnownMerger]] = []
    for one in mergers:
        if not events or one["gps"] - events[-1][0]["gps"] > SAME_EVENT:
            events.append([])
        events[-1].append(one)
    return [
        max(entries, key=merit)
        | {"name": next((one["name"] for one in entries if one["name"]), "")}
        for entries in events
    ]


def _status_at(gps: float, spans: Array) -> str:
    span = spans[spans["start"].searchsorted(gps, "right") - 1]
    return str(span["status"].decode()) if span["start"] <= gps < span["end"] else _NOT_REQUESTED
