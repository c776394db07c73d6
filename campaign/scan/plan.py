"""Plan a scan: its model, and one task for each span of time."""

import json
from functools import cache, cached_property
from pathlib import Path

import h5py
import numpy as np
from igwn_segments import segmentlist

from campaign.io import curves
from campaign.io.mergers import times_of
from campaign.io.strain import archive
from campaign.model.declarations import declare_own
from campaign.model.mass_limit import mass_limit_warning
from campaign.model.model import Model
from campaign.model.model_file import digest, write_model
from campaign.model.own_statistics import write_own_code
from campaign.numerics.arrays import Array
from campaign.progress import say
from campaign.scan.config import ScanConfig, Scanning
from campaign.scan.inputs import ScanInputs
from campaign.scan.planned import ShardTime, noise_draws, shard_seconds
from campaign.shipped_files import model_path
from campaign.signals import waveforms
from campaign.signals.data_files import require_data_files
from campaign.signals.shell import Shell, luminosity_distances
from campaign.study.loading import open_for_events
from campaign.workflow import yaml_file
from campaign.workflow.fingerprints import fingerprint
from campaign.workflow.graph import Facts, Graph, Task
from campaign.workflow.plans import Planner
from campaign.workflow.prepare import prepare
from campaign.workflow.tasks import perform_until

_LOCATIONS = {"snippets", "noise_curve"}  # these count by their contents


class SearchPlan(Planner):
    """What the plans of one detector and of a network share: the model, and the injections' shell.

    ``detectors`` hold each one's inputs.
    """

    def __init__(self, detectors: list[ScanInputs], folder: Path) -> None:
        self.detectors, config = detectors, detectors[0].config
        self.model = _model(model_path(config.scan.model), folder)
        self.mergers = sorted({one for inputs in detectors for one in inputs.mergers})
        self.shell = None
        if (injections := config.scan.injections).an_hour:
            check_injections(config)
            cosmology = detectors[0].remember("cosmology", luminosity_distances)
            self.shell = Shell.between(*injections.distance_mpc, cosmology)
        self._identity = cache(archive.identity)

    def store(self, file: h5py.File) -> None:
        write_model(file, self.model)
        write_own_code(file, self.model.own_code)
        file["scan/known_mergers"] = times_of(self.mergers)
        file["scan/known_merger_names"] = json.dumps([merger.name for merger in self.mergers])
        file["scan/marginal_events"] = self.detectors[0].marginal
        if self.shell:
            file["scan/shell"] = self.shell.as_rows()

    def _store_detector(self, group: h5py.Group, inputs: ScanInputs) -> None:
        group["segments"], group["psd"] = np.array(plain(inputs.segments)), self._psd(inputs.config)

    @cached_property
    def _model_mark(self) -> str:
        return fingerprint(digest(self.model), [code.source for code in self.model.own_code])

    def _psd(self, config: ScanConfig) -> Array:
        """Return the noise curve of a simulation."""
        if not (curve := config.simulation.noise_curve):
            return self.model.psd
        changed = {"noise_curve": curve, "ifo": config.ifo}
        return curves.reference_psd(self.model.config.model_copy(update=changed))

    def _shards(self, inputs: ScanInputs, kind: str) -> list[Task]:
        """Return a task for each span of one detector's time."""
        config, settings, strain = inputs.config, inputs.config.scan, inputs.config.strain
        method = fingerprint(
            [self._model_mark, config.ifo, strain.source == "gwosc" and strain.gwosc.run],
            [settings.min_snr, settings.min_snr_long, settings.transient_snr, strain.channel],
            [shard_seconds(settings), *settings.require_flags],
            settings.injections.an_hour and [config.seed, settings.injections.model_dump()],
            config.simulated
            and [config.seed, self._psd(config), config.simulation.model_dump(exclude=_LOCATIONS)],
        )
        shards = []
        for start, blocks in inputs.shards.items():
            files = [*inputs.files_of(blocks), *inputs.snippets]
            nearby = plain(ShardTime.of(inputs.segments, settings, start).nearby)
            mark = fingerprint(method, start, nearby, [(f.name, self._identity(f)) for f in files])
            shards.append(Task(f"{kind}-{start}", mark, [], files))
        return shards

    def _notes(self) -> list[str]:
        notes = [mass_limit_warning(self.model.templates.values())]
        for inputs in self.detectors:
            config = inputs.config
            if config.scan.model and (learnt := self.model.config.ifo) != config.ifo:
                notes.append(f"the model was learnt for {learnt}, and this is {config.ifo}")
            if config.scan.vetoes:
                whose = f" of {config.ifo}" * (len(self.detectors) > 1)
                notes.append(f"the vetoes leave out {inputs.vetoed_seconds:,.1f} s{whose}")
        return list(filter(None, notes))

    def _merged_mark(self, needs: list[Task], notes: list[str]) -> str:
        """Return the fingerprint of the task that merges the shards."""
        return fingerprint(
            [task.fingerprint for task in needs],
            [[plain(inputs.segments), inputs.marginal] for inputs in self.detectors],
            [self.mergers, self.detectors[0].config.scan.known_mergers.window, notes],
        )


class ScanPlan(SearchPlan):
    def __init__(self, config: ScanConfig, folder: Path, answers: dict[str, object]) -> None:
        super().__init__(self.inputs_of(config, answers), folder)
        self.config, (self.inputs,) = config, self.detectors
        facts: Facts = {
            "notes": self._notes(),
            "answers": answers,
            "own_statistics": declare_own(self.model.config, self.model.own_code),
        }
        tasks = self._tasks(facts["notes"])
        self.graph = Graph.planned(folder, config.model_dump(mode="json"), tasks, facts)

    @staticmethod
    def inputs_of(config: ScanConfig, answers: dict[str, object]) -> list[ScanInputs]:
        return [ScanInputs(config, answers)]

    def store(self, file: h5py.File) -> None:
        super().store(file)
        self._store_detector(file["scan"], self.inputs)

    def _tasks(self, notes: list[str]) -> list[Task]:
        config, settings = self.config, self.config.scan
        draws = noise_draws(config, self.inputs.segments)
        floor = fingerprint(self._model_mark, settings.min_snr, settings.min_snr_long, draws)
        needs = [*self._shards(self.inputs, "scan"), Task("floor", floor, [], [])]
        merge = Task("merge", self._merged_mark(needs, notes), [task.id for task in needs], [])
        return [*needs, merge, draw_task(merge, config)]


def draw_task(merge: Task, config: Scanning) -> Task:
    shown = config.model_dump(mode="json", exclude={"condor"})
    return Task("draw", fingerprint(merge.fingerprint, shown), [merge.id], [])


def check_injections(config: Scanning) -> None:
    """Refuse injections whose waveforms cannot be made."""
    injections, key = config.scan.injections, "scan.injections.approximant"
    if injections.an_hour:
        waveforms.check_approximant(injections.approximant, key, precessing=injections.precessing)
        require_data_files(injections.approximant, key, config.condor)


def names_a_study(model: Path) -> bool:
    """Return whether ``scan.model`` is a study's config, from which the model is still to learn."""
    return model.suffix in (".yaml", ".yml")


def _model(path: Path, folder: Path) -> Model:
    if not names_a_study(path):
        return open_for_events(path)
    say(f"The model comes from {path.name}, and is learnt in {folder / 'learnt'}.")
    graph, pending = prepare(yaml_file.load(path), folder / "learnt")
    perform_until(graph, pending, "bank")
    return open_for_events(graph.folder)


def plain(segments: segmentlist) -> list[tuple[float, float]]:
    return [(float(start), float(end)) for start, end in segments]
