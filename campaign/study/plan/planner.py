"""Freeze a config into plan.h5 and plan.json, with a fingerprint for every task."""

from collections.abc import Iterator
from dataclasses import asdict, replace
from itertools import pairwise
from pathlib import Path

import h5py
import numpy as np

from campaign.config.schema import Config
from campaign.dsp.stretch import TRANSIENT_REACH, span_around
from campaign.io import storage
from campaign.io.strain import archive
from campaign.model.few_glitches import own_share
from campaign.model.model_file import scoring_settings
from campaign.model.own_statistics import write_own_code
from campaign.model.scanned_bursts import bursts_a_day
from campaign.numerics.arrays import Array
from campaign.odds.constants import USUAL, as_stored
from campaign.progress import say
from campaign.shipped_files import SHIPPED_MODEL
from campaign.signals.population import expected_sources, richer_approximant
from campaign.study.loading import read_basis_file
from campaign.study.plan.carry_over import carry_over, staged_times
from campaign.study.plan.glitch_rate import glitch_rate
from campaign.study.plan.inputs import Inputs, read_inputs
from campaign.study.plan.layout import Layout, lay_out
from campaign.study.sources import strain_source
from campaign.study.summary.live_time import live_time_warnings, with_possible_live_time
from campaign.workflow.fingerprints import fingerprint
from campaign.workflow.graph import Facts, Graph, Task, numbered
from campaign.workflow.plans import Planner

# Raise this only when a change alters staged strain, since every campaign then fetches it again.
STAGING_VERSION = 1


class Plan(Planner):
    def __init__(self, config: Config, folder: Path, answers: dict[str, object]) -> None:
        config.conditioning.choose_numerics()
        self.inputs: Inputs = read_inputs(config, answers)
        self.layout: Layout = lay_out(config, self.inputs)
        self.config = config = with_possible_live_time(config, self.layout.glitches["gps"])
        self.values = config.model_dump(mode="json")
        self.values["statistics"]["odds"].pop("scans")  # they count by what they teach
        for warning in live_time_warnings(config, self.layout.glitches["gps"]):
            say(f"warning: {warning}")
        self.index = archive.FileIndex(self.inputs.files)
        self.identities: dict[archive.StrainFile, str] = {}
        self.psd = fingerprint(self.inputs.psd)
        self.source = self._source()
        self.glitch_rate, account = glitch_rate(config, self.layout.glitches["gps"])
        if not config.simulated:
            say(account)
        bursts = USUAL.bursts
        if scans := config.statistics.odds.scans:
            bursts = replace(bursts, a_day=bursts_a_day(scans, config.ifo))
        self.constants = as_stored(replace(USUAL, bursts=bursts))
        tasks = self._tasks()
        facts: Facts = {
            "checksums": self.inputs.checksums,
            "notes": list(self.inputs.selection.glitches.notes),
            "cut": self.inputs.selection.cut,
            "volume_gpc3": self.inputs.shell.volume,
            "strain_files": len(self.identities),
            "strain_checksum": fingerprint(sorted(self.identities.values())),
            "answers": answers,
            "own_statistics": self.inputs.own_statistics,
            "odds_constants": self.constants,
            "log_glitches_a_day": self.glitch_rate,
        }
        self.graph = Graph.planned(folder, config.model_dump(mode="json"), tasks, facts)

    def store(self, file: h5py.File) -> None:
        file["glitches"], file["bounds"] = self.layout.glitches, self.layout.bounds
        file["removed"], file["transients"] = self.layout.removed, self.inputs.transients
        file["psd"], file["shell"] = self.inputs.psd, self.inputs.shell.as_rows()
        for name, table in self.layout.site_events.items():
            file[f"hosted/{name}/rows"] = table
            file[f"hosted/{name}/bounds"] = table["host"].searchsorted(self.layout.bounds)
        write_own_code(file, self.inputs.own_code)
        for name, templates in self.inputs.banks.items():
            file[f"banks/{name}"] = templates

    def salvage(self, pending: list[Task], earlier: Graph | None) -> None:
        """Stage from the earlier plan's files, before the new plan hides what they hold."""
        unstaged = [task for task in pending if task.kind == "stage"]
        if not (unstaged and strain_source(self.config).is_remote):
            return
        if count := carry_over(self, unstaged, staged_times(earlier) if earlier else {}):
            say(f"The strain of {count} glitches is here already, and will not be fetched again.")

    def strain_fingerprint(self, times: Array) -> str:
        """Return the fingerprint of a staging task for real glitches at these times."""
        glitches = np.zeros(len(times), self.layout.glitches.dtype)
        glitches["gps"] = times
        return self._strain(glitches, self._files(glitches))

    def _tasks(self) -> list[Task]:
        """Each fingerprint covers what the task's output depends on, and no more."""
        parts = [self.layout.glitches[first:last] for first, last in pairwise(self.layout.bounds)]
        stages = [self._stage(number, part) for number, part in enumerate(parts)]
        banks = [self._bank(name) for name in self.config.banks.names]
        basis = self._basis(
            [s.id for s, p in zip(stages, parts, strict=True) if p["candidate"].any()]
        )
        shards = list(self._shards(parts, stages, [basis, *banks]))
        reduce = self._reduce(shards, [basis, *banks])
        model = self._model([basis, *banks])
        tasks = [*banks, *stages, basis, model, *shards, reduce, self._report(reduce)]
        return tasks if strain_source(self.config).is_staged else _without(tasks, stages)

    def _stage(self, number: int, glitches: Array) -> Task:
        files = self._files(glitches)
        return Task(numbered("stage", number), self._strain(glitches, files), [], files)

    def _model(self, parts: list[Task]) -> Task:
        marks = [task.fingerprint for task in parts]
        settings = scoring_settings(self.config)
        mark = fingerprint(marks, self.psd, self.glitch_rate, settings, self.constants)
        return Task("model", mark, [task.id for task in parts], [])

    def _shards(self, parts: list[Array], stages: list[Task], model: list[Task]) -> Iterator[Task]:
        values = self.values
        if own := self.inputs.own_code:  # it counts by its text, wherever it lies
            sources = [code.source for code in own]
            values = values | {"statistics": values["statistics"] | {"own": sources}}
        method = fingerprint(
            [
                values[key]
                for key in ("seed", "conditioning", "windows", "statistics", "injections")
            ],
            [values["safety"], values["basis"]["second_transient_snr"], self.config.class_names],
            [task.fingerprint for task in model],
            [self.psd, self.glitch_rate, self.constants],
            self.config.tiled_reach and [self.config.tiled_reach, self.config.catalog.separation],
        )
        tables = [
            np.split(table, table["host"].searchsorted(self.layout.bounds[1:-1]))
            for table in self.layout.site_events.values()
        ]
        for number, (stage, part) in enumerate(zip(stages, parts, strict=True)):
            events = [pieces[number] for pieces in tables]
            mark = fingerprint(method, stage.fingerprint, part, events, self._transients(part))
            yield Task(numbered("shard", number), mark, [task.id for task in (stage, *model)], [])

    def _reduce(self, shards: list[Task], model: list[Task]) -> Task:
        selection = self.inputs.selection
        mark = fingerprint(
            [shard.fingerprint for shard in shards],
            [self.values["summary"], self.layout.removed, selection.cut, selection.glitches.notes],
        )
        return Task("reduce", mark, [task.id for task in (*model, *shards)], [])

    def _report(self, reduce: Task) -> Task:
        shown = {key: value for key, value in self.values.items() if key != "condor"}
        mark = fingerprint(reduce.fingerprint, shown, self.inputs.checksums)
        return Task("report", mark, ["reduce", "basis"], [])

    def _source(self) -> str:
        strain = self.values["strain"]
        return fingerprint(
            STAGING_VERSION,
            self.config.ifo,
            [strain[key] for key in ("source", "channel", "high_pass", "require_flags")],
            strain_source(self.config).depends_on(self.psd),
        )

    def _files(self, glitches: Array) -> list[archive.StrainFile]:
        spans = map(span_around, glitches["gps"]) if self.index.files else ()
        return sorted({file for span in spans for file in self.index.overlapping(*span)})

    def _strain(self, glitches: Array, files: list[archive.StrainFile]) -> str:
        for file in files:
            if file not in self.identities:
                self.identities[file] = archive.identity(file)
        ids = glitches["id"].tolist() if self.config.simulated else []
        return fingerprint(
            self.source,
            [glitches["gps"], glitches["simulation"], [name.decode() for name in ids]],
            [self.identities[file] for file in files],
        )

    def _transients(self, glitches: Array) -> Array:
        reach = glitches["gps"][0] - TRANSIENT_REACH, glitches["gps"][-1] + TRANSIENT_REACH
        return self.inputs.transients[slice(*self.inputs.transients.searchsorted(reach))]

    def _bank(self, name: str) -> Task:
        config, settings = self.config, self.values["banks"]
        masses = config.banks.mass_bins[config.banks.names.index(name)]
        mark = fingerprint(
            [name, config.seed, self.psd, config.conditioning.f_low, config.conditioning.compiled],
            [settings[key] for key in ("spins", "minimal_match", "sparse_below", "approximant")],
            config.conditioning.template_span,
            self.inputs.banks.get(name),
            [asdict(expected_sources(config, masses)), richer_approximant(config)],
        )
        return Task(f"bank-{name}", mark, [], [])

    def _basis(self, stages: list[str]) -> Task:
        config = self.config
        if path := config.basis.path:
            read_basis_file(Path(path)).for_classes(config.catalog.classes, path)
            mark = fingerprint(self.inputs.checksums[path], config.catalog.classes)
            return Task("basis", mark, [], [(0, 0, path)])
        pool = self.layout.glitches[np.flatnonzero(self.layout.glitches["candidate"])]
        mark = fingerprint(
            [pool, self._strain(pool, self._files(pool)), config.catalog.classes],
            [self.values[key] for key in ("seed", "basis", "conditioning", "windows")],
            [config.robustness.bases, config.robustness_case, config.statistics.odds.vectors],
            config.statistics.odds.denoise,
            own_share(config) < 1 and storage.checksum(SHIPPED_MODEL),
        )
        return Task("basis", mark, stages, [])


def _without(tasks: list[Task], idle: list[Task]) -> list[Task]:
    """Return the other tasks, which no longer wait for the idle ones."""
    names = {task.id for task in idle}
    return [
        task._replace(needs=[need for need in task.needs if need not in names])
        for task in tasks
        if task.id not in names
    ]
