"""Run a campaign, or what is left of it, on this machine or under mpirun."""

import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from functools import partial

from campaign.cli import arguments
from campaign.cli.conclusions import conclude
from campaign.cli.printing import command
from campaign.errors import CampaignError
from campaign.progress import say
from campaign.workflow.graph import Graph, Task
from campaign.workflow.kinds import KINDS, RERANK, kinds_until
from campaign.workflow.tasks import perform


def add_arguments(parser: ArgumentParser) -> None:
    arguments.add_config(parser)
    how = parser.add_mutually_exclusive_group()
    arguments.add_workers(how)
    how.add_argument("--mpi", action="store_true", help="share the tasks among MPI ranks")
    parser.add_argument(
        "--until",
        choices=[name for name, kind in KINDS.items() if not kind.follows][1:],
        default="report",
        help="stop after this kind of task; 'stage' does all that needs a network",
    )
    arguments.add_partial(parser)
    arguments.add_all_tables(parser)


def run(options: Namespace) -> int:
    from campaign.workflow.executors import launchers, mpi

    size = launchers.launched_size()
    if launchers.in_slurm_shell():
        _advise_a_step(size, options)
    elif options.mpi:
        outcome = mpi.run(perform, partial(_prepare, options))
        return _conclude(*outcome, options) if outcome else 0
    elif size > 1 and not options.workers:
        raise CampaignError(f"the launcher started {size} copies. Add --mpi.")
    return run_locally(partial(_prepare, options), options)


def run_locally(prepare: Callable[[], tuple[Graph, list[Task]]], options: Namespace) -> int:
    """Plan a campaign, run its remaining tasks in worker processes, and print its results."""
    from campaign.workflow import parallel
    from campaign.workflow.executors import local
    from campaign.workflow.executors.stopping import stop_on_signals

    stop_on_signals()
    graph, pending = prepare()
    failures = local.run(perform, graph, pending, options.workers or parallel.available_cores())
    return _conclude(graph, failures, options)


def _advise_a_step(size: int, options: Namespace) -> None:
    """Give the srun command. The shell's own step holds the CPUs, so another must overlap it."""
    words = [options.config, "--out", options.out, "--until", options.until, "--mpi"]
    words += ["--partial"] * options.partial + [f"--set={setting}" for setting in options.set]
    step = f"srun --overlap --kill-on-bad-exit --ntasks={size} {command('run', *words)}"
    if options.mpi:
        raise CampaignError(f"this shell is one task of a Slurm step, so start the ranks: {step}")
    print(f"note: this runs on one node. For all {size} Slurm tasks: {step}", file=sys.stderr)


def _prepare(options: Namespace) -> tuple[Graph, list[Task]]:
    from campaign.workflow import yaml_file
    from campaign.workflow.prepare import prepare

    graph, pending = prepare(yaml_file.load_campaign(options.config, options.set), options.out)
    wanted = kinds_until(options.until)
    _note_idle_options(graph, wanted, options)
    return graph, [task for task in pending if task.kind in wanted]


def _note_idle_options(graph: Graph, wanted: list[str], options: Namespace) -> None:
    kinds = {task.kind for task in graph.tasks.values()} & set(wanted) - {"plan"}
    if not kinds:
        say(
            f"note: --until {options.until} comes before every task, so the run ends with its plan."
        )
    if options.partial and not any(KINDS[kind].accepts_partial for kind in kinds):
        say("note: --partial has no effect, since this run reduces no shards.")
    if options.all_tables and (options.until != "report" or graph.kind == RERANK):
        say("note: --all-tables has no effect, since this run prints no tables.")


def _conclude(graph: Graph, failures: dict[str, str], options: Namespace) -> int:
    from campaign.workflow.state import listing, require_done

    if failures:
        if options.partial:
            _go_on_partially(graph, options)
        status = command("status", options.out)
        print(f"Failed: {listing(list(failures))}. For causes and logs: {status}", file=sys.stderr)
        return 1
    if options.until == "report":
        # Another driver, with another config, may have replaced them.
        require_done(graph, [task for kind in graph.kind.final for task in graph.of_kind(kind)])
        conclude(graph, options.out, all_tables=options.all_tables)
    return 0


def _go_on_partially(graph: Graph, options: Namespace) -> None:
    kinds = [kind for kind in kinds_until(options.until) if KINDS[kind].accepts_partial]
    kinds = [kind for kind in kinds if kind in graph.kind.tasks]
    for kind in kinds:
        perform(graph, graph.tasks[kind], partial=True)
    if kinds and options.until == "report":
        conclude(graph, options.out, all_tables=options.all_tables)
