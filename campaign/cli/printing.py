"""Tables and outcomes for the terminal."""

import json
import shlex
from collections.abc import Sequence
from pathlib import Path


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
        # The one mean that is of no single statistic is that of each class's own χ².
        names = [name if name in summary["statistics"] else "class" for name in headline["mean"]]
        rows = [["bank", "glitches", *names]]
        for bank, by_class in summary["roc"].items():
            for label, cell in by_class.items():
                entries = [cell.get(name, cell[label]) for name in names]
                values = [e["auc"] if measure == "auc" else e["dp"][measure] for e in entries]
                rows.append([bank, label, *("-" if v is None else f"{v:.3f}" for v in values)])
        rows.append(["mean", "", *(f"{mean['value']:.3f}" for mean in headline["mean"].values())])
        print_table(rows, left=2)
    for kind, reasons in summary["counts"]["skipped"].items():
        for reason, count in reasons.items():
            print(f"skipped {count} {kind} events: {reason}")
    print(f"\nReport: {folder / 'report.html'}")
