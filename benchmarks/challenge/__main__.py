"""The sensitive distance on dataset 3 of MLGWSC-1 (arXiv:2209.11146), at one false alarm a month.

Usage: python -m benchmarks.challenge TOOL [--seed N] [--hours N] [--only ours|pycbc]

TOOL is the program that makes the challenge's strain and judges a list of candidates.
"""

import argparse
import json
import subprocess
import sys
from pathlib import Path

from benchmarks.common import COMMAND, RUNS


def ours(folder: Path, workers: int) -> tuple[Path, float]:
    """Return the candidates among the signals, and the threshold that the noise alone sets."""
    for name in ("noise", "signals"):
        words = "--strain", folder / f"{name}.hdf", "--ifo", "H1", "L1", "--workers", workers
        subprocess.run([*COMMAND, "scan", *map(str, words), "--out", folder / name], check=True)
    summary = json.loads((folder / "noise" / "summary.json").read_bytes())
    return folder / "signals" / "candidates.csv", summary["rates"]["odds"]["month"]["threshold"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tool", type=Path)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--hours", type=int, default=6)
    parser.add_argument("--only", choices=("ours", "pycbc"))
    parser.add_argument("--workers", type=int, default=2)
    options = parser.parse_args()
    folder = RUNS / f"challenge-{options.seed}-{options.hours}"

    def tool(*words: object) -> str:
        return subprocess.check_output([sys.executable, options.tool, *map(str, words)], text=True)

    if not (folder / "injections.npz").exists():
        tool("make", folder, options.seed, options.hours)
    if options.only != "pycbc":
        print("svdchisq:", tool("judge", folder, *ours(folder, options.workers)), end="")
    if options.only != "ours":
        from benchmarks.challenge.rival import searched

        for setting, candidates, threshold in searched(folder, options.workers):
            print(f"PyCBC, {setting}:", tool("judge", folder, candidates, threshold), end="")


if __name__ == "__main__":
    main()
