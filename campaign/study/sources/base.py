"""What every source of strain offers to planning and to staging."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, ClassVar

from campaign.config.schema import Config
from campaign.dsp.stretch import Stretch
from campaign.io.catalog import Catalogue, joined, read_catalogue
from campaign.io.strain.archive import StrainFile
from campaign.io.strain.glitch_sets import own_sets
from campaign.numerics.arrays import Array

# Takes a question and a way to ask a server it. The answer is kept in the plan, as JSON.
Remember = Callable[[object, Callable[[], Any]], Any]


class StrainSource(ABC):
    """
    Attributes
    ----------
    data : what outputs call this kind of data.
    is_staged : false if a stretch is quicker to make again than to store.
    is_remote : true if a stretch costs so much to fetch that a new plan takes over the old one's.
    """

    data: ClassVar[str] = "real"
    is_staged: ClassVar[bool] = True
    is_remote: ClassVar[bool] = False

    def __init__(self, config: Config) -> None:
        self.config = config

    def catalogue(self) -> Catalogue:
        settings = self.config.catalog
        paths = [Path(path) for path in settings.path]
        columns = settings.label_column, settings.confidence_column
        return read_catalogue(paths, *columns, of_real_strain=not self.config.simulated)

    def planned_files(self, times: Array, remember: Remember) -> list[StrainFile]:
        """The files that the plan hands to staging tasks, for glitches at these sorted times."""
        return []

    def files_to_read(self, times: Array, planned: list[StrainFile]) -> list[StrainFile]:
        """The planned files; or, if the source lists its files only when staging, those."""
        return planned

    def downloads(self, planned: list[StrainFile]) -> bool:
        return any(file.remote for file in planned)

    def depends_on(self, psd_fingerprint: str) -> list[object]:
        """What the strain depends on, besides the glitches, their files and the filters."""
        return [self.config.strain.gwosc.run]

    @abstractmethod
    def stretches(
        self, glitches: Array, planned: list[StrainFile], psd: Array, scratch: Path
    ) -> Iterator[Stretch]:
        """The prepared strain around each of some rows of the plan's glitches, in time order.

        ``psd`` is the reference noise curve. Downloads may be put in ``scratch``.
        """


class GlitchSets(StrainSource):
    """A source whose files hold a row for each glitch, and so are its catalogue too."""

    @property
    def paths(self) -> list[Path]:
        return own_sets(self.config.strain.paths, self.config.ifo)[0]

    def _joined(self, parts: list[Catalogue]) -> Catalogue:
        """Return the files' catalogues as one, with a note on each file that was passed over."""
        whole, (_, notes) = joined(parts), own_sets(self.config.strain.paths, self.config.ifo)
        return replace(whole, notes=(*whole.notes, *notes))
