"""Cut each glitch's stretch of strain out of its source, so that no later task needs the source."""

import shutil
from collections.abc import Callable, Iterator
from pathlib import Path

from campaign.filtering.frame import Array
from campaign.filtering.stretch import Stretch
from campaign.strain.archive import StrainFile
from campaign.strain.sources import strain_source
from campaign.strain.staged import read_stretch, write_stretch
from campaign.workflow import seals
from campaign.workflow.graph import Task
from campaign.workflow.planned import PlannedCampaign


def run(planned: PlannedCampaign, task: Task) -> None:
    source = strain_source(planned.config)
    _, glitches = planned.glitches(int(task.name))
    files = [StrainFile(start, end, planned.graph.located(at)) for start, end, at in task.external]
    scratch = planned.graph.folder / "staged"
    checkpoints = scratch / f".{task.id}-{task.fingerprint}"

    def cut(rows: Array) -> Iterator[Stretch]:
        return source.stretches(rows, files, planned.psd, scratch)

    with planned.write(task) as file:
        file.attrs["source"] = planned.config.strain.source
        if source.is_staged:
            resumable = source.downloads(files)
            stretches = _cut_resumably(checkpoints, cut, glitches) if resumable else cut(glitches)
            for number, stretch in enumerate(stretches):
                write_stretch(file, str(number), stretch)
    shutil.rmtree(checkpoints, ignore_errors=True)


def _cut_resumably(
    folder: Path, cut: Callable[[Array], Iterator[Stretch]], glitches: Array
) -> Iterator[Stretch]:
    """Keep each downloaded stretch until the task is done, so that a retry fetches the rest."""
    paths = [folder / f"{number}.h5" for number in range(len(glitches))]
    kept = [path.exists() and seals.read_seal(path) is not None for path in paths]
    fetched = cut(glitches[[not have for have in kept]])
    for path, have in zip(paths, kept, strict=True):
        if have:
            with seals.read_hdf5(path) as file:
                stretch = read_stretch(file["strain"])
        else:
            stretch = next(fetched)
            with seals.write_hdf5(path, folder.name) as file:
                write_stretch(file, "strain", stretch)
        yield stretch
    next(fetched, None)  # closes the last file, and removes it if it was downloaded
