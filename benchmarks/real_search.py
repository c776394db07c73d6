"""Stock PyCBC on all the simultaneous real strain in ../shared/data, with and without reranking.

Usage: python -m benchmarks.real_search SNIPPETS ASD, with the two files of docs/inputs.md.
"""

import sys
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.common import DATA, RUNS
from benchmarks.real_strain import listed
from benchmarks.two_detectors.coincidence import PLAIN, VETOED, Steps
from benchmarks.two_detectors.injections import write_injections
from benchmarks.two_detectors.models import learn_models
from benchmarks.two_detectors.real_strain import Joined
from benchmarks.two_detectors.search import END_PAD, SEGMENTS, START_PAD, searched_bank
from benchmarks.two_detectors.settings import IFOS, Setting
from benchmarks.two_detectors.sweep import Sweep
from benchmarks.two_detectors.tables import best_settings, by_pycbc, print_gains
from benchmarks.two_detectors.volume import RESAMPLES, Resampler
from campaign.cli.printing import print_table
from campaign.model.model import Model
from campaign.numerics.arrays import Array
from campaign.seeds import generator
from campaign.study.loading import open_model
from tests.helpers import pycbc_programs
from tests.helpers.jobs import Job, run_jobs
from tests.helpers.pycbc_programs import PAD

FOLDER = RUNS / "real-search"
# The observing runs' noise differs too much to share a PSD. Each is laid from a made-up GPS time.
_STARTS = {"o1o2": 1_240_000_000, "o3a": 1_240_002_048}
_INJECTED = ("first", "second", "third")
_AROUND_A_MERGER = 1.5  # seconds that belong neither to the background nor to an injection
_SLIDE, _ALARMS_A_YEAR = 0.1, 12


@dataclass(frozen=True)
class RealSearch:
    models: dict[str, Model]
    parts: dict[str, Joined]

    def mergers(self) -> dict[str, float]:
        """Return the known mergers that both detectors' files hold, by their new times."""
        moved = {
            event.name: part.moved(event.gps)
            for name, part in self.parts.items()
            for event in listed([name], "events.csv", [])
        }
        return dict(sorted(((n, at) for n, at in moved.items() if at), key=lambda pair: pair[1]))

    def weights(self, _: str, times: Array) -> Array:
        apart = np.abs(times[:, None] - list(self.mergers().values())).min(axis=1)
        return (apart > _AROUND_A_MERGER).astype(float)

    def input_jobs(self) -> Iterator[Job]:
        templates, _ = searched_bank(self.models["H1"])
        yield Job(_bank(), partial(pycbc_programs.write_hashed_bank, templates=templates))
        yield Job(FOLDER / "mergers.xml", self._write_vetoes)
        for name, part in self.parts.items():
            for ifo, model in self.models.items():
                write = partial(part.write, ifo=ifo, model=model, rng=generator(0, name, ifo))
                yield Job(_frames(ifo, name), write)
        for run in _INJECTED:
            yield Job(_injections(run), partial(self._write_injections, run))

    def search_jobs(self) -> Iterator[Job]:
        for run in (PLAIN, *_INJECTED):
            for name in self.parts:
                for ifo in IFOS:
                    yield Job(_triggers(ifo, run, name), partial(self._search, ifo, run, name))

    def steps(self, models: dict[str, Path]) -> Steps:
        return Steps(
            FOLDER,
            _bank(),
            models,
            {run: _injections(run) for run in _INJECTED},
            lambda ifo, run: [_triggers(ifo, run, name) for name in self.parts],
            lambda ifo: [_frames(ifo, name) / "*.gwf" for name in self.parts],
            searched_bank(self.models["H1"])[1],
            _SLIDE,
            FOLDER / "mergers.xml",
        )

    def _write_vetoes(self, path: Path) -> None:
        spans = [(at - _AROUND_A_MERGER, at + _AROUND_A_MERGER) for at in self.mergers().values()]
        pycbc_programs.write_segments(path, {VETOED: spans}, list(IFOS))

    def _write_injections(self, run: str, path: Path) -> None:
        spans = {
            part.searched: {ifo: np.load(_frames(ifo, name) / "psd.npy") for ifo in IFOS}
            for name, part in self.parts.items()
        }
        write_injections(path, spans, generator(0, "injections", run))

    def _search(self, ifo: str, run: str, name: str, path: Path) -> None:
        start, end = self.parts[name].searched
        options = pycbc_programs.search_options(
            _bank(),
            sorted(_frames(ifo, name).glob("*.gwf")),
            f"{ifo}:STRAIN",
            (start - PAD - START_PAD, end + PAD + END_PAD),
            None if run == PLAIN else _injections(run),
        )
        pycbc_programs.run("pycbc_inspiral", options | SEGMENTS | {"output": path})


def _bank() -> Path:
    return FOLDER / "bank.hdf"


def _frames(ifo: str, name: str) -> Path:
    return FOLDER / f"frames-{ifo}-{name}"


def _injections(run: str) -> Path:
    return FOLDER / f"injections-{run}.hdf"


def _triggers(ifo: str, run: str, name: str) -> Path:
    return FOLDER / f"{ifo}-{run.upper()}_{name.upper()}.hdf"


def print_mergers(
    mergers: dict[str, float], steps: Steps, settings: list[Setting], resampler: Resampler
) -> None:
    columns, years = [], steps.background_years()
    for setting in settings:
        stat, counts = resampler.louder(steps.background(setting))
        found = steps.zero_lag(setting, PLAIN).loudest_near(np.array(list(mergers.values())))
        rates = np.pad(counts, ((0, 0), (1, 0)))[:, np.searchsorted(-stat, -found)] / years
        cells = map("{:.0f} [{:.0f}, {:.0f}]".format, rates[0], *np.percentile(rates, [5, 95], 0))
        columns.append([c if one > stat[-1] else "-" for c, one in zip(cells, found, strict=True)])
    print(f"False alarms a year above each merger; {1 / years:.1f} is the least that can be told")
    rows = zip(mergers, *columns, strict=True)
    print_table([["", *(setting.name for setting in settings)], *map(list, rows)])


def main() -> None:
    pycbc_programs.preload()
    paths = learn_models(*(Path(word).resolve() for word in sys.argv[1:3]))
    parts = {n: Joined.of(DATA / n, start, PAD + START_PAD) for n, start in _STARTS.items()}
    search = RealSearch({ifo: open_model(path) for ifo, path in paths.items()}, parts)
    run_jobs(search.input_jobs(), workers=1)
    run_jobs(search.search_jobs())
    (steps := search.steps(paths)).rerank()
    sweep, years = Sweep(steps), steps.background_years()
    edges = [edge for part in parts.values() for edge in part.searched]
    unsampled, resampler = (
        Resampler(list(steps.injections.values()), (edges[0], edges[-1]), search.weights, count)
        for count in (0, RESAMPLES)
    )
    print(f"{np.diff(edges)[::2].sum()} s of real strain give {years:.2f} years of background.")
    print("The gain in volume at one false alarm a month, in percent, for simulated signals")
    best = best_settings(sweep, unsampled, false_alarms := _ALARMS_A_YEAR * years)
    alike = sweep.inherited(best[0], search.weights)
    for title, settings in (("at the rival's best", alike), ("each at its own", best)):
        print_gains(title, by_pycbc(steps, settings), resampler, false_alarms)
    print_mergers(search.mergers(), steps, alike, resampler)


if __name__ == "__main__":
    main()
