"""Print, as CSV, the glitches that are understood from a catalogue."""

import csv
import math
import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path

from campaign.cli import arguments


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("files", type=Path, nargs="+", metavar="FILE")
    parser.add_argument("--ifo", type=arguments.detector, help="keep one detector")
    parser.add_argument("--min-confidence", type=arguments.probability, default=0, metavar="X")
    parser.add_argument(
        "--known-mergers",
        type=Path,
        action="append",
        metavar="FILE",
        help="GPS times to leave out",
    )
    parser.add_argument("--label-column", metavar="HEADING", help="such as final_label")
    parser.add_argument("--confidence-column", metavar="HEADING", help="such as final_score")


def run(options: Namespace) -> int:
    from campaign.config.inputs import Catalog
    from campaign.io.catalog import read_catalogue
    from campaign.io.mergers import read_mergers, times_of
    from campaign.io.selection import select
    from campaign.io.text import spreadsheet_safe

    catalogue = read_catalogue(options.files, options.label_column, options.confidence_column)
    paths = options.known_mergers or ()
    mergers = times_of([one for path in paths for one in read_mergers(path, catalogue.time)])
    settings = Catalog(min_confidence=options.min_confidence)
    selection = select(catalogue, settings, options.ifo, mergers, every_class=True)
    rows = selection.glitches
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(["event_time", "ifo", "label", "confidence", "id"])
    writer.writerows(
        zip(
            rows.time.tolist(),
            (spreadsheet_safe(ifo or options.ifo) for ifo in rows.ifo),
            map(spreadsheet_safe, rows.label),
            ("" if math.isnan(value) else value for value in rows.confidence.tolist()),
            map(spreadsheet_safe, rows.id),
            strict=True,
        )
    )
    remarks = [f"{len(rows)} of {len(catalogue)} rows kept", *rows.notes]
    remarks += [f"left out {count}: {why}" for why, count in selection.left_out.items()]
    print(*remarks, sep="\n", file=sys.stderr)
    return 0
