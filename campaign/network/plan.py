"""Plan a scan of two detectors: search each span of time, slide it, and combine them all."""

import json
from pathlib import Path

import h5py
import numpy as np

from campaign.errors import CampaignError
from campaign.io.mergers import Merger
from campaign.io.segments import in_both, within
from campaign.io.strain.archive import matching_paths
from campaign.io.strain.formats.base import detectors_in
from campaign.network.config import NetworkConfig
from campaign.network.simulated_mergers import merger_times
from campaign.network.slides import steps_a_second
from campaign.scan.inputs import ScanInputs
from campaign.scan.plan import SearchPlan, draw_task
from campaign.scan.planned import shard_seconds
from campaign.scan.schema import PERIODS
from campaign.signals.sky import OBSERVATORIES, light_travel, site
from campaign.workflow.fingerprints import fingerprint
from campaign.workflow.graph import Facts, Graph, Task

# Nearer detectors share their noise, so sliding one against the other measures no background.
_LEAST_APART = 1e-4  # seconds


class NetworkPlan(SearchPlan):
    def __init__(self, config: NetworkConfig, folder: Path, answers: dict[str, object]) -> None:
        self.config = config
        super().__init__(self.inputs_of(config, answers), folder)
        self.mergers = sorted({*self.mergers, *map(Merger, merger_times(config).tolist())})
        self.coincident = in_both(*(one.covered or one.segments for one in self.detectors))
        notes = self._notes()
        self.unranked = _unranked(config, answers, notes)
        if not self.coincident:
            notes.append("the detectors have no time in common, so each is searched alone")
        facts: Facts = {"notes": notes, "answers": answers}
        tasks = self._tasks(notes)
        self.graph = Graph.planned(folder, config.model_dump(mode="json"), tasks, facts)

    @staticmethod
    def inputs_of(config: NetworkConfig, answers: dict[str, object]) -> list[ScanInputs]:
        if light_travel(*config.ifos) < _LEAST_APART:
            raise CampaignError(f"{' and '.join(config.ifos)} stand at one site, so cannot be slid")
        return [ScanInputs(config.of(ifo), answers) for ifo in config.ifos]

    def store(self, file: h5py.File) -> None:
        super().store(file)
        file["scan/coincident_seconds"] = float(abs(self.coincident))
        file["scan/unranked"] = json.dumps([inputs.config.ifo for inputs in self.unranked])
        for inputs in (*self.detectors, *self.unranked):
            self._store_detector(group := file.create_group(f"scan/{inputs.config.ifo}"), inputs)
            group["files"] = json.dumps([*inputs.files_read, *inputs.snippets])

    def _tasks(self, notes: list[str]) -> list[Task]:
        config, searches = self.config, self._searches()
        slides = []
        for group in self._groups(searches):
            marks, needs = [task.fingerprint for task in group], [task.id for task in group]
            mark = fingerprint(marks, config.seed, float(abs(self.coincident)))
            slides += [Task(f"slide-{t.name}", fingerprint(mark, t.name), needs, []) for t in group]
        slides.sort(key=lambda task: int(task.name))
        combine = Task("combine", self._merged_mark(slides, notes), [t.id for t in slides], [])
        return [*searches, *slides, combine, draw_task(combine, config)._replace(id="publish")]

    def _searches(self) -> list[Task]:
        """Return one task for each span of time in which either detector has strain."""
        config = self.config
        by_start: dict[int, list[Task]] = {}
        for inputs in self.detectors:
            for task in self._shards(inputs, "search"):
                by_start.setdefault(int(task.name), []).append(task)
        for task in (task for inputs in self.unranked for task in self._shards(inputs, "search")):
            by_start.get(int(task.name), []).append(task)
        shared = config.ifos, config.seed, config.simulated and config.simulation.mergers_an_hour
        return [
            Task(
                f"search-{start}",
                fingerprint(shared, [task.fingerprint for task in tasks]),
                [],
                sorted({file for task in tasks for file in task.external}),
            )
            for start, tasks in sorted(by_start.items())
        ]

    def _groups(self, searches: list[Task]) -> list[list[Task]]:
        """Return runs of shards with about equal coincident time. Slides stay within a run.

        With n runs, T seconds give T² / n seconds of background for each slide in a second.
        """
        length, total = shard_seconds(self.config.scan), float(abs(self.coincident))
        starts = [int(task.name) for task in searches]
        seconds = np.array([abs(within(self.coincident, at, at + length)) for at in starts])
        wanted = self.config.scan.background_years * PERIODS["year"]
        count = max(int(total**2 * steps_a_second(self.config.ifos) / wanted), 1)
        places = ((seconds.cumsum() - seconds / 2) * count / max(total, 1)).astype(int)
        groups: dict[int, list[Task]] = {}
        for place, has_time, task in zip(places.tolist(), seconds > 0, searches, strict=True):
            # A shard with nothing to slide waits for no other.
            groups.setdefault(place if has_time else -int(task.name), []).append(task)
        return list(groups.values())


def _unranked(
    config: NetworkConfig, answers: dict[str, object], notes: list[str]
) -> list[ScanInputs]:
    """Return the further detectors that the config or its strain files name, if they have data."""
    named = config.ifo[2:]
    if config.strain.source == "files":
        names = [detectors_in(path.name) for path in matching_paths(config.strain.paths)]
        # Beside another detector's name, V1 is a file's version.
        named += [ifo for ifo in OBSERVATORIES if {ifo} in names and ifo not in config.ifo]
    found = []
    for ifo in named:
        site(ifo)  # refuses a detector whose place is not known
        try:
            found.append(ScanInputs(config.of(ifo), answers))
            notes.append(f"{ifo} ranks nothing, and adds its SNR series to events/")
        except CampaignError as error:
            notes.append(f"{ifo} is left out: {error}")
    return found
