"""What the report's figures are drawn from."""

from dataclasses import dataclass
from functools import cached_property

import h5py

from campaign.chisq.psd_variation import PsdVariationRank
from campaign.chisq.statistic import Declaration
from campaign.config.schema import Config
from campaign.numerics.arrays import Array
from campaign.report.schema import Summary
from campaign.report.style import Palette
from campaign.study.records import PICTURES


@dataclass(frozen=True)
class Material:
    """``vectors`` maps each class, and ``generic``, to its vectors and singular values."""

    config: Config
    summary: Summary
    results: h5py.File
    declarations: list[Declaration]
    vectors: dict[str, tuple[Array, Array]]

    @property
    def classes(self) -> list[str]:
        return self.summary["classes"]

    @property
    def banks(self) -> list[str]:
        return self.summary["banks"]

    @property
    def general(self) -> list[str]:
        """Return the statistics that do not belong to one glitch class."""
        return [name for name in self.summary["statistics"] if name not in self.classes]

    @property
    def contenders(self) -> list[str]:
        """Return ``general`` without ``sg_psdvar``, which is one of the tuned ``sg``'s forms."""
        return [name for name in self.general if name != PsdVariationRank.name]

    @property
    def own(self) -> list[str]:
        """Return the user's statistics."""
        return [statistic.name for statistic in self.declarations if statistic.is_own]

    @cached_property
    def palette(self) -> Palette:
        return Palette(self.declarations)

    def columns(self, table: str, *names: str) -> Array:
        """Return some columns of a table. A large campaign's whole tables do not fit in memory."""
        return self.results[table].fields(list(dict.fromkeys(names)))[()]

    def pictures(self, kind: str) -> Array:
        rows = self.results[PICTURES][()]
        return rows[rows["kind"] == kind.encode()]
