"""A run's progress on standard error: one changing line on a terminal, plain lines in a log."""

import sys
from collections import Counter, defaultdict
from contextlib import suppress

from tqdm import tqdm

from campaign.progress import Notice, Progress
from campaign.workflow.graph import Task

_SECONDS_ON_A_TERMINAL, _SECONDS_IN_A_LOG = 0.2, 15
tqdm.monitor_interval = 0  # with its thread running, workers could not be forked


class _Stderr:
    def write(self, text: str) -> None:
        with suppress(OSError):  # a full or closed log must not stop the campaign
            if sys.stderr.isatty():
                print(text, end="", file=sys.stderr, flush=True)
            elif line := text.strip():
                print(line, file=sys.stderr, flush=True)


class Display:
    """A log gets a line at each tenth of a kind's events, and between them at intervals."""

    def __init__(self, pending: list[Task]) -> None:
        self.kinds = {task.id: task.kind for task in pending}
        self.planned = Counter(self.kinds.values())
        # The events so far by task and by kind, and the percent of each kind that they amount to.
        self.done: Counter[str] = Counter()
        self.events: Counter[str] = Counter()
        self.percent: dict[str, float] = defaultdict(lambda: 1e-6)  # so that a sum reaches 100
        self.said: set[str] = set()
        self.bar = tqdm(
            total=len(pending),
            disable=not pending,
            file=_Stderr(),
            bar_format="[{elapsed}] {n} of {total} tasks{desc}",
            mininterval=_SECONDS_ON_A_TERMINAL if sys.stderr.isatty() else _SECONDS_IN_A_LOG,
            miniters=0,
            position=0,
        )

    def hear(self, name: str, news: Progress | Notice) -> None:
        if isinstance(news, Notice):
            self.say(f"warning: {news.text}")
            return
        kind, added = self.kinds[name], news.done - self.done[name]
        tenths = self.percent[kind] // 10
        self.done[name] += added
        self.events[kind] += added
        self.percent[kind] += 100 * added / max(news.total, 1) / self.planned[kind]
        self.bar.desc = f"; {kind} {int(self.percent[kind])}%, {self.events[kind]:,} {news.noun}"
        if not self.bar.update(0) and self.percent[kind] // 10 > tenths:
            self.bar.refresh()

    def finish(self, *, is_last: bool) -> None:
        self.bar.update()
        if is_last:
            self.bar.close()

    def say(self, line: str) -> None:
        """Print each line once, however many tasks have the same to say."""
        if line not in self.said:
            self.said.add(line)
            self.bar.clear()
            _Stderr().write(line + "\n")
