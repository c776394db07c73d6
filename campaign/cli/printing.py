"""Tables and outcomes for the terminal."""

import json
import shlex
from collections.abc import Sequence
from pathlib import Path
from typing import Any


def print_table(rows: Sequence[Sequence[Any]], left: int = 1) -> None:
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


def print_results(folder: Path) -> None:
    summary = json.loads((folder / "summary.json").read_bytes())
    if summary["partial"]:
        print(f"\nPARTIAL: {len(summary['missing_shards'])} shards are missing.")
    if headline := summary["headline"]:
        measure = headline["measure"]
        title = f"Detection probability at false-alarm probability {measure}"
        print(
            f"\n{'Area under the ROC curve' if measure == 'auc' else title}, {summary['data']} data"
        )
        names = ["power", "sg", "optimized_sg", "class", "generic", "odds"]
        rows = [["bank", "glitches", *names]]
        for bank, by_class in summary["roc"].items():
            for label, cell in by_class.items():
                entries = [cell[label if name == "class" else name] for name in names]
                values = [e["auc"] if measure == "auc" else e["dp"][measure] for e in entries]
                rows.append([bank, label, *("-" if v is None else f"{v:.3f}" for v in values)])
        rows.append(["mean", "", *(f"{mean['value']:.3f}" for mean in headline["mean"].values())])
        print_table(rows, left=2)
    for kind, reasons in summary["counts"]["skipped"].items():
        for reason, count in reasons.items():
            print(f"skipped {count} {kind} events: {reason}")
    print(f"\nReport: {folder / 'report.html'}")
