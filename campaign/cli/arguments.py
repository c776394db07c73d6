"""Arguments that several commands share."""

import math
import re
import sys
from argparse import Action, ArgumentParser, ArgumentTypeError, Namespace, _ActionsContainer
from collections.abc import Callable
from pathlib import Path
from typing import Any

from campaign.errors import CampaignError
from campaign.times import to_gps

DETECTOR = re.compile(r"[A-Za-z]\d")
MODEL_HELP = "a campaign folder, or a model.h5 (default: the shipped model)"


class Repeatable(Action):
    """The default action of a flag. Repeating one extends its list, or warns of the value lost."""

    def __call__(
        self, parser: ArgumentParser, options: Namespace, values: Any, flag: str | None = None
    ) -> None:
        earlier = getattr(options, self.dest)
        is_repeated = earlier is not None and earlier is not self.default
        if is_repeated and self.nargs == "+":
            values = [*earlier, *values]
        elif is_repeated and earlier != values:
            print(
                f"warning: {flag or self.metavar} takes one value, so {earlier} is not used",
                file=sys.stderr,
            )
        setattr(options, self.dest, values)


def add_config(parser: ArgumentParser, *, out: bool = True) -> None:
    parser.add_argument("config", type=Path, metavar="CONFIG", help="a YAML config")
    if out:
        add_out(parser)
    add_overrides(parser)


def add_out(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--out", type=Path, required=True, metavar="DIR", help="the campaign folder"
    )


def add_overrides(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--set", action="append", default=[], metavar="key.sub=value", help="override a config key"
    )


def add_workers(parser: _ActionsContainer) -> None:
    parser.add_argument(
        "--workers", type=positive_integer, metavar="N", help="processes (default: one a core)"
    )


def add_folder(parser: ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="the campaign folder")


def add_model(parser: ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, nargs="?", metavar="DIR", help=MODEL_HELP)


def add_partial(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--partial",
        action="store_true",
        help="reduce the shards that are done, and mark the outputs",
    )


def add_all_tables(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--all-tables",
        action="store_true",
        help="print every statistic in every mass bin, and the paper's measure",
    )


def add_strain(
    parser: ArgumentParser, *, each_detector: bool = False, required: bool = True
) -> None:
    parser.add_argument(
        "--strain",
        nargs="+",
        required=required,
        metavar="FILE",
        help="strain files, globs, LAL caches or FFL lists",
    )
    meaning = "the strain channel, if the files hold several"
    if each_detector:
        parser.add_argument("--channel", action="append", help=f"{meaning}; one for each detector")
    else:
        parser.add_argument("--channel", help=meaning)


def detector(text: str) -> str:
    if not DETECTOR.fullmatch(text):
        raise ArgumentTypeError(f"expected a detector such as H1, not {text!r}")
    return text.upper()


def positive_integer(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise ArgumentTypeError(f"expected a whole number of at least 1, not {text!r}")
    return int(text)


def gps_time(text: str) -> float:
    try:
        return to_gps(text)
    except CampaignError as error:
        raise ArgumentTypeError(str(error)) from error


def _number(text: str, expected: str, is_valid: Callable[[float], bool]) -> float:
    if not (math.isfinite(value := float(text)) and is_valid(value)):
        raise ArgumentTypeError(f"expected {expected}, not {text!r}")
    return value


def finite_number(text: str) -> float:
    return _number(text, "a number", math.isfinite)


def not_negative(text: str) -> float:
    return _number(text, "a number of at least 0", lambda value: value >= 0)


def positive_number(text: str) -> float:
    return _number(text, "a number above 0", lambda value: value > 0)


def whole_hertz(text: str) -> int:
    return int(_number(text, "a whole number of hertz", lambda hz: hz > 0 and hz.is_integer()))


def probability(text: str) -> float:
    return _number(text, "a number from 0 to 1", lambda value: 0 <= value <= 1)
