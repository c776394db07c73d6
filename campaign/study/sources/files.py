"""Strain in files: those of ``strain.paths``, or those that a server lists.

The servers' clients are slow to import, so that is done on use.
"""

from collections.abc import Iterator
from contextlib import AbstractContextManager
from functools import partial
from pathlib import Path

from campaign.config.inputs import StrainOrigin
from campaign.dsp.stretch import HALF_SPAN, Stretch, span_around
from campaign.errors import CampaignError
from campaign.io.strain import archive, formats
from campaign.io.strain.archive import StrainFile
from campaign.numerics.arrays import Array
from campaign.study.sources.base import Remember, StrainSource


class LocalFiles(StrainSource):
    @property
    def request(self) -> formats.Request:
        strain = self.config.strain
        asked = formats.beyond_default(flags := strain.require_flags)
        return formats.Request(self.config.ifo, strain.channel, flags, must_hold=asked)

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


class Gwosc(LocalFiles):
    """Each staging task asks for its own files, so planning needs no network."""

    is_remote = True

    def planned_files(self, times: Array, remember: Remember) -> list[StrainFile]:
        return []

    def files_to_read(self, times: Array, planned: list[StrainFile]) -> list[StrainFile]:
        from campaign.io.fetching.remote import gwosc_files

        span = span_around(times[0])[0], span_around(times[-1])[1]
        return gwosc_files(self.config.strain, self.config.ifo, *span)

    def downloads(self, planned: list[StrainFile]) -> bool:
        return True


class Datafind(LocalFiles):
    is_remote = True

    def depends_on(self, psd_fingerprint: str) -> list[object]:
        """Strain that was staged without its frames' state vectors may hold hardware injections."""
        return [*super().depends_on(psd_fingerprint), "state vectors"]

    def planned_files(self, times: Array, remember: Remember) -> list[StrainFile]:
        from campaign.io.fetching.remote import datafind_files

        strain, ifo = self.config.strain, self.config.ifo
        span = float(times[0] - HALF_SPAN - 1), float(times[-1] + HALF_SPAN)
        question = strain.datafind.model_dump(), ifo, span
        found = remember(question, lambda: datafind_files(strain, ifo, *span))
        if not found:
            raise CampaignError(f"datafind lists no {strain.datafind.frametype} files in {span}")
        return [StrainFile(*row) for row in found]


def open_strain(
    settings: StrainOrigin, request: formats.Request, scratch: Path, file: StrainFile
) -> AbstractContextManager[formats.Reader]:
    """Open a file here or on a server. A download may be put in ``scratch``."""
    if not file.remote:
        return formats.open_file(Path(file.location), request)
    from campaign.io.fetching.remote import open_url

    return open_url(file.location, settings, request, scratch)
