"""Freeze a config into plan.h5 and plan.json, with a fingerprint for every task."""

from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from campaign import storage
from campaign.config import yaml_file
from campaign.config.schema import Config
from campaign.filtering.frame import Array
from campaign.filtering.stretch import HALF_SPAN, span_around
from campaign.strain import archive
from campaign.tasks.plan.inputs import Inputs, read_inputs
from campaign.tasks.plan.layout import Layout, lay_out
from campaign.workflow import seals
from campaign.workflow.fingerprints import fingerprint
from campaign.workflow.graph import Graph, Task, numbered

# Raise this when a change alters any number that a task writes: results then count as stale.
METHOD_VERSION = 1


class Plan:
    def __init__(self, config: Config, folder: Path, answers: dict[str, Any]) -> None:
        self.values = config.model_dump(mode="json")
        self.config = config
        self.inputs: Inputs = read_inputs(config, answers)
        self.layout: Layout = lay_out(config, self.inputs)
        self.index = archive.FileIndex(self.inputs.files)
        self.identities: dict[archive.StrainFile, str] = {}
        tasks = list(self._tasks())
        facts = {
            "checksums": self.inputs.checksums,
            "notes": list(self.inputs.selection.glitches.notes),
            "cut": self.inputs.selection.cut,
            "volume_gpc3": self.layout.volume,
            "strain_files": len(self.identities),
            "strain_checksum": fingerprint(sorted(self.identities.values())),
            "answers": answers,
        }
        plan = Task("plan", fingerprint(tasks), [], [])
        self.graph = Graph(folder, self.values, {t.id: t for t in [plan, *tasks]}, facts)

    def write(self) -> None:
        folder = self.graph.folder
        storage.write_text(folder / "config.yaml", yaml_file.dump(self.values))
        with seals.write_hdf5(folder / "plan.h5", self.graph.tasks["plan"].fingerprint) as file:
            file["glitches"], file["bounds"] = self.layout.glitches, self.layout.bounds
            file["removed"], file["transients"] = self.layout.removed, self.inputs.transients
            file["psd"] = self.inputs.psd
            for name, table in self.layout.hosted.items():
                file[f"hosted/{name}/rows"] = table
                file[f"hosted/{name}/bounds"] = table["host"].searchsorted(self.layout.bounds)
            for name, templates in self.inputs.banks.items():
                file[f"banks/{name}"] = templates
        self.graph.save()

    def _tasks(self) -> Iterator[Task]:
        """Each fingerprint covers what the task's output depends on, and no more."""
        values, glitches, psd = (
            self.values,
            self.layout.glitches,
            fingerprint(self.inputs.psd),
        )
        self.source = self._source(psd)
        parts = [glitches[first:last] for first, last in pairwise(self.layout.bounds)]
        stages = []
        for number, part in enumerate(parts):
            files = self._files(part)
            stages.append(Task(numbered("stage", number), self._strain(part, files), [], files))
        banks = [self._bank(name, psd) for name in self.config.banks.names]
        basis = self._basis(
            [s.id for s, p in zip(stages, parts, strict=True) if p["candidate"].any()]
        )
        yield from (*banks, *stages, basis)
        method = fingerprint(
            [
                values[key]
                for key in ("seed", "conditioning", "windows", "statistics", "injections")
            ],
            [values["safety"], values["basis"]["second_transient_snr"], self.config.class_names],
            [task.fingerprint for task in (basis, *banks)],
            psd,
        )
        edges = [t["host"].searchsorted(self.layout.bounds) for t in self.layout.hosted.values()]
        shards = []
        for number, (stage, part) in enumerate(zip(stages, parts, strict=True)):
            hosted = [
                table[edge[number] : edge[number + 1]]
                for table, edge in zip(self.layout.hosted.values(), edges, strict=True)
            ]
            mark = fingerprint(method, stage.fingerprint, part, hosted, self._transients(part))
            needs = [stage.id, basis.id, *(bank.id for bank in banks)]
            shards.append(Task(numbered("shard", number), mark, needs, []))
        yield from shards
        selection = self.inputs.selection
        mark = fingerprint(
            [shard.fingerprint for shard in shards],
            [values["summary"], self.layout.removed, selection.cut, selection.glitches.notes],
        )
        yield Task("reduce", mark, [task.id for task in (basis, *banks, *shards)], [])
        shown = {key: value for key, value in values.items() if key != "condor"}
        mark = fingerprint(mark, shown, self.inputs.checksums)
        yield Task("report", mark, ["reduce", "basis"], [])

    def _source(self, psd: str) -> str:
        strain = self.values["strain"]
        keys = ["source", "channel", "high_pass", "require_flags"]
        extra: list[Any] = [strain["gwosc"]["run"]]
        if self.config.simulated:
            extra = [
                self.config.seed,
                psd,
                self.config.conditioning.f_low,
                self.config.conditioning.f_high,
            ]
        return fingerprint(METHOD_VERSION, self.config.ifo, [strain[k] for k in keys], extra)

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
        reach = glitches["gps"][0] - HALF_SPAN - 2, glitches["gps"][-1] + HALF_SPAN + 2
        return self.inputs.transients[slice(*self.inputs.transients.searchsorted(reach))]

    def _bank(self, name: str, psd: str) -> Task:
        settings = self.values["banks"]
        mark = fingerprint(
            [METHOD_VERSION, name, self.config.seed, psd, self.config.conditioning.f_low],
            [settings[key] for key in ("spins", "minimal_match", "approximant")],
            self.inputs.banks.get(name),
        )
        return Task(f"bank-{name}", mark, [], [])

    def _basis(self, stages: list[str]) -> Task:
        config = self.config
        if path := config.basis.path:
            from campaign.model.basis import read_basis

            read_basis(Path(path)).for_classes(config.catalog.classes, path)
            mark = fingerprint(self.inputs.checksums[path], config.catalog.classes)
            return Task("basis", mark, [], [(0, 0, path)])
        pool = self.layout.glitches[np.flatnonzero(self.layout.glitches["candidate"])]
        mark = fingerprint(
            [pool, self._strain(pool, self._files(pool)), config.catalog.classes],
            [self.values[key] for key in ("seed", "basis", "conditioning", "windows")],
            [config.robustness.bases, config.robustness_case, config.statistics.odds.vectors],
        )
        return Task("basis", mark, stages, [])
