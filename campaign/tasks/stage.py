"""Cut each glitch's stretch of strain out of its source, so that no later task needs the source."""

import json
import shutil
from collections.abc import Iterator
from contextlib import AbstractContextManager
from functools import partial
from pathlib import Path
from typing import Any

from campaign.filtering.frame import Array
from campaign.filtering.stretch import Flaw, Stretch, span_around
from campaign.seeds import generator
from campaign.strain import archive, formats
from campaign.workflow import seals
from campaign.workflow.graph import Task, numbered
from campaign.workflow.planned import Frozen


def run(frozen: Frozen, task: Task) -> None:
    _, glitches = frozen.glitches(int(task.name))
    spans = [span_around(gps) for gps in glitches["gps"]]
    files = [archive.StrainFile(start, end, frozen.located(at)) for start, end, at in task.external]
    checkpoints = frozen.graph.folder / "staged" / f".{task.id}-{task.fingerprint}"
    with frozen.write(task) as file:
        file.attrs["source"] = frozen.config.strain.source
        # Simulated strain is quicker to draw again from its seed than to store.
        if not frozen.config.simulated:
            downloads = frozen.config.strain.source == "gwosc" or any(f.remote for f in files)
            cut = partial(_cut_resumably, checkpoints) if downloads else _cut
            for number, stretch in enumerate(cut(frozen, files, spans)):
                _write_stretch(file, str(number), stretch)
    shutil.rmtree(checkpoints, ignore_errors=True)


def stretches(frozen: Frozen, shard: int, rows: Array) -> Iterator[Stretch]:
    """The staged strain of some of a shard's glitches; ``rows`` count from its first."""
    config = frozen.config
    if config.simulated:
        from campaign.simulation.simulator import Simulator

        band = config.conditioning.f_low, config.conditioning.f_high
        simulator = Simulator(frozen.plan["psd"][()], band, config.strain.high_pass)
        for glitch in frozen.glitches(shard)[1][rows]:
            rng = generator(config.seed, "noise", glitch["id"].decode())
            yield simulator.glitch(glitch["gps"], rng, glitch["simulation"])
    else:
        with frozen.read(numbered("stage", shard)) as file:
            yield from (_read_stretch(file[str(row)]) for row in rows)


def _cut(
    frozen: Frozen, files: list[archive.StrainFile], spans: list[tuple[int, int]]
) -> Iterator[Stretch]:
    config = frozen.config
    request = formats.Request(config.ifo, config.strain.channel, config.strain.require_flags)
    if config.strain.source == "gwosc" and spans:
        from campaign.strain.remote import gwosc_files

        files = gwosc_files(config.strain, config.ifo, spans[0][0], spans[-1][1])

    def opener(file: archive.StrainFile) -> AbstractContextManager[formats.Reader]:
        if not file.remote:
            return formats.open_file(Path(file.location), request)
        from campaign.strain.remote import open_url

        return open_url(file.location, config.strain, request, frozen.graph.folder / "staged")

    return archive.cut(files, opener, spans, config.strain.high_pass)


def _cut_resumably(
    folder: Path, frozen: Frozen, files: list[archive.StrainFile], spans: list[tuple[int, int]]
) -> Iterator[Stretch]:
    """Keep each downloaded stretch until the task is done, so that a retry fetches the rest."""
    paths = [folder / f"{number}.h5" for number in range(len(spans))]
    kept = [path.exists() and seals.read_seal(path) is not None for path in paths]
    fetched = _cut(frozen, files, [s for s, have in zip(spans, kept, strict=True) if not have])
    for path, have in zip(paths, kept, strict=True):
        if have:
            with seals.read_hdf5(path) as file:
                stretch = _read_stretch(file["strain"])
        else:
            stretch = next(fetched)
            with seals.write_hdf5(path, folder.name) as file:
                _write_stretch(file, "strain", stretch)
        yield stretch
    next(fetched, None)  # closes the last file, and removes it if it was downloaded


def _write_stretch(file: Any, name: str, stretch: Stretch) -> None:
    group = file.create_group(name)
    group["samples"] = stretch.samples
    group["flaws"] = json.dumps(stretch.flaws)
    group.attrs.update(start=stretch.start, rate=stretch.rate)


def _read_stretch(group: Any) -> Stretch:
    flaws = tuple(Flaw(*row) for row in json.loads(group["flaws"][()]))
    return Stretch(
        float(group.attrs["start"]), int(group.attrs["rate"]), group["samples"][()], flaws
    )
