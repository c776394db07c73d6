"""Our network scan against stock PyCBC at its best, on simulated H1 and L1 with glitches.

Usage: python -m benchmarks.two_detectors.coherent SNIPPETS ASD, with the files of docs/inputs.md.
"""

import argparse
import subprocess
from functools import partial
from pathlib import Path

import h5py
import numpy as np
from pycbc.frame import read_frame
from pycbc.inject import InjectionSet

from benchmarks.common import COMMAND, RUNS
from benchmarks.two_detectors.__main__ import resampler_of
from benchmarks.two_detectors.coincidence import PLAIN
from benchmarks.two_detectors.models import learn_models
from benchmarks.two_detectors.search import INJECTED, Hour, Search
from benchmarks.two_detectors.settings import IFOS, RIVAL
from benchmarks.two_detectors.strain import MOST_A_DAY
from benchmarks.two_detectors.sweep import Sweep
from benchmarks.two_detectors.volume import REPORTED, RESAMPLES, Coincidences, Outcome, gains
from campaign.cli.printing import print_table
from campaign.network.records import STATISTICS
from campaign.network.schema import read_summary
from campaign.scan.schema import PERIODS
from campaign.study.loading import open_model
from tests.helpers import pycbc_programs
from tests.helpers.jobs import Job, run_jobs

_RATES = (50, 360)  # glitches a day


def scanned(search: Search, run: str, workers: int) -> Path:
    """Scan the strain that PyCBC searched, with the shipped model, and return the folder."""
    run_jobs([Job(strain := search.folder / f"{run}.hdf", partial(_write_strain, search, run))])
    segments, out = search.folder / "searched.txt", search.folder / f"scan-{run}"
    np.savetxt(segments, [hour.searched for hour in search.hours], "%d")
    words = "--strain", strain, "--segments", segments, "--ifo", *IFOS, "--workers", workers
    subprocess.run([*COMMAND, "scan", *map(str, words), "--out", out], check=True)
    return out


def outcomes(plain: Path, injected: Path) -> dict[str, Outcome]:
    """Return each statistic's slides in the plain strain, and its pairs among the injections."""
    with h5py.File(plain / "results.h5") as quiet, h5py.File(injected / "results.h5") as loud:
        slides, pairs = quiet["slides"][()], loud["pairs"][()]
    return {
        name: Outcome(
            Coincidences(slides[f"rank_{name}"], slides["times"].T, slides["weight"]),
            [Coincidences(pairs[f"rank_{name}"], pairs["times"].T, np.ones(len(pairs)))],
        )
        for name in STATISTICS
    }


def _write_strain(search: Search, run: str, path: Path) -> None:
    """PyCBC adds the injections, as it does in its own search."""
    with h5py.File(path, "w") as file:
        for ifo in IFOS:
            for hour in search.hours:
                frames = list(map(str, sorted(search.frames(ifo, hour).glob("*.gwf"))))
                strain = read_frame(frames, f"{ifo}:STRAIN", *hour.span)
                if run == INJECTED:
                    InjectionSet(str(search.injections)).apply(strain, ifo)
                series = file.create_dataset(f"{ifo}/{hour.span[0]}", data=strain.numpy())
                series.attrs.update(start_time=float(hour.span[0]), delta_t=strain.delta_t)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("snippets", type=Path)
    parser.add_argument("curve", type=Path)
    parser.add_argument("--hours", type=int, nargs="+", default=[0, 1, 2], help="their seeds")
    parser.add_argument("--only", choices=("ours", "pycbc"), help="search, but do not compare")
    parser.add_argument("--workers", type=int, default=2)
    options = parser.parse_args()
    pycbc_programs.preload()
    paths = learn_models(options.snippets.resolve(), options.curve.resolve())
    models, hours = {i: open_model(p) for i, p in paths.items()}, list(map(Hour, options.hours))
    name = "-".join(map(str, ["coherent", *options.hours]))
    search = Search(RUNS / name, hours, models, options.snippets, MOST_A_DAY)
    run_jobs(search.input_jobs(), workers=1)
    if options.only != "ours":
        run_jobs(search.search_jobs(PLAIN, INJECTED), options.workers)
        (steps := search.steps({})).rerank()
        sweep, their_years = Sweep(steps), steps.background_years()
    if options.only != "pycbc":
        plain, injected = (scanned(search, run, options.workers) for run in (PLAIN, INJECTED))
        our_years = read_summary(plain)["background_time_s"] / PERIODS["year"]
    if options.only:
        return
    print("Simulated. The gain in volume at one false alarm a year, in percent, by total mass.")
    print(f"The slides give PyCBC {their_years:.1f} years, and us {our_years:.0f}.")
    for rate in _RATES:
        best = sweep.best(RIVAL, resampler_of(search, rate, 0), their_years)
        resampler = resampler_of(search, rate, RESAMPLES)
        theirs = resampler.volumes_of(next(sweep.outcomes([best], resampler.weights)), their_years)
        ours = {
            n: resampler.volumes_of(one, our_years) for n, one in outcomes(plain, injected).items()
        }
        rows = [[f"{name} over PyCBC", *gains(own, theirs)] for name, own in ours.items()]
        rows.append(["generic over sg", *gains(ours["generic"], ours["sg"])])
        print(f"\n{rate} glitches a day, by reweighting. PyCBC's best is {best}.")
        print_table([["", *REPORTED], *rows])


if __name__ == "__main__":
    main()
