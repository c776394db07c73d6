"""A run's progress on standard error: one changing line on a terminal, plain lines in a log."""

import sys
import time
from collections import Counter
from contextlib import suppress
from datetime import timedelta

from campaign.progress import Notice, Progress
from campaign.workflow.graph import Task

_SECONDS_ON_A_TERMINAL, _SECONDS_IN_A_LOG = 0.2, 15
_CLEAR_LINE = "\r\x1b[K"


class Display:
    """A log gets a line at each tenth of a kind's events, and between them at intervals."""

    def __init__(self, pending: list[Task]) -> None:
        self.kinds = {task.id: task.kind for task in pending}
        self.planned = Counter(self.kinds.values())
        self.finished = 0
        self.latest: dict[str, Progress] = {}
        # By kind: the events so far, and how many whole tasks they amount to.
        self.events: Counter[str] = Counter()
        self.tasks_worth = dict.fromkeys(self.planned, 0.0)
        self.counting = ""
        self.said: set[str] = set()
        self.on_terminal = sys.stderr.isatty()
        self.began = self.shown = time.monotonic()

    def hear(self, name: str, news: Progress | Notice) -> None:
        if isinstance(news, Notice):
            self.say(f"warning: {news.text}")
            return
        kind = self.kinds[name]
        added = news.done - (self.latest[name].done if name in self.latest else 0)
        tenths = self._percent(kind) // 10
        self.latest[name] = news
        self.events[kind] += added
        self.tasks_worth[kind] += added / max(news.total, 1)
        self.counting = f"; {kind} {self._percent(kind)}%, {self.events[kind]:,} {news.noun}"
        self._show(at_once=self._percent(kind) // 10 > tenths)

    def finish(self, *, is_last: bool) -> None:
        self.finished += 1
        self._show(at_once=is_last)
        if is_last and self.on_terminal:
            self._write("\n")

    def say(self, line: str) -> None:
        """Each line once, however many tasks have the same to say."""
        if line not in self.said:
            self.said.add(line)
            self._write(_CLEAR_LINE * self.on_terminal + line + "\n")

    def _percent(self, kind: str) -> int:
        return int(100 * self.tasks_worth[kind] / self.planned[kind] + 1e-6)

    def _show(self, *, at_once: bool) -> None:
        now = time.monotonic()
        interval = _SECONDS_ON_A_TERMINAL if self.on_terminal else _SECONDS_IN_A_LOG
        if at_once or now - self.shown > interval:
            self.shown = now
            elapsed = timedelta(seconds=round(now - self.began))
            line = f"[{elapsed}] {self.finished} of {len(self.kinds)} tasks{self.counting}"
            self._write(_CLEAR_LINE + line if self.on_terminal else line + "\n")

    def _write(self, text: str) -> None:
        with suppress(OSError):  # a full or closed log must not stop the campaign
            print(text, end="", file=sys.stderr, flush=True)
