"""What reranking costs simulated signals beside a search's gates, in 500 s of real O3a noise.

Usage: python -m benchmarks.beside_gates MODEL [SEARCHES]. Stock PyCBC searches the noise anew for
each set of signals. Half of the gates come from a file, and half from autogating loud glitches.
"""

import sys
import tempfile
from itertools import pairwise
from pathlib import Path

import numpy as np

from benchmarks.common import COMMAND, measure
from campaign.cli.printing import print_table
from tests.helpers import pycbc_programs
from tests.helpers.beside_gates import (
    FARTHEST,
    LEAST_SNR,
    RANKINGS,
    found_signals,
    lowered,
    rerank_words,
    write_search,
)


def main(folder: Path, model: Path, searches: int) -> None:
    pycbc_programs.preload()
    parts = []
    for seed in range(searches):
        (own := folder / str(seed)).mkdir()
        times = write_search(own, seed)
        measure(*COMMAND, *rerank_words(own, model))
        parts.append(found_signals(own, times))
    signals, edges = np.concatenate(parts), (-FARTHEST, -0.5, -0.1, 0, 0.1, 0.5, FARTHEST)
    rows = [["seconds beyond the taper", "signals", "lowered by generic", "by odds"]]
    for low, high in [*pairwise(edges), (edges[0], edges[-1])]:
        some = signals[(signals["beyond"] >= low) & (signals["beyond"] < high)]
        counts = len(some), *(lowered(some, name).sum() for name in RANKINGS[1:])
        rows.append([f"{low:g} to {high:g}", *map(str, counts)])
    print(f"Simulated signals above SNR {LEAST_SNR} in real noise that lose a tenth of their rank")
    print_table(rows)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch), Path(sys.argv[1]), int(sys.argv[2]) if sys.argv[2:] else 12)
