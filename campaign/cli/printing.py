"""Tables and commands for the terminal."""

import shlex
from collections.abc import Iterable, Sequence
from typing import TextIO


def print_table(rows: Sequence[Sequence[object]], left: int = 1) -> None:
    """Print with the first ``left`` columns aligned left. Control characters are escaped."""
    cells = [[s if (s := str(c)).isprintable() else ascii(s) for c in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        padded = [
            cell.ljust(width) if column < left else cell.rjust(width)
            for column, (cell, width) in enumerate(zip(row, widths, strict=True))
        ]
        print("  ".join(padded).rstrip())


def print_each(kind: str, messages: Iterable[str], file: TextIO | None = None) -> None:
    """Print each message after its kind, such as "note" or "warning"."""
    for message in messages:
        print(f"{kind}: {message}", file=file)


def command(*words: object) -> str:
    return shlex.join(["svdchisq", *map(str, words)])
