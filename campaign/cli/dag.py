"""Write a campaign, or what is left of it, as an HTCondor DAG."""

import shlex
import sys
from argparse import ArgumentParser, Namespace
from typing import TYPE_CHECKING

from campaign.cli import arguments
from campaign.cli.printing import command, print_each
from campaign.workflow.graph import Graph, Task
from campaign.workflow.kinds import KINDS

if TYPE_CHECKING:
    from campaign.workflow.executors.condor import Carried


def add_arguments(parser: ArgumentParser) -> None:
    arguments.add_config(parser)
    parser.add_argument("--submit", action="store_true", help="run condor_submit_dag on it")


def run(options: Namespace) -> int:
    from campaign.io.strain.archive import StrainFile
    from campaign.workflow import yaml_file
    from campaign.workflow.executors import condor
    from campaign.workflow.executors.condor_access import cvmfs_mounts
    from campaign.workflow.executors.condor_paths import path_warnings
    from campaign.workflow.prepare import prepare
    from campaign.workflow.resources import memory_mb, submit_host_warnings

    config = yaml_file.load_campaign(options.config, options.set)
    condor.check(config, options.out)
    graph, pending = prepare(config, options.out)
    resources = {
        kind: condor.Resources(
            config.condor.request_disk_mb or disk_mb, memory_mb(config.condor, kind)
        )
        for kind, disk_mb in graph.kind.module("sizes").disk_mb(graph).items()
    }
    carried = _carried(graph, pending)
    files = [
        StrainFile(*file)
        for task in pending
        for file in task.external
        if task.id not in carried or file[2] in carried[task.id].locations
    ]
    print_each("warning", submit_host_warnings(files, config.condor), sys.stderr)
    strain = (at for t in pending if KINDS[t.kind].reads_strain for _, _, at in t.external)
    print_each("warning", path_warnings(config.condor, options.out, strain), sys.stderr)
    if mounts := cvmfs_mounts(config.condor, (file.location for file in files)):
        print(f"Jobs that use CVMFS wait for a worker that advertises {', '.join(mounts)}.")
    dag = condor.write_dag(graph, pending, config.condor, resources, carried)
    print(f"Wrote {dag}")
    if not pending:
        return 0
    if options.submit:
        print(condor.submit(dag).strip())
    else:
        print(f"Submit it: cd {shlex.quote(str(dag.parent))} && condor_submit_dag {dag.name}")
    print(f"Follow it: {command('status', options.out)}")
    return 0


def _carried(graph: Graph, pending: list[Task]) -> dict[str, "Carried"]:
    """Return the strain that each staging job can take from the campaign's folder."""
    from campaign.study.plan.carry_over import files_still_needed, staged_times
    from campaign.study.tasks.stage import KeptStretches
    from campaign.workflow.executors.condor import Carried

    times, carried = staged_times(graph), {}
    for task in pending:
        if task.kind == "stage" and (kept := KeptStretches.of(graph.folder, task).folder).is_dir():
            needed = files_still_needed(graph, task, times[task.fingerprint])
            carried[task.id] = Carried(str(kept.relative_to(graph.folder)), needed)
    return carried
