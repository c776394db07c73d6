"""Cut each glitch's stretch of strain out of its source, so that no later task needs the source."""

import shutil
from pathlib import Path
from typing import NamedTuple

from campaign.dsp.stretch import Stretch
from campaign.io.strain.archive import StrainFile
from campaign.progress import Tally
from campaign.study.planned import PlannedCampaign
from campaign.study.sources import strain_source
from campaign.study.staged import read_stretch, write_stretch
from campaign.workflow import seals
from campaign.workflow.graph import Task


class KeptStretches(NamedTuple):
    """What an unfinished task need not fetch: an earlier try's downloads, or an earlier plan's."""

    folder: Path

    @classmethod
    def of(cls, campaign: Path, task: Task) -> "KeptStretches":
        return cls(campaign / "staged" / f".{task.id}-{task.fingerprint}")

    def path(self, row: int) -> Path:
        return self.folder / f"{row}.h5"

    def has(self, row: int) -> bool:
        return self.path(row).exists() and seals.read_seal(self.path(row)) is not None

    def read(self, row: int) -> Stretch:
        with seals.read_hdf5(self.path(row)) as file:
            return read_stretch(file["strain"])

    def write(self, row: int, stretch: Stretch) -> None:
        with seals.write_hdf5(self.path(row), self.folder.name) as file:
            write_stretch(file, "strain", stretch)


def run(planned: PlannedCampaign, task: Task) -> None:
    source, graph = strain_source(planned.config), planned.graph
    _, glitches = planned.glitches(int(task.name))
    files = [StrainFile(start, end, graph.located(at)) for start, end, at in task.external]
    kept = KeptStretches.of(graph.folder, task)
    with planned.write(task) as file:
        file.attrs["source"] = planned.config.strain.source
        file["gps"] = glitches["gps"]
        lacking = [not kept.has(row) for row in range(len(glitches))]
        fetched = source.stretches(glitches[lacking], files, planned.psd, kept.folder.parent)
        tally, downloads = Tally(len(glitches), "glitches"), source.downloads(files)
        for row, lacks in enumerate(lacking):
            stretch = next(fetched) if lacks else kept.read(row)
            if lacks and downloads:
                kept.write(row, stretch)
            write_stretch(file, str(row), stretch)
            tally.add()
        next(fetched, None)  # closes the last file, and removes it if it was downloaded
    shutil.rmtree(kept.folder, ignore_errors=True)
