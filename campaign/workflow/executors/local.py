"""Run the graph in worker processes on this machine."""

from multiprocessing.connection import wait

from campaign.workflow import runner
from campaign.workflow.executors.schedule import Schedule
from campaign.workflow.executors.worker import Finished, Worker
from campaign.workflow.graph import Graph, Task


def run(perform: runner.Perform, graph: Graph, pending: list[Task], workers: int) -> dict[str, str]:
    """Returns the cause of each failure. A worker that dies takes only its own task along."""
    schedule = Schedule(graph, pending)
    idle: list[Worker] = []
    busy: dict[object, tuple[str, Worker]] = {}
    try:
        while not schedule.over:
            idle = [worker for worker in idle if worker.process.is_alive()]
            while len(busy) < workers and (name := schedule.start()):
                worker = idle.pop() if idle else Worker(perform, graph, cores=workers)
                worker.order(name)
                busy[worker.pipe] = name, worker
            for pipe in wait([worker.pipe for _, worker in busy.values()]):
                name, worker = busy[pipe]
                schedule.hear(name, news := worker.receive())
                if isinstance(news, Finished):
                    idle.append(busy.pop(pipe)[1])
    finally:
        for _, worker in busy.values():
            worker.process.terminate()
        for worker in idle:
            worker.dismiss()
    return schedule.failures
