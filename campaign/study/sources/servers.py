"""Strain in files that a server lists. The clients are slow to import, so that is done on use."""

from campaign.dsp.stretch import HALF_SPAN, span_around
from campaign.errors import CampaignError
from campaign.io.strain.archive import StrainFile
from campaign.numerics.arrays import Array
from campaign.study.sources.base import Remember
from campaign.study.sources.files import LocalFiles


class Gwosc(LocalFiles):
    """Each staging task asks for its own files, so planning needs no network."""

    is_far = True

    def planned_files(self, times: Array, remember: Remember) -> list[StrainFile]:
        return []

    def files_to_read(self, times: Array, planned: list[StrainFile]) -> list[StrainFile]:
        from campaign.io.fetching.remote import gwosc_files

        span = span_around(times[0])[0], span_around(times[-1])[1]
        return gwosc_files(self.config.strain, self.config.ifo, *span)

    def downloads(self, planned: list[StrainFile]) -> bool:
        return True


class Datafind(LocalFiles):
    is_far = True

    def planned_files(self, times: Array, remember: Remember) -> list[StrainFile]:
        from campaign.io.fetching.remote import datafind_files

        strain, ifo = self.config.strain, self.config.ifo
        span = float(times[0] - HALF_SPAN - 1), float(times[-1] + HALF_SPAN)
        question = strain.datafind.model_dump(), ifo, span
        found = remember(question, lambda: datafind_files(strain, ifo, *span))
        if not found:
            raise CampaignError(f"datafind lists no {strain.datafind.frametype} files in {span}")
        return [StrainFile(*row) for row in found]
