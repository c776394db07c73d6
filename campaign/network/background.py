"""False-alarm rates from the time slides, with and without the confident mergers."""

from typing import NamedTuple

import numpy as np

from campaign.io.selection import near
from campaign.model.measured import MEASURED, UPPER_LIMIT
from campaign.network.densities import FalseAlarmSample
from campaign.numerics.arrays import Array
from campaign.times import SECONDS_PER_DAY

# A candidate is confident if the whole scan would give fewer false alarms of its rank. So one scan
# in a hundred takes a false alarm out of its background, however long it is.
CONFIDENT = 0.01
CURVE = np.dtype([("rank", "f4"), ("false_alarms_a_day", float)])


class Rated(NamedTuple):
    """False alarms a day for each candidate, and whether no slide at all reached it.

    ``inclusive`` counts every slide. ``rates`` leave out known and louder confident mergers.
    """

    rates: Array
    inclusive: Array
    is_limit: Array
    is_confident: Array

    def kind(self, row: int) -> str:
        return UPPER_LIMIT if self.is_limit[row] else MEASURED


class Background:
    """One statistic's slides: rows of SLID that stand for ``seconds``, from ``live`` seconds.

    A merger is taken out with all that lies within ``window`` of it, in either detector.
    """

    def __init__(
        self, slides: Array, name: str, seconds: float, live: float, window: float
    ) -> None:
        self.column, self.window = f"rank_{name}", window
        self._all_seconds, self._live = seconds, live
        slides = slides[np.argsort(-slides[self.column], kind="stable")]
        self._ranks, self._times = slides[self.column], slides["times"]
        self._all_weights = slides["weight"].astype(float)
        self._weights, self.removed = self._all_weights.copy(), np.zeros(0)

    @property
    def seconds(self) -> float:
        """Return the background's time, less that of the mergers that were taken out."""
        kept = 1 - 2 * self.window * len(self.removed) / max(self._live, 1)
        return self._all_seconds * max(kept, 0) ** 2

    def remove(self, times: Array) -> None:
        """Take out the mergers at some sorted times."""
        self.removed = np.union1d(self.removed, times)
        self._weights[near(self._times, times, self.window).any(axis=1)] = 0

    def rate(self, candidates: Array) -> Rated:
        """Rate the candidates from the best down, and take out each that is confident.

        A candidate's own slides count against it. Otherwise a loud glitch would clear itself.
        """
        ranks = candidates[self.column]
        counts, seconds = np.zeros((2, len(ranks)))
        is_confident = np.zeros(len(ranks), bool)
        order = np.argsort(-ranks, kind="stable")
        for place, row in enumerate(order.tolist()):
            counts[row], seconds[row] = self._louder(ranks[row], self._weights), self.seconds
            if max(counts[row], 1) * self._live >= CONFIDENT * seconds[row]:
                rest = order[place:]
                counts[rest], seconds[rest] = self._louder(ranks[rest], self._weights), self.seconds
                break
            is_confident[row] = True
            if not near(time := candidates["gps"][row : row + 1], self.removed, self.window):
                self.remove(time)
        inclusive = _a_day(self._louder(ranks, self._all_weights), self._all_seconds)
        return Rated(_a_day(counts, seconds), inclusive, counts == 0, is_confident)

    def threshold(self, period: float) -> float | None:
        """Return the rank that is exceeded at most once a ``period`` (s), if that is resolved."""
        allowed = self.seconds / period
        first = int(self._weights.cumsum().searchsorted(allowed, "right"))
        return float(self._ranks[first]) if allowed >= 1 and first < len(self._ranks) else None

    def curve(self) -> Array:
        """Return rows of CURVE, from the highest rank down."""
        ranks, weights, _ = self.sample()
        return np.rec.fromarrays([ranks, _a_day(weights.cumsum(), self.seconds)], CURVE)

    def sample(self) -> FalseAlarmSample:
        held = self._weights > 0
        times = self.seconds / max(self._live, 1)
        return FalseAlarmSample(self._ranks[held], self._weights[held], times)

    def _louder(self, ranks: Array, weights: Array) -> Array:
        """Return the weight of the slides that reach each rank."""
        places = np.searchsorted(-self._ranks, -ranks, "right")
        return np.append(0, weights[: places.max(initial=0)].cumsum())[places]


def _a_day(counts: Array, seconds: Array | float) -> Array:
    """Return rates. A count of zero gives the upper limit of one in the time."""
    return np.asarray(np.maximum(counts, 1) * SECONDS_PER_DAY / np.maximum(seconds, 1))
