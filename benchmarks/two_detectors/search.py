"""Make the data, and search each hour of each detector, with and without injections."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.two_detectors.coincidence import Steps
from benchmarks.two_detectors.injections import write_injections
from benchmarks.two_detectors.strain import GLITCH_TIMES, REAL, WhiteGlitches, write_strain
from benchmarks.two_detectors.volume import TimeWeights
from campaign.errors import UnusableData
from campaign.io.strain.snippet_files import Snippets, open_snippets
from campaign.model.model import Model
from campaign.numerics.arrays import Array
from campaign.seeds import generator
from campaign.signals.waveforms import chirp_masses
from campaign.simulation.snippet_noise import SnippetNoise
from campaign.times import SECONDS_PER_DAY
from tests.helpers import pycbc_programs
from tests.helpers.jobs import Job
from tests.helpers.pycbc_programs import PAD

# L1's model knows only the real blips, so a third of its glitches are of classes that it never saw.
GLITCHES = {
    "H1": ["Blip", "Tomte", "Koi_Fish", "Blip_Low_Frequency"],
    "L1": ["Blip", "Tomte", "Koi_Fish", *[REAL] * 6],
}
INJECTED = "injected"
_FIRST, _HOUR, _STRIDE = 1_240_000_000, 3600, 4096
_ROWS_AN_HOUR = 60
# No template here lasts 4 s, so short segments find the same triggers, in half the time.
START_PAD, END_PAD = 12, 8
SEGMENTS = {"segment-length": 128, "segment-start-pad": START_PAD, "segment-end-pad": END_PAD}
_SLIDE = 0.2  # seconds
_AROUND_A_GLITCH = (-1, 3)  # seconds; the longest templates ring for that long
_LEAST_CHIRP_MASS = 16  # lighter templates would add half to the time, and find no injection


class Hour(NamedTuple):
    number: int

    @property
    def searched(self) -> tuple[int, int]:
        start = _FIRST + self.number * _STRIDE
        return start, start + _HOUR

    @property
    def span(self) -> tuple[int, int]:
        return self.searched[0] - PAD - START_PAD, self.searched[1] + PAD + END_PAD


@dataclass(frozen=True)
class Search:
    """``models`` are by detector; the bank is that of H1's."""

    folder: Path
    hours: list[Hour]
    models: dict[str, Model]
    snippets: Path
    glitches_a_day: int

    @property
    def bank(self) -> Path:
        return self.folder / "bank.hdf"

    @property
    def injections(self) -> Path:
        return self.folder / "injections.hdf"

    def frames(self, ifo: str, hour: Hour) -> Path:
        """A folder."""
        return self.folder / f"frames-{ifo}-{hour.number}"

    def triggers(self, ifo: str, run: str, hour: Hour) -> Path:
        return self.folder / f"{ifo}-{run.upper()}-{hour.searched[0]}-{_HOUR}.hdf"

    def input_jobs(self) -> Iterator[Job]:
        templates, _ = searched_bank(self.models["H1"])
        yield Job(self.bank, partial(pycbc_programs.write_hashed_bank, templates=templates))
        yield Job(self.injections, self._write_injections)
        for ifo in self.models:
            for hour in self.hours:
                yield Job(self.frames(ifo, hour), partial(self._write_strain, ifo, hour))

    def search_jobs(self, *runs: str) -> Iterator[Job]:
        for hour in self.hours:
            for run in runs:
                for ifo in self.models:
                    yield Job(self.triggers(ifo, run, hour), partial(self._search, ifo, run, hour))

    def steps(self, models: dict[str, Path]) -> Steps:
        return Steps(
            self.folder,
            self.bank,
            models,
            {INJECTED: self.injections},
            lambda ifo, run: [self.triggers(ifo, run, hour) for hour in self.hours],
            lambda ifo: [self.frames(ifo, hour) / "*.gwf" for hour in self.hours],
            searched_bank(self.models["H1"])[1],
            _SLIDE,
        )

    def weights_for(self, glitches_a_day: float) -> TimeWeights:
        """Return the weights with which these hours stand for some that have fewer glitches."""
        share, spans = glitches_a_day / self.glitches_a_day, {}
        for ifo in self.models:
            times = np.hstack([np.loadtxt(self.frames(ifo, h) / GLITCH_TIMES) for h in self.hours])
            spans[ifo] = np.add.outer(np.sort(times), _AROUND_A_GLITCH).ravel()
        covered = self.glitches_a_day * np.ptp(_AROUND_A_GLITCH) / SECONDS_PER_DAY

        def weights(ifo: str, times: Array) -> Array:
            is_near = spans[ifo].searchsorted(times) % 2
            return np.where(is_near, share, (1 - share * covered) / (1 - covered))

        return weights

    def _write_injections(self, path: Path) -> None:
        psds = {ifo: model.psd for ifo, model in self.models.items()}
        rng = generator(self.hours[0].number, "injections")
        write_injections(path, {hour.searched: psds for hour in self.hours}, rng)

    def _write_strain(self, ifo: str, hour: Hour, path: Path) -> None:
        psd, rng = self.models[ifo].psd, generator(hour.number, "strain", ifo)
        with open_snippets(self.snippets, "L1") as snippets:
            rows = _unseen_rows(snippets, np.array(self.models["L1"].basis.facts["training_gps"]))
            own = rows[hour.number * _ROWS_AN_HOUR :][:_ROWS_AN_HOUR]
            glitches = WhiteGlitches(psd, snippets, own)
            channel, labels = f"{ifo}:STRAIN", GLITCHES[ifo]
            write_strain(path, channel, hour.span, psd, glitches, labels, rng, self.glitches_a_day)

    def _search(self, ifo: str, run: str, hour: Hour, path: Path) -> None:
        injections = self.injections if run == INJECTED else None
        frames = sorted(self.frames(ifo, hour).glob("*.gwf"))
        options = pycbc_programs.search_options(
            self.bank, frames, f"{ifo}:STRAIN", hour.span, injections
        )
        pycbc_programs.run("pycbc_inspiral", options | SEGMENTS | {"output": path})


def searched_bank(model: Model) -> tuple[Array, Array]:
    """Return those of a model's templates that are searched, and their probabilities."""
    (templates,), (prior,) = model.templates.values(), model.signal_priors.values()
    is_heavy = chirp_masses(templates) >= _LEAST_CHIRP_MASS
    return templates[is_heavy], prior.templates[is_heavy]


def _unseen_rows(snippets: Snippets, trained_on: Array) -> list[int]:
    """The usable snippets that are later than all the training glitches, in a random order."""
    noise, rows = SnippetNoise(snippets, 20, 12), []
    for row in np.flatnonzero(snippets.catalogue.time > trained_on.max() + 1).tolist():
        try:
            noise.normalised(row)
        except UnusableData:
            continue
        rows.append(row)
    return generator(0, "real blips").permutation(rows).tolist()
