"""What reranking adds to the volume of a stock PyCBC search of simulated H1 and L1.

Usage: python -m benchmarks.two_detectors SNIPPETS ASD, with the two files of docs/inputs.md.
"""

import argparse
from itertools import product
from pathlib import Path

from benchmarks.common import RUNS
from benchmarks.two_detectors.coincidence import PLAIN, Steps
from benchmarks.two_detectors.models import learn_models
from benchmarks.two_detectors.search import INJECTED, Hour, Search
from benchmarks.two_detectors.settings import IFOS, Setting
from benchmarks.two_detectors.strain import MOST_A_DAY
from benchmarks.two_detectors.sweep import Sweep
from benchmarks.two_detectors.tables import best_settings, by_pycbc, print_gains
from benchmarks.two_detectors.volume import RESAMPLES, Resampler
from campaign.study.loading import open_model
from tests.helpers import pycbc_programs
from tests.helpers.jobs import run_jobs

_RATES = (50, 180, 360, 720, MOST_A_DAY)


def resampler_of(search: Search, glitches_a_day: int, count: int) -> Resampler:
    span = search.hours[0].span[0], search.hours[-1].span[1]
    return Resampler([search.injections], span, search.weights_for(glitches_a_day), count)


def print_reweighted(search: Search, steps: Steps) -> dict[int, list[Setting]]:
    """Print the gains at each glitch rate, and return the settings at the rival's best."""
    sweep, years, alike = Sweep(steps), steps.background_years(), {}
    print("Simulated. The gain in volume at one false alarm a year, in percent, by total mass.")
    print(f"The time slides give {years:.1f} years of background. Intervals are of 90%.")
    for rate in _RATES:
        print(f"\n{rate} glitches a day, by reweighting")
        best = best_settings(sweep, resampler_of(search, rate, 0), years)
        resampler = resampler_of(search, rate, RESAMPLES)
        alike[rate] = sweep.inherited(best[0], resampler.weights)
        print("  at the rival's best, fits from", *(f"{one.fit_from:g}" for one in alike[rate]))
        choices = {"at the rival's best": alike[rate], "each at its own": best}
        for title, settings in choices.items():
            print_gains(title, list(sweep.outcomes(settings, resampler.weights)), resampler, years)
    return alike


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("snippets", type=Path)
    parser.add_argument("curve", type=Path)
    parser.add_argument("--hours", type=int, nargs="+", default=[0, 1, 2], help="their seeds")
    parser.add_argument("--check-at", type=int, choices=_RATES[:-1], default=360, metavar="RATE")
    options = parser.parse_args()
    pycbc_programs.preload()
    paths = learn_models(options.snippets.resolve(), options.curve.resolve())
    models, hours = {i: open_model(p) for i, p in paths.items()}, list(map(Hour, options.hours))

    def searched(rate: int, *runs: str) -> Search:
        name = "-".join(map(str, ["two-detectors", rate, "a-day", *options.hours]))
        search = Search(RUNS / name, hours, models, options.snippets, rate)
        run_jobs(search.input_jobs(), workers=1)
        run_jobs(search.search_jobs(*runs))
        return search

    first = searched(MOST_A_DAY, PLAIN, INJECTED)
    (steps := first.steps(paths)).rerank()
    alike, years = print_reweighted(first, steps), steps.background_years()

    print(f"\n{MOST_A_DAY} glitches a day, by PyCBC's programs alone")
    outcomes = by_pycbc(steps, alike[MOST_A_DAY])
    print_gains("at the rival's best", outcomes, resampler_of(first, MOST_A_DAY, RESAMPLES), years)

    print(f"\n{options.check_at} glitches a day, with the background of a search at that rate")
    second = searched(options.check_at, PLAIN)
    # Glitches lie near few injections, so the first search's serve again, with their weights.
    for ifo, kind in product(IFOS, ("merged", "reranked")):
        if not (link := second.steps(paths).path(kind, ifo, INJECTED)).exists():
            link.symlink_to(steps.path(kind, ifo, INJECTED))
    second.steps(paths).rerank()
    resampler = resampler_of(second, options.check_at, RESAMPLES)
    resampler.volumes = resampler_of(first, options.check_at, RESAMPLES).volumes
    outcomes = by_pycbc(second.steps(paths), alike[options.check_at])
    print_gains("at the rival's best", outcomes, resampler, years)


if __name__ == "__main__":
    main()
