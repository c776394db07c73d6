"""The svdchisq command. Each module is one subcommand, and imports heavy things only in run()."""

import argparse
import importlib
import io
import logging
import os
import sys
import traceback

from campaign.cli.arguments import Repeatable
from campaign.errors import CampaignError
from campaign.version import __version__
from campaign.workflow.executors.collector import collect_less_often
from campaign.workflow.runner import VERBOSE

COMMANDS = (
    "init",
    "check",
    "run",
    "dag",
    "status",
    "task",
    "reduce",
    "report",
    "catalog",
    "score",
    "inspect",
    "rerank",
    "pycbc",
    "scan",
    "combine",
    "vet",
)
_THREAD_LIMITS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="svdchisq", description="Tell detector glitches from binary black hole mergers."
    )
    parser.add_argument("--version", action="version", version=f"svdchisq {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for name in COMMANDS:
        module = importlib.import_module(f"campaign.cli.{name}")
        command = commands.add_parser(name, help=module.__doc__, description=module.__doc__)
        command.register("action", None, Repeatable)
        module.add_arguments(command)
        command.add_argument(
            "--verbose", action="store_true", help="also print every log line, and tracebacks"
        )
        command.set_defaults(run=module.run)
    return parser


def main(arguments: list[str] | None = None) -> int:
    # Before NumPy loads: work is spread over processes, and one thread makes sums reproducible.
    os.environ.update(dict.fromkeys(_THREAD_LIMITS, "1"))
    collect_less_often()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # batch jobs may have an ASCII locale
    options = build_parser().parse_args(arguments)
    if options.verbose:
        os.environ[VERBOSE] = "1"
        logging.basicConfig(format="%(message)s")
        logging.getLogger("campaign").setLevel(logging.INFO)
    try:
        return int(options.run(options))
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except KeyboardInterrupt:
        print("svdchisq: interrupted", file=sys.stderr)
        return 130
    except (CampaignError, OSError) as error:
        if options.verbose:
            traceback.print_exc()
        print(f"svdchisq: error: {error}", file=sys.stderr)
        return 2
