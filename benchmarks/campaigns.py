"""Time and memory of the shipped simulated campaigns, from nothing to the report, on two cores."""

import argparse
import re
import shutil
from collections import defaultdict
from pathlib import Path

from benchmarks.common import COMMAND, ROOT, RUNS, measure
from campaign.cli.printing import print_table

NAMES = ("demo", "paper-simulated", "search")
KINDS = ("basis", "bank", "shard", "reduce", "report")


def seconds_by_kind(folder: Path) -> dict[str, float]:
    spent: dict[str, float] = defaultdict(float)
    for log in folder.glob("logs/*.log"):
        for kind, seconds in re.findall(r"^([a-z]+)\S* done in (\S+) s", log.read_text(), re.M):
            spent[kind] += float(seconds)
    return spent


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=NAMES)
    rows = [["simulated", "s", "MB at most", *(f"{kind} s" for kind in KINDS)]]
    for name in parser.parse_args().names:
        shutil.rmtree(folder := RUNS / name, ignore_errors=True)
        config = ROOT / "configs" / f"{name}.yaml"
        cost = measure(*COMMAND, "run", config, "--out", folder, "--workers", 2)
        spent = seconds_by_kind(folder)
        rows.append([name, *(f"{value:.0f}" for value in (*cost, *map(spent.get, KINDS)))])
    print_table(rows)


if __name__ == "__main__":
    main()
