"""Search the strain of one detector or of two: candidates, their false-alarm rates, transients."""

from argparse import SUPPRESS, ArgumentError, ArgumentParser, ArgumentTypeError, Namespace
from pathlib import Path
from typing import Any

from campaign.cli import arguments
from campaign.cli.run import run_locally


class _Detectors(arguments.Repeatable):
    """Takes the words after --ifo. The last may be the model, which can stand anywhere."""

    def __call__(
        self, parser: ArgumentParser, options: Namespace, values: Any, flag: str | None = None
    ) -> None:
        if len(values) > 1 and not arguments.DETECTOR.fullmatch(values[-1]) and not options.model:
            *values, options.model = values
        try:
            super().__call__(parser, options, list(map(arguments.detector, values)), flag)
        except ArgumentTypeError as error:
            raise ArgumentError(self, str(error)) from error


def add_arguments(parser: ArgumentParser) -> None:
    parser.set_defaults(model=None)
    parser.add_argument(
        "model", nargs="?", default=SUPPRESS, metavar="MODEL", help=arguments.MODEL_HELP
    )
    arguments.add_strain(parser)
    parser.add_argument(
        "--ifo",
        action=_Detectors,
        nargs="+",
        required=True,
        help="one detector, or two to search together; any more add to the sky maps",
    )
    parser.add_argument(
        "--segments", metavar="FILE", help="the time to scan: text, LIGO_LW, JSON or GWpy's HDF5"
    )
    parser.add_argument("--segment-name", metavar="FLAG", help="if that file holds several flags")
    parser.add_argument("--vetoes", nargs="+", metavar="FILE", help="segments to leave out")
    parser.add_argument(
        "--veto-name", action="append", metavar="FLAG", help="if such a file holds several flags"
    )
    parser.add_argument(
        "--require-flags",
        nargs="+",
        metavar="FLAG",
        help="quality bits that the strain must pass besides the model's, such as CBC_CAT2",
    )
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
        "ifo": list(dict.fromkeys(options.ifo)),
        "scan": {
            "model": options.model,
            "segments": options.segments,
            "segment_name": options.segment_name,
            "vetoes": options.vetoes,
            "veto_names": options.veto_name,
            "require_flags": options.require_flags,
            "known_mergers": {"path": options.known_mergers},
        },
        "strain": {"source": "files", "paths": options.strain, "channel": options.channel},
    }
    config = yaml_file.validated(values, options.set, Path(), "the scan's settings are not valid")
    return run_locally(lambda: prepare(config, options.out), options)
