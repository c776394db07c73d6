"""Score all of a detector's strain: candidates, transients and a measured background."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from campaign.cli import arguments
from campaign.cli.run import run_locally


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
    parser.set_defaults(until="report", partial=False)


def run(options: Namespace) -> int:
    from campaign.workflow import yaml_file
    from campaign.workflow.prepare import prepare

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
    return run_locally(lambda: prepare(config, options.out), options)
