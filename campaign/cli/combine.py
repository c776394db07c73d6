"""Combine scans of two detectors, of different times, into one catalogue and one VT."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from campaign.cli.conclusions import print_catalogue


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("scans", type=Path, nargs="+", metavar="SCAN", help="the scans' folders")
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="a new folder")


def run(options: Namespace) -> int:
    from campaign.network.catalogue import combine

    print_catalogue(combine(options.scans, options.out), options.out)
    return 0
