"""Tables and commands for the terminal."""

import shlex
from collections.abc import Sequence


def print_table(rows: Sequence[Sequence[object]], left: int = 1) -> None:
    """The first ``left`` columns are aligned left. Control characters in users' text are shown."""
    cells = [[s if (s := str(c)).isprintable() else ascii(s) for c in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        padded = [
            cell.ljust(width) if column < left else cell.rjust(width)
            for column, (cell, width) in enumerate(zip(row, widths, strict=True))
        ]
        print("  ".join(padded).rstrip())


def command(*words: object) -> str:
    return shlex.join(["svdchisq", *map(str, words)])
