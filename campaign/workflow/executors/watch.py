"""Notice that another MPI rank has died. MPI need not tell, and a call to it may then hang."""

import os
import threading
import time
from collections.abc import Callable, Iterable

from campaign.errors import CampaignError

SECONDS_BETWEEN_BEATS = 1
_TIMEOUT_VARIABLE = "SVDCHISQ_RANK_TIMEOUT"
_DEFAULT_TIMEOUT = 15
_SECONDS_TO_ACT = 3


def rank_timeout() -> int:
    """Return for how many seconds a rank may be silent."""
    text = os.environ.get(_TIMEOUT_VARIABLE, str(_DEFAULT_TIMEOUT))
    if not text.isdecimal() or int(text) < 3:
        raise CampaignError(f"{_TIMEOUT_VARIABLE} is {text!r}. It must be 3 or more whole seconds.")
    return int(text)


class Watch:
    """Sets ``lost`` to a rank that has been silent too long.

    If the main thread has not ended the process soon after, it is stuck, and ``give_up`` does.
    Time is counted in the watching thread's own ticks, so a job that is suspended loses no rank.
    """

    def __init__(self, ranks: Iterable[int], seconds: int, give_up: Callable[[int], None]) -> None:
        self.seconds, self.give_up = seconds, give_up
        self.ticks = 0
        self.last_heard = dict.fromkeys(ranks, 0)
        self.lost: int | None = None
        self.last_beat = 0.0
        self.over = threading.Event()
        if self.last_heard:
            threading.Thread(target=self._watch, daemon=True).start()

    def heard(self, rank: int) -> None:
        self.last_heard[rank] = self.ticks

    def beat_is_due(self) -> bool:
        """Whether it is time for this rank to show that it lives."""
        if due := time.monotonic() - self.last_beat > SECONDS_BETWEEN_BEATS:
            self.last_beat = time.monotonic()
        return due

    def _watch(self) -> None:
        while not self.over.wait(1):
            self.ticks += 1
            rank = min(self.last_heard, key=self.last_heard.__getitem__)
            if self.ticks - self.last_heard[rank] > self.seconds:
                self.lost = rank
                time.sleep(_SECONDS_TO_ACT)
                self.give_up(rank)
