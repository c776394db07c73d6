"""What reranking adds to the volume of a stock PyCBC search of simulated H1 and L1.

Usage: python -m benchmarks.two_detectors SNIPPETS ASD [HOUR ...], with the two files of
docs/snippets.md. Each hour has its own noise, glitches and real blips.
"""

import json
import multiprocessing
import os
import sys
from pathlib import Path

import numpy as np

from benchmarks.common import RUNS, run_jobs, trained
from benchmarks.search import cases
from benchmarks.two_detectors.coincidence import Coincidence, Ranking
from benchmarks.two_detectors.search import Hour, Search
from benchmarks.two_detectors.volume import REPORTED, Resampler, Volumes
from campaign.apply.loading import open_model
from campaign.cli.printing import print_table

_HOURS = (0, 1, 2)
# PyCBC alone gets the best of these fits. Reranking leaves too few triggers for the higher ones.
_RIVALS = [Ranking("pycbc", fit_from) for fit_from in (5, 5.5, 6)]
_OURS = [Ranking("generic", 5), Ranking("odds", 5)]


def learn_models(snippets: Path, curve: Path) -> dict[str, Path]:
    """H1's from simulated glitches, and L1's from the earlier half of the real blips."""
    models = {}
    for ifo, case in (("H1", "simulated"), ("L1", "real")):
        overrides = [f"{k}={json.dumps(v)}" for k, v in cases(snippets, curve)[case].items()]
        models[ifo] = trained(f"search-{case}", overrides, "search").folder / "model.h5"
    return models


def print_volumes(volumes: dict[Ranking, Volumes]) -> None:
    rival = max(_RIVALS, key=lambda ranking: volumes[ranking].by_band["all"][0])
    rows = [["", "threshold", "found", *REPORTED]]
    for ranking, found in volumes.items():
        row = [str(ranking), f"{found.threshold:.1f}", str(found.found)]
        for band, values in found.by_band.items():
            gain = 100 * (values / volumes[rival].by_band[band] - 1)
            row.append("{:+.1f} [{:+.0f}, {:+.0f}]".format(gain[0], *np.percentile(gain, [5, 95])))
        rows.append(row)
    print(f"Simulated. VT at one false alarm a year, in percent over {rival}, with 90% intervals,")
    print(f"by total mass. The time slides give {volumes[rival].years:.1f} years of background.")
    print_table(rows)


def main() -> None:
    os.environ["OMP_NUM_THREADS"] = "1"
    multiprocessing.set_forkserver_preload(["pycbc.events", "pycbc.io", "pycbc.strain"])
    snippets, curve = (Path(word).resolve() for word in sys.argv[1:3])
    hours = [Hour(int(number)) for number in sys.argv[3:] or _HOURS]
    paths = learn_models(snippets, curve)
    folder = RUNS / "-".join(["two-detectors", *(str(hour.number) for hour in hours)])
    search = Search(folder, hours, {ifo: open_model(p) for ifo, p in paths.items()}, snippets)
    run_jobs(search.input_jobs(), workers=1)
    run_jobs(search.search_jobs())
    steps = Coincidence(search, paths, [*_RIVALS, *_OURS])
    for jobs in steps.stages():
        run_jobs(jobs)
    resampler = Resampler(search.injections, (hours[0].span[0], hours[-1].span[1]))
    print_volumes(
        {
            one: resampler.volumes_of(
                steps.path(one, "statmap"), steps.path(one, "injected", "coincs")
            )
            for one in steps.rankings
        }
    )


if __name__ == "__main__":
    main()
