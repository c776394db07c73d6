"""Run the graph on MPI ranks. Rank 0 hands out the tasks, and takes some itself.

Each rank leaves its work to a child process. So it can always answer SIGTERM, and tell the others
once a second that it lives: whatever the launcher does about a dead rank, the job then ends.
"""

import pickle
import signal
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from enum import Enum
from typing import TYPE_CHECKING, Any, NoReturn

from campaign.errors import CampaignError
from campaign.workflow import runner
from campaign.workflow.executors.launchers import launched_size
from campaign.workflow.executors.schedule import Schedule
from campaign.workflow.executors.stopping import leave, stop_on_signals
from campaign.workflow.executors.watch import Watch, rank_timeout
from campaign.workflow.executors.worker import Finished, News, Planned, Prepare, Worker
from campaign.workflow.graph import Graph

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

_POLL = 0.01
# The launcher kills every rank once one has exited, so each gives the others time to clean up.
_LINGER = 1.0
# In units of a silent rank's time-out. Thousands of ranks can take minutes to meet.
_TO_START, _TO_END = 20, 4


class _Control(Enum):
    """Other messages are a pickled graph or a task's id one way, and a worker's news the other."""

    ALIVE, DONE, ABANDON = range(3)


def run(perform: runner.Perform, prepare: Prepare) -> tuple[Graph, dict[str, str]] | None:
    """On rank 0, the graph and the cause of each failure; on the others, None."""
    seconds = rank_timeout()
    worker = Worker(perform)  # before MPI starts, since not every library survives a fork
    try:
        with _within(_TO_START * seconds):
            world = _world()
    except CampaignError:
        worker.dismiss()
        raise
    stop_on_signals(quietly=world.rank > 0, linger=_LINGER)
    rank = (_Follower if world.rank else _Leader)(world, perform, worker, seconds)
    try:
        outcome = rank.run(prepare)
    except Exception:
        leave(1, f"Rank {world.rank} failed. {traceback.format_exc()}", _LINGER)
    rank.watch.over.set()
    rank.worker.dismiss()
    with _within(_TO_END * seconds):
        from mpi4py import MPI

        MPI.Finalize()
    if isinstance(outcome, CampaignError):
        raise outcome
    return outcome


@contextmanager
def _within(seconds: int) -> Iterator[None]:
    """For calls that wait for every rank. SIGALRM ends the process, even inside the library."""
    signal.alarm(seconds)
    try:
        yield
    finally:
        signal.alarm(0)


def _world() -> "Intracomm":
    try:
        import mpi4py

        mpi4py.rc.thread_level = "funneled"
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise CampaignError(
            f"--mpi needs mpi4py (the 'mpi' extra) and an MPI library: {error}"
        ) from error
    if MPI.COMM_WORLD.size == 1 and launched_size() > 1:
        library = MPI.Get_library_version().splitlines()[0].split(",")[0].strip("\0")
        raise CampaignError(
            f"the launcher started {launched_size()} processes, but each is alone in its world: "
            f"the launcher does not match mpi4py's library ({' '.join(library.split())}). "
            "Use that library's mpirun, or set MPI4PY_LIBMPI."
        )
    MPI.COMM_WORLD.Barrier()
    return MPI.COMM_WORLD


class _Rank:
    def __init__(
        self, world: "Intracomm", perform: runner.Perform, worker: Worker, seconds: int
    ) -> None:
        self.world, self.perform, self.worker, self.number = world, perform, worker, world.rank
        self.others = [0] if world.rank else list(range(1, world.size))
        self.watch = Watch(self.others, seconds, self.give_up)
        self.graph: Graph | None = None
        self.is_busy = False
        self.sending: list[Any] = []

    def silence(self, rank: int) -> str:
        return f"rank {rank} has been silent for {self.watch.seconds} s. It was probably killed."

    def give_up(self, lost: int) -> NoReturn:
        """Without MPI_Finalize, which would wait for the dead."""
        message = f"svdchisq: error: {self.silence(lost)} Run the same command to go on."
        leave(1, message if self.number <= 1 else "", _LINGER)  # rank 1 speaks if rank 0 is gone

    def send(self, message: object, rank: int) -> None:
        """It does not wait: the other rank may never take the message."""
        self.sending.append(self.world.isend((self.number, message), rank))

    def messages(self) -> Iterator[tuple[int, Any]]:
        """What has come from other ranks, with the sender of each."""
        self.sending = [request for request in self.sending if not request.Test()]
        for rank in self.others if self.watch.beat_is_due() else ():
            self.send(_Control.ALIVE, rank)
        # Twice, as one probe may only move the message along inside the library.
        while self.world.iprobe() or self.world.iprobe():
            rank, message = self.world.recv()
            self.watch.heard(rank)
            if message is not _Control.ALIVE:
                yield rank, message

    def begin(self, order: Prepare | str) -> None:
        if not self.worker.process.is_alive():
            self.worker = Worker(self.perform, self.graph, may_fork=False)
        self.worker.order(order)
        self.is_busy = True

    def own_news(self) -> News | None:
        """It waits a moment, which keeps a rank's loop from spinning."""
        if not self.is_busy:
            time.sleep(_POLL)
        elif self.worker.pipe.poll(_POLL):
            news = self.worker.receive()
            self.is_busy = not isinstance(news, Finished | Planned)
            return news
        return None


class _Follower(_Rank):
    def run(self, _: Prepare) -> None:
        while self.watch.lost is None:
            for _rank, message in self.messages():
                if message is _Control.DONE:
                    return
                if message is _Control.ABANDON:
                    leave(1, linger=_LINGER)
                if isinstance(message, bytes):
                    self.graph = pickle.loads(message)
                    self.worker.order(self.graph)
                else:
                    self.begin(message)
            if news := self.own_news():
                self.send(news, 0)
        self.give_up(0)


class _Leader(_Rank):
    def run(self, prepare: Prepare) -> tuple[Graph, dict[str, str]] | CampaignError:
        self.tasks: dict[int, str] = {}  # by the rank that runs each
        self.begin(prepare)
        while not isinstance(plan := self.own_news(), Planned | Finished):
            self._news_of_others()
        outcome: tuple[Graph, dict[str, str]] | CampaignError
        if isinstance(plan, Planned):
            self.graph = plan.graph
            self.worker.order(plan.graph)
            outcome = plan.graph, self._hand_out(Schedule(*plan))
        else:
            outcome = CampaignError(f"{'planning failed: ' * plan.died}{plan.failure}")
        for rank in self.others:
            self.world.send((0, _Control.DONE), rank)
        return outcome

    def _hand_out(self, schedule: Schedule) -> dict[str, str]:
        graph, informed = pickle.dumps(self.graph), {0}
        idle = list(range(self.world.size))
        while not schedule.over:
            while idle and (name := schedule.start()):
                self.tasks[rank := idle.pop()] = name
                if not rank:
                    self.begin(name)
                elif rank in informed:
                    self.send(name, rank)
                else:
                    informed.add(rank)
                    self.world.send((0, graph), rank)
                    self.send(name, rank)
                    break  # a large graph takes time to send, and the others must hear from us
            own = [(0, news)] if (news := self.own_news()) else []
            for rank, news in own + self._news_of_others():
                schedule.hear(self.tasks[rank], news)
                if isinstance(news, Finished):
                    del self.tasks[rank]
                    idle.insert(len(idle) if rank else 0, rank)
        return schedule.failures

    def _news_of_others(self) -> list[tuple[int, News]]:
        if (lost := self.watch.lost) is not None:
            if self.graph and lost in self.tasks:
                task = self.graph.tasks[self.tasks[lost]]
                runner.record_failure(self.graph, task, self.silence(lost))
            for rank in set(self.others) - {lost}:
                self.world.send((0, _Control.ABANDON), rank)
            self.give_up(lost)
        return list(self.messages())
