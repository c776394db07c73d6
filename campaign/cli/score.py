"""Score times in your own strain with the shipped model or your own."""

import json
import os
import re
import sys
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from campaign import progress
from campaign.cli import arguments, score_output
from campaign.cli.printing import print_each
from campaign.errors import CampaignError
from campaign.shipped_files import model_path

if TYPE_CHECKING:
    from campaign.io.catalog import ListedTime
    from campaign.model.model import Model
    from campaign.score.discriminator import ScoreResult
    from campaign.score.false_alarms import Background

_Wanted = tuple[float, float, str]  # a GPS time, its precision and a detector
_DETECTOR = r"[A-Za-z]\d"
_LONG_LIST = 100  # times; fewer are scored in seconds


def add_arguments(parser: ArgumentParser) -> None:
    arguments.add_model(parser)
    arguments.add_strain(parser, each_detector=True)
    parser.add_argument(
        "--ifo",
        nargs="+",
        default=[],
        help="score every time in each of these (default: in those of its table's column ifo)",
    )
    parser.add_argument(
        "--gps",
        type=_time_or_file,
        nargs="+",
        required=True,
        metavar="T",
        help="GPS seconds, a UTC date such as 2015-09-14T09:50:45.4, or a file of such times",
    )
    forms = parser.add_mutually_exclusive_group()
    forms.add_argument("--json", action="store_true", help="print a JSON list")
    forms.add_argument("--csv", action="store_true", help="print a table as CSV")
    parser.add_argument(
        "--plot",
        type=Path,
        nargs="?",
        const=Path(),
        metavar="FOLDER",
        help="draw each time as IFO-GPS.png, in FOLDER or here",
    )


def run(options: Namespace) -> int:
    from campaign.model.mass_limit import mass_limit_warning
    from campaign.score.false_alarms import background_of
    from campaign.study.loading import open_for_events

    folder, given = _model_and_detectors(options)
    listed = [row for entry in options.gps for row in _listed(entry)]
    asked = [(row, ifo) for row in listed for ifo in given or _own_detectors(row)]
    model, background = open_for_events(folder), background_of(folder)
    wanted = {(row.gps, row.precision, ifo) for row, ifo in asked}
    found = dict(_scored(options, model, background, wanted))
    results = [
        found[row.gps, row.precision, ifo] | {"ifo": ifo, "name": row.name or None}
        for row, ifo in asked
    ]
    remarks = []
    if model.basis.data != "real":
        remarks.append(f"The basis was learnt from {model.basis.data} glitches.")
    remarks += map(background.describe, sorted({ifo for _, ifo in asked}))
    if options.json:
        print(json.dumps(results, indent=2))
    elif options.csv:
        score_output.print_csv(results)
        for remark in remarks:
            print(remark, file=sys.stderr)
    else:
        score_output.print_text(results, remarks)
    warnings = [mass_limit_warning(model.templates.values())]
    stream = sys.stderr if options.json or options.csv else sys.stdout
    print_each("warning", filter(None, warnings), stream)
    return 0


def _scored(
    options: Namespace,
    model: "Model",
    background: "Background",
    wanted: set[_Wanted],
) -> Iterator[tuple[_Wanted, "ScoreResult"]]:
    """Yield each time and detector with its result. In time order, no file is opened twice."""
    from campaign.dsp.stretch import span_around
    from campaign.io.strain.formats.base import channels_by_detector
    from campaign.score.discriminator import read_stretches, score_stretch

    detectors = sorted({ifo for *_, ifo in wanted})
    times = {ifo: sorted(one[:2] for one in wanted if one[2] == ifo) for ifo in detectors}
    spans = {ifo: [span_around(gps) for gps, _ in own] for ifo, own in times.items()}
    channels = channels_by_detector(options.channel or [], detectors)
    # Every detector's files are found first, so that a mistake shows before the work does.
    stretches = {
        ifo: read_stretches(model, options.strain, ifo, channel, spans[ifo])
        for ifo, channel in channels.items()
    }
    count = progress.Progress(0, len(wanted), "times")
    for ifo, own in stretches.items():
        for (gps, precision), stretch in zip(times[ifo], own, strict=True):
            result, scored = score_stretch(model, stretch, gps, precision, background, ifo)
            if options.plot and scored:
                path = options.plot / score_output.picture_name(ifo, gps)
                score_output.draw(model, *scored, result | {"ifo": ifo}, path)
                print(f"wrote {path}", file=sys.stderr)
            tenths, count = count.tenths, count._replace(done=count.done + 1)
            if count.total >= _LONG_LIST and count.tenths > tenths:
                progress.say(f"{count.done:,} of {count.total:,} {count.noun}")
            yield (gps, precision, ifo), result


def _model_and_detectors(options: Namespace) -> tuple[Path, list[str]]:
    """Return both. In `--ifo H1 DIR`, the parser takes the model for a further detector."""
    folder, words = options.folder, list(options.ifo)
    others = [word for word in words[1:] if not re.fullmatch(_DETECTOR, word)]
    if folder is None and others and os.path.exists(others[-1]):  # noqa: PTH110
        words.remove(folder := others[-1])
    try:
        detectors = [arguments.detector(name) for word in words for name in word.split(",")]
    except ArgumentTypeError as error:
        raise CampaignError(f"--ifo: {error}") from error
    return model_path(folder), list(dict.fromkeys(detectors))


def _own_detectors(row: "ListedTime") -> list[str]:
    if not (named := re.findall(_DETECTOR, row.detectors.upper())):
        raise CampaignError(f"no detector is named for GPS {row.gps:.3f}. Give --ifo.")
    return named


def _time_or_file(text: str) -> str | Path:
    """Return a time as it was typed, since its digits say how exact it is."""
    try:
        arguments.gps_time(text)
    except ArgumentTypeError as error:
        if os.path.exists(text):  # noqa: PTH110 - unlike Path, it does not raise on a long text
            return Path(text)
        raise ArgumentTypeError(f"{error} (nor is there such a file)") from error
    return text


def _listed(entry: str | Path) -> list["ListedTime"]:
    from campaign.io.catalog import ListedTime, read_listed_times
    from campaign.times import precision, to_gps

    if isinstance(entry, Path):
        return read_listed_times(entry)
    return [ListedTime(to_gps(entry), precision=precision(entry))]
