"""Score all of a detector's strain: candidates, transients and a measured background."""

import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path

from campaign.cli import arguments
from campaign.cli.conclusions import conclude
from campaign.cli.printing import command
from campaign.workflow.tasks import perform


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL", help="a campaign folder, or a model.h5")
    arguments.add_strain(parser)
    parser.add_argument("--ifo", type=arguments.detector, required=True)
    parser.add_argument(
        "--segments", metavar="FILE", help="the time to scan: text, LIGO_LW or GWOSC's JSON"
    )
    parser.add_argument("--segment-name", metavar="FLAG", help="if an XML file holds several")
    parser.add_argument(
        "--known-mergers",
        action="append",
        metavar="FILE",
        help="times to mark, and leave out of the background",
    )
    arguments.add_out(parser)
    arguments.add_overrides(parser)
    arguments.add_workers(parser)
    arguments.add_all_tables(parser)


def run(options: Namespace) -> int:
    from campaign.workflow import parallel, yaml_file
    from campaign.workflow.executors import local
    from campaign.workflow.executors.stopping import stop_on_signals
    from campaign.workflow.prepare import prepare
    from campaign.workflow.state import listing

    values = {
        "ifo": options.ifo,
        "scan": {
            "model": options.model,
            "segments": options.segments,
            "segment_name": options.segment_name,
            "known_mergers": {"path": options.known_mergers},
        },
        "strain": {"source": "files", "paths": options.strain, "channel": options.channel},
    }
    config = yaml_file.validated(values, options.set, Path(), "the scan's settings are not valid")
    stop_on_signals()
    graph, pending = prepare(config, options.out)
    if failures := local.run(
        perform, graph, pending, options.workers or parallel.available_cores()
    ):
        status = command("status", options.out)
        print(f"Failed: {listing(list(failures))}. For causes and logs: {status}", file=sys.stderr)
        return 1
    conclude(graph, options.out, all_tables=options.all_tables)
    return 0
