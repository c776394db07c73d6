"""Write a campaign, or what is left of it, as an HTCondor DAG."""

import shlex
from argparse import ArgumentParser, Namespace

from campaign.cli import arguments
from campaign.cli.printing import command


def add_arguments(parser: ArgumentParser) -> None:
    arguments.add_config(parser)
    parser.add_argument("--submit", action="store_true", help="run condor_submit_dag on it")


def run(options: Namespace) -> int:
    from campaign.config import yaml_file
    from campaign.executors import condor
    from campaign.tasks import sizes
    from campaign.tasks.plan.prepare import prepare

    config = yaml_file.load_campaign(options.config, options.set)
    condor.check(config, options.out)
    graph, pending = prepare(config, options.out)
    resources = {
        kind: condor.Resources(
            config.condor.request_disk_mb or disk_mb, sizes.memory_mb(config.condor, kind)
        )
        for kind, disk_mb in sizes.disk_mb(graph).items()
    }
    dag = condor.write_dag(graph, pending, config.condor, resources)
    print(f"Wrote {dag}")
    if not pending:
        return 0
    if options.submit:
        print(condor.submit(dag).strip())
    else:
        print(f"Submit it: cd {shlex.quote(str(dag.parent))} && condor_submit_dag {dag.name}")
    print(f"Follow it: {command('status', options.out)}")
    return 0
