"""Plan the reranking of a whole search: one task for each span of time, and one for each copy."""

import json
import re
from collections import Counter, defaultdict
from functools import cache
from itertools import chain
from math import ceil
from pathlib import Path

import h5py
import numpy as np

from campaign.dsp.block import BLOCK_SECONDS, block_span
from campaign.dsp.stretch import Segments
from campaign.errors import CampaignError
from campaign.io import storage
from campaign.io.bank_files import read_search_bank
from campaign.io.strain import archive, formats
from campaign.io.strain.archive import StrainFile
from campaign.model.model_file import digest, write_model
from campaign.rerank.config import InjectionOptions, RerankConfig
from campaign.rerank.search_templates import SearchTemplates
from campaign.rerank.strain import find_injection_frames
from campaign.rerank.template_lookup import TemplateFinder
from campaign.rerank.trigger_files import joined, open_triggers
from campaign.shipped_files import model_path
from campaign.study.loading import open_model
from campaign.workflow.fingerprints import fingerprint
from campaign.workflow.graph import Facts, Graph, Task
from campaign.workflow.plans import Planner

# A copy keeps its file's name, which then stands in task ids and submit files.
_PLAIN_NAME = re.compile(r"\w[\w.-]*\.\w+", re.ASCII)


class RerankPlan(Planner):
    """``counts`` are the triggers of each file; ``uncovered``, those of blocks without strain."""

    def __init__(self, config: RerankConfig, folder: Path, answers: dict[str, object]) -> None:
        self.settings = settings = config.rerank
        self.model = open_model(model_path(settings.model))
        self.paths = _trigger_paths(settings.triggers, folder)
        self.shard_seconds = ceil(settings.shard_seconds / BLOCK_SECONDS) * BLOCK_SECONDS
        bank = read_search_bank(Path(settings.bank))
        fallback, f_low = self.model.config.banks.approximant, self.model.config.conditioning.f_low
        templates = SearchTemplates(bank, settings.approximant, fallback, f_low, 1024)
        notes, self.made_as, segments = templates.notes, templates.made_as, []
        self.blocks: dict[Path, Counter[int]] = {}
        ifo = settings.ifo
        for path in self.paths:
            with open_triggers(path, ifo, "rerank.ifo") as file:
                ifo, finder, self.blocks[path] = file.ifo, TemplateFinder(file, bank), Counter()
                segments.append(file.searched())
                for rows in file.chunks():
                    finder.rows(rows)
                    found = np.unique(file.times(rows) // BLOCK_SECONDS, return_counts=True)
                    self.blocks[path].update(
                        dict(zip(*(a.astype(int).tolist() for a in found), strict=True))
                    )
        self.ifo = str(ifo)
        request = formats.Request(self.ifo, settings.channel, channel_option="rerank.channel")
        self.index = archive.FileIndex(archive.find_files(settings.strain, request))
        self.searched = None if None in segments else joined(chain(*filter(None, segments)))
        key = "rerank.injection_channel_name"
        signals = find_injection_frames(settings.injection_frame_files, self.ifo, settings, key)
        self.injection_index = archive.FileIndex(signals)
        self.total, self.uncovered = self._coverage()
        if self.uncovered:
            notes.append(f"{self.uncovered} of {self.total} triggers lie far from any strain")
        outside = [name for name in (settings.bank, settings.injection_file) if name]
        self.checksums = {name: storage.checksum(Path(name)) for name in outside}
        facts: Facts = {"notes": notes, "answers": answers}
        self.graph = Graph.planned(folder, config.model_dump(mode="json"), self._tasks(), facts)

    def store(self, file: h5py.File) -> None:
        write_model(file, self.model)
        file.attrs.update(ifo=self.ifo, shard_seconds=self.shard_seconds)
        file["trigger_files"] = json.dumps(list(map(str, self.paths)))
        strain = set(self.index.files)
        of_signals = {one.location: one in strain for one in self.injection_index.files}
        file["search"] = json.dumps(
            {"searched": self.searched, "made_as": self.made_as, "injection_frames": of_signals}
        )

    def _coverage(self) -> tuple[int, int]:
        counts = sum(self.blocks.values(), Counter[int]())
        uncovered = sum(n for b, n in counts.items() if not self.index.overlapping(*block_span(b)))
        if counts and uncovered == counts.total():
            raise CampaignError("rerank.strain does not cover the time of any trigger")
        return counts.total(), uncovered

    def _tasks(self) -> list[Task]:
        settings, identity = self.settings, cache(archive.identity)
        method = fingerprint(
            [digest(self.model), list(self.checksums.values()), self.ifo],
            [settings.channel, settings.approximant, settings.min_rank, self.shard_seconds],
            settings.model_dump(include=set(InjectionOptions.model_fields)),
            [bool(self.injection_index.files), self.made_as],
        )
        # For each shard's first second, the blocks that hold triggers, and the files that do.
        members: dict[int, tuple[set[int], dict[Path, None]]] = defaultdict(lambda: (set(), {}))
        for path, blocks in self.blocks.items():
            for block in blocks:
                members[self._shard_of(block)][0].add(block)
                members[self._shard_of(block)][1][path] = None
        shards = {}
        for start, (numbers, paths) in sorted(members.items()):
            spans = list(map(block_span, sorted(numbers)))
            strain = {
                file
                for index in (self.index, self.injection_index)
                for span in spans
                for file in index.overlapping(*span)
            }
            files = [*map(_outside, paths), *sorted(strain)]
            mark = fingerprint(
                method,
                start,
                [(f.name, identity(f)) for f in files],
                self._searched_in(spans[0][0], spans[-1][1]),
            )
            shards[start] = Task(
                f"rerank-{start}", mark, [], [*files, *map(_outside, self.checksums)]
            )
        copies = []
        for path, blocks in self.blocks.items():
            needs = [shards[start] for start in sorted(set(map(self._shard_of, blocks)))]
            mark = fingerprint(
                [method, identity(_outside(path)), [need.fingerprint for need in needs]],
                [settings.rank_by, settings.as_sg_chisq, settings.max_unreproduced],
            )
            copies.append(Task(f"copy-{path.name}", mark, [t.id for t in needs], [_outside(path)]))
        return [*shards.values(), *copies]

    def _searched_in(self, first: float, last: float) -> Segments | None:
        if self.searched is None:
            return None
        return [(max(a, first), min(b, last)) for a, b in self.searched if a < last and b > first]

    def _shard_of(self, block: int) -> int:
        return block * BLOCK_SECONDS // self.shard_seconds * self.shard_seconds


def _outside(path: Path | str) -> StrainFile:
    """Return the entry for a file that has no GPS span."""
    return StrainFile(0, 0, str(path))


def _trigger_paths(patterns: list[str], folder: Path) -> list[Path]:
    paths = archive.matching_paths(patterns, "trigger")
    seen: dict[str, Path] = {}
    for path in paths:
        if path.resolve().is_relative_to(folder.resolve()):
            raise CampaignError(f"{path} lies in the campaign's own folder. Choose another --out.")
        if not _PLAIN_NAME.fullmatch(path.name):
            raise CampaignError(
                f"{path}: a trigger file's name needs a suffix, and may hold only letters, digits, "
                "points, hyphens and underscores"
            )
        if (other := seen.setdefault(path.name.replace(".", "_"), path)) != path:
            raise CampaignError(f"the copies of {other} and {path} would have the same name")
    return paths
