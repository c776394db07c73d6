"""Our template fits against PyCBC's own programs, on the triggers of a finished campaign.

Usage: python -m benchmarks.template_fits DIR. PyCBC fits, smooths and ranks. Only the counting of
the share is ours.
"""

import json
import multiprocessing
import sys
from pathlib import Path

from benchmarks.common import in_brackets
from campaign.cli.printing import print_table
from tests.helpers.template_fits import (
    COMPARED,
    weekly_shares,
)


def main() -> None:
    multiprocessing.set_forkserver_preload(["pycbc.events", "pycbc.io"])
    folder = Path(sys.argv[1])
    summary = json.loads((folder / "summary.json").read_bytes())
    entries = summary["search"][summary["banks"][0]]
    rows = [["χ²", "form", "ours", "PyCBC's programs", "... each noise draw in its own template"]]
    for statistic, forms in COMPARED.items():
        theirs = [weekly_shares(folder, statistic, pooled=pooled) for pooled in (True, False)]
        for form in forms:
            ours = in_brackets(entries[statistic]["fitted"][form]["share"]["7"])
            rows.append([statistic, form, ours, *(f"{shares[form]:.3f}" for shares in theirs)])
    print(f"The share at one false alarm a week, {summary['data']}")
    print_table(rows, left=2)


if __name__ == "__main__":
    main()
