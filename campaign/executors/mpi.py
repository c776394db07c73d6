"""Run the graph on MPI ranks. Rank 0 hands out tasks, and works on a second thread meanwhile.

Only each rank's main thread calls MPI, and it never blocks there, so it can always answer SIGTERM.
"""

import os
import sys
import time
import traceback
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import TYPE_CHECKING, Any

from campaign.errors import CampaignError
from campaign.executors.schedule import Schedule
from campaign.executors.stopping import stop_on_signals
from campaign.workflow import runner
from campaign.workflow.graph import Graph, Task

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

Prepare = Callable[[], tuple[Graph, list[Task]]]
_POLL = 0.02
# The launcher kills every rank once one has exited, so each gives the others time to clean up.
_LINGER = 1.0
_SIZE_VARIABLES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "MV2_COMM_WORLD_SIZE")


def launched_size() -> int:
    """How many processes the launcher says it started."""
    for name in (*_SIZE_VARIABLES, "SLURM_STEP_NUM_TASKS"):
        if os.environ.get(name, "").isdigit():
            return int(os.environ[name])
    return 1


def run(perform: runner.Perform, prepare: Prepare) -> tuple[Graph, dict[str, str]] | None:
    """On rank 0, the graph and the cause of each failure; on the others, None."""
    world = _world()
    stop_on_signals(quietly=world.rank > 0, linger=_LINGER)
    try:
        if world.rank == 0:
            return _lead(world, perform, prepare)
        _follow(world, perform)
        return None
    except CampaignError:
        raise
    except BaseException:
        traceback.print_exc()
        sys.stderr.flush()
        world.Abort(1)
        raise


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
    return MPI.COMM_WORLD


def _lead(
    world: "Intracomm", perform: runner.Perform, prepare: Prepare
) -> tuple[Graph, dict[str, str]]:
    followers = range(1, world.size)
    try:
        graph, pending = prepare()
    except (CampaignError, OSError) as error:
        for rank in followers:
            world.send(None, rank)
        raise CampaignError(str(error)) from error
    for rank in followers:
        world.send(graph, rank)
    schedule = Schedule(graph, pending)
    idle = list(range(world.size))
    own: dict[Future[str | None], str] = {}
    with ThreadPoolExecutor(1) as thread:
        while not schedule.over:
            while idle and (name := schedule.start()):
                if rank := idle.pop():
                    world.send(name, rank)
                else:
                    own[thread.submit(runner.attempt_unless_done, perform, graph, name)] = name
            if not own:
                time.sleep(_POLL / 4)
            for future in wait(own, _POLL).done:
                schedule.finish(own.pop(future), future.result())
                idle.insert(0, 0)
            # Twice, as one probe may only move the message along inside the library.
            while world.iprobe() or world.iprobe():
                rank, name, failure = world.recv()
                schedule.finish(name, failure)
                idle.append(rank)
    for rank in followers:
        world.send(None, rank)
    return graph, schedule.failures


def _follow(world: "Intracomm", perform: runner.Perform) -> None:
    graph = _next_order(world)
    while graph and (name := _next_order(world)):
        world.send((world.rank, name, runner.attempt_unless_done(perform, graph, name)), 0)


def _next_order(world: "Intracomm") -> Any:
    """The graph first, then task ids, and None at the end."""
    while not world.iprobe(0):
        time.sleep(_POLL / 10)
    return world.recv(source=0)
