"""Strain in files: ``strain.paths``, or whichever files a subclass lists."""

from collections.abc import Iterator
from contextlib import AbstractContextManager
from functools import partial
from pathlib import Path

from campaign.config.inputs import StrainOrigin
from campaign.dsp.stretch import Stretch, span_around
from campaign.io.strain import archive, formats
from campaign.io.strain.archive import StrainFile
from campaign.numerics.arrays import Array
from campaign.study.sources.base import Remember, StrainSource


class LocalFiles(StrainSource):
    @property
    def request(self) -> formats.Request:
        strain = self.config.strain
        return formats.Request(self.config.ifo, strain.channel, strain.require_flags)

    def planned_files(self, times: Array, remember: Remember) -> list[StrainFile]:
        return archive.find_files(self.config.strain.paths, self.request)

    def stretches(
        self, glitches: Array, planned: list[StrainFile], psd: Array, scratch: Path
    ) -> Iterator[Stretch]:
        times = glitches["gps"]
        files = self.files_to_read(times, planned) if len(times) else []
        spans = [span_around(gps) for gps in times]
        opener = partial(open_strain, self.config.strain, self.request, scratch)
        return archive.cut(files, opener, spans, self.config.strain.high_pass)


def open_strain(
    settings: StrainOrigin, request: formats.Request, scratch: Path, file: StrainFile
) -> AbstractContextManager[formats.Reader]:
    """Open a file here or on a server. A download may be put in ``scratch``."""
    if not file.remote:
        return formats.open_file(Path(file.location), request)
    from campaign.io.fetching.remote import open_url

    return open_url(file.location, settings, request, scratch)
