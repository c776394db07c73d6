"""Which task may start next. The local and MPI executors share it."""

import heapq
from collections import defaultdict

from campaign.workflow import runner
from campaign.workflow.executors.display import Display
from campaign.workflow.executors.worker import Finished, News, Planned
from campaign.workflow.graph import Graph, Task
from campaign.workflow.kinds import KINDS


def download_limit(graph: Graph) -> int | None:
    """How many staging tasks may run at once, if they fetch from a server."""
    if not (strain := graph.config.get("strain")):
        return None
    remote = strain["source"] == "datafind" and strain["datafind"]["urltype"] != "file"
    return int(strain["max_downloads"]) if remote or strain["source"] == "gwosc" else None


class Schedule:
    """A failed task holds back only what needs it."""

    def __init__(self, graph: Graph, pending: list[Task]) -> None:
        self.graph, self.display = graph, Display(pending)
        self.tasks = {task.id: task for task in pending}
        self.waiting = {task.id: len(self.tasks.keys() & task.needs) for task in pending}
        self.followers: dict[str, list[str]] = defaultdict(list)
        self.readers: list[tuple[int, str]] = []
        self.others: list[tuple[int, str]] = []
        for task in pending:
            for need in task.needs:
                self.followers[need].append(task.id)
            self._offer(task.id)
        self.free_downloads = download_limit(graph) or len(pending)
        self.running = 0
        self.failures: dict[str, str] = {}

    def start(self) -> str | None:
        """The next task that can start now, if there is one."""
        if self.readers and self.free_downloads:
            self.free_downloads -= 1
            queue = self.readers
        elif self.others:
            queue = self.others
        else:
            return None
        self.running += 1
        return heapq.heappop(queue)[1]

    def hear(self, name: str, news: News) -> None:
        """Take in what a task's worker says."""
        if isinstance(news, Finished):
            if news.died and news.failure:
                runner.record_failure(self.graph, self.tasks[name], news.failure)
            self.finish(name, news.failure)
        elif not isinstance(news, Planned):
            self.display.hear(name, news)

    def finish(self, name: str, failure: str | None) -> None:
        self.running -= 1
        self.free_downloads += KINDS[self.tasks[name].kind].reads_strain
        if failure is None:
            for follower in self.followers[name]:
                self.waiting[follower] -= 1
                self._offer(follower)
        else:
            self.failures[name] = failure
            self.display.say(f"{name} failed: {failure}")
        self.display.finish(is_last=self.over)

    @property
    def over(self) -> bool:
        return not (self.running or self.readers or self.others)

    def _offer(self, name: str) -> None:
        if not self.waiting[name]:
            kind = KINDS[self.tasks[name].kind]
            heapq.heappush(self.readers if kind.reads_strain else self.others, (kind.urgency, name))
