"""The SVD χ² (arXiv:2507.04628): power along a few glitch vectors, less the template's share."""

from campaign.chisq.candidate import Candidate, Event
from campaign.chisq.statistic import ChiSquared, Column
from campaign.dsp.subspace import Projection, SubspaceSeries, SubspaceSet


class VectorFilter:
    """Filters each event once with all learnt vectors, for every statistic that uses some.

    ``tested`` names the subspaces that have a χ².
    """

    def __init__(self, subspaces: SubspaceSet, tested: tuple[str, ...]) -> None:
        self.subspaces, self.tested = subspaces, tested

    def series(self, event: Event) -> SubspaceSeries:
        return event.once(self, self.subspaces.filter, event.segment, event.span)

    def peaks(self, candidate: Candidate) -> dict[str, int]:
        series = self.series(candidate.event)
        return candidate.once((self, "peaks"), series.peaks, *candidate.glitch_window)

    def projection(self, candidate: Candidate, name: str) -> Projection:
        return candidate.once(self, self._project, candidate)[name]

    def _project(self, candidate: Candidate) -> dict[str, Projection]:
        series = self.series(candidate.event)
        return series.project(candidate.trigger, self.peaks(candidate), self.tested)


class ClassChisq(ChiSquared):
    """With the vectors of one glitch class, whose name it takes."""

    columns = (Column("sv_time", "f8"), Column("sv_snr"))

    def __init__(self, vectors: VectorFilter, name: str) -> None:
        self.vectors, self.name = vectors, name

    def chisq(self, candidate: Candidate) -> tuple[float, int]:
        found = self.vectors.projection(candidate, self.name)
        return found.chisq, found.dof

    def evaluate(self, candidate: Candidate) -> dict[str, float]:
        found = self.vectors.projection(candidate, self.name)
        values = self.ranked(candidate, found.chisq, found.dof)
        values["sv_time"], values["sv_snr"] = candidate.segment.gps(found.sample), found.snr
        return values


class GenericChisq(ClassChisq):
    name = "generic"
    description = "The paper's SVD χ², with one set of vectors for all glitch classes."
    colour = "#332288"

    def __init__(self, vectors: VectorFilter) -> None:
        super().__init__(vectors, self.name)
