"""Rerank one trigger file, for `svdchisq rerank`."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from campaign.errors import CampaignError
from campaign.io import storage
from campaign.io.bank_files import read_search_bank
from campaign.io.strain import archive, formats
from campaign.model.model import Model
from campaign.rerank.config import InjectionOptions
from campaign.rerank.copies import Layout, write_copy
from campaign.rerank.reranker import Reranker
from campaign.rerank.status import Tally
from campaign.rerank.strain import SearchStrain, find_injection_frames
from campaign.rerank.template_lookup import names_rows_alone, read_triggers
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
    """Write the copy, and return what became of the triggers, and notes for the user."""
    with open_triggers(search.triggers, search.ifo) as file:
        strain = _strain_of(model, search, file.ifo)
        frames = (one.location for one in (*strain.frames, *(strain.injection_frames or ())))
        inputs = [search.triggers, search.bank, search.injection_file, *search.strain, *frames]
        _protect(target, [Path(path) for path in inputs if path])
        bank = read_search_bank(search.bank)
        triggers = read_triggers(file, bank)[0]
        reranker = Reranker(model, bank, search.approximants)
        results = reranker.run(
            triggers, file.gates(), strain.read, min_rank, file.searched(), file.autogating()
        )
        reranker.check_blocks(triggers, results)
        del triggers
        with storage.atomic(target) as draft:
            tally = write_copy(file, draft, model, layout, results.__getitem__)
            if names_rows_alone(file):
                tally.require_same_bank(search.triggers, search.bank)
    return tally, [*reranker.setup.templates.notes, *_idle_options(search)]


def _idle_options(search: Search) -> Iterator[str]:
    """Yield a note on each option of the injections that has nothing to act on."""
    for name in search.injection_options.model_dump(exclude_defaults=True):
        option = "--" + name.replace("_", "-")
        if name == "injection_channel_name":
            if not search.injection_frames:
                yield f"{option} did nothing, since there are no --injection-frame-files"
        elif not search.injection_file:
            yield f"{option} did nothing, since there is no --injection-file"


def _strain_of(model: Model, search: Search, ifo: str) -> SearchStrain:
    settings, options = model.config.strain, search.injection_options
    request = formats.Request(ifo, search.channel, settings.require_flags, "--channel")
    frames = archive.find_files(search.strain, request)
    flag, file = "--injection-channel-name", search.injection_file
    signals = find_injection_frames(search.injection_frames, ifo, options, flag) or None
    return SearchStrain(request, frames, signals, file, options, settings.high_pass)


def _protect(target: Path, inputs: list[Path]) -> None:
    for path in inputs if target.exists() else ():
        if path.exists() and target.samefile(path):
            raise CampaignError(f"--out would overwrite the input {path}")
