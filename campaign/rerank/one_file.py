"""Rerank one trigger file, for `svdchisq rerank`."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from campaign.errors import CampaignError
from campaign.io import storage
from campaign.io.bank_files import read_search_bank
from campaign.io.strain import archive, formats
from campaign.model.model import Model
from campaign.rerank.config import InjectionOptions
from campaign.rerank.copies import Layout, write_copy
from campaign.rerank.identity import names_rows_alone
from campaign.rerank.inputs import StrainSources, injection_request, read_triggers, strain_reader
from campaign.rerank.reranker import Reranker
from campaign.rerank.status import Tally
from campaign.rerank.trigger_files import open_triggers


@dataclass(frozen=True)
class Search:
    """What the search read and wrote. ``strain`` holds paths, globs and lists of files."""

    triggers: Path
    bank: Path
    strain: Sequence[str]
    ifo: str | None = None
    channel: str | None = None
    injection_file: Path | None = None
    approximants: Sequence[str] = ()
    injection_frames: Sequence[str] = ()
    injection_options: InjectionOptions = field(default_factory=InjectionOptions)


def rerank(
    model: Model, search: Search, target: Path, layout: Layout, min_rank: float | None = None
) -> tuple[Tally, list[str]]:
    """Write the copy. Returns what became of the triggers, and notes for the user."""
    with open_triggers(search.triggers, search.ifo) as file:
        sources = _strain_sources(model, search, file.ifo)
        frames = (one.location for one in (*sources.frames, *(sources.injection_frames or ())))
        inputs = [search.triggers, search.bank, search.injection_file, *search.strain, *frames]
        _protect(target, [Path(path) for path in inputs if path])
        bank = read_search_bank(search.bank)
        triggers = read_triggers(file, bank)[0]
        reranker = Reranker(model, bank, search.approximants)
        read = strain_reader(model, sources)
        results = reranker.run(triggers, file.gates(), read, min_rank, file.searched())
        reranker.check_blocks(triggers, results)
        del triggers
        with storage.atomic(target) as draft:
            tally = write_copy(file, draft, model, layout, results.__getitem__)
            if names_rows_alone(file):
                tally.require_same_bank(search.triggers, search.bank)
    return tally, reranker.setup.templates.notes


def _strain_sources(model: Model, search: Search, ifo: str) -> StrainSources:
    request = formats.Request(ifo, search.channel, model.config.strain.require_flags, "--channel")
    frames, options, signals = (
        archive.find_files(search.strain, request),
        search.injection_options,
        None,
    )
    if search.injection_frames:
        of_signals = injection_request(ifo, options, "--injection-channel-name")
        signals = archive.find_files(search.injection_frames, of_signals)
    return StrainSources(request, frames, signals, search.injection_file, options)


def _protect(target: Path, inputs: list[Path]) -> None:
    for path in inputs if target.exists() else ():
        if path.exists() and target.samefile(path):
            raise CampaignError(f"--out would overwrite the input {path}")
