"""BAYESTAR's P-P plot from a scan's coinc.xml files, beside that from exact SNR series.

Usage: python -m benchmarks.sky_maps [--count N] [--seed N]
"""

import argparse
import os
import shutil
import subprocess
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from matplotlib.figure import Figure
from scipy import stats

from benchmarks.common import COMMAND, RUNS
from campaign.config.schema import Config
from campaign.io.curves import reference_psd
from tests.helpers import sky_maps

_LEAST_SNR = 10
_OUT, _PSD = RUNS / "sky-maps", reference_psd(Config())
_strain: dict[str, np.ndarray] = {}  # the workers inherit it


def both_maps(merger: sky_maps.Merger) -> list[tuple[float, float]]:
    """Return each map's searched probability and area, or nothing if the scan wrote no file."""
    for path in (_OUT / "scan" / "events").iterdir():
        if abs(float(path.stem.partition("-")[2]) - merger.gps) < 0.1:
            ours = sky_maps.map_of(path, _OUT / "maps" / path.stem)
            maps = ours, sky_maps.exact_map(merger, _strain, _PSD)
            return [sky_maps.searched(one, merger.ra, merger.dec) for one in maps]
    return []


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=110)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    shutil.rmtree(_OUT, ignore_errors=True)
    _OUT.mkdir(parents=True)
    mergers, strain = sky_maps.write_strain(_OUT, _PSD, options.count, _LEAST_SNR, options.seed)
    _strain.update(strain)
    words = "--strain", _OUT / "*.hdf", "--ifo", "H1", "L1", "--known-mergers", _OUT / "mergers.csv"
    subprocess.run([*COMMAND, "scan", *words, "--out", _OUT / "scan"], check=True)
    with ProcessPoolExecutor(os.cpu_count()) as pool:
        found = np.array(list(filter(None, pool.map(both_maps, mergers))))
    np.save(_OUT / "searched.npy", found)
    print(f"{len(found)} of {len(mergers)} mergers have a file.")
    panel = (figure := Figure(layout="constrained")).subplots()
    for name, (chances, areas) in zip(("ours", "exact"), found.transpose(1, 2, 0), strict=True):
        inside = ", ".join(f"{np.mean(chances < x):.0%} in the {x:.0%} area" for x in (0.5, 0.9))
        fit = stats.kstest(chances, "uniform")
        print(f"{name}: {inside}; KS {fit.statistic:.3f}, p = {fit.pvalue:.2f}")
        print(f"  median 90% area {np.median(areas):.0f} deg²")
        panel.ecdf(chances, label=name)
    panel.plot([0, 1], [0, 1], "k:")
    panel.set(xlabel="searched probability", ylabel="fraction of simulated mergers")
    panel.legend()
    figure.savefig(_OUT / "p-p.png")


if __name__ == "__main__":
    main()
