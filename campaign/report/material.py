"""What the report's figures are drawn from."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from campaign.config.schema import Config
from campaign.filtering.frame import Array
from campaign.report.style import Palette


@dataclass(frozen=True)
class Material:
    """``vectors`` maps each class, and ``generic``, to its kernels and singular values."""

    config: Config
    summary: dict[str, Any]
    results: Any
    vectors: dict[str, tuple[Array, Array]]

    @property
    def classes(self) -> list[str]:
        return list(self.summary["classes"])

    @property
    def banks(self) -> list[str]:
        return list(self.summary["banks"])

    @cached_property
    def palette(self) -> Palette:
        return Palette(self.classes)

    def portraits(self, kind: str) -> Array:
        rows = self.results["portraits"][()]
        return rows[rows["kind"] == kind.encode()]


def data_mark(summary: dict[str, Any]) -> str:
    """What every figure and table says about its data."""
    mark = f"{summary['data']} data"
    if summary["basis_data"] != summary["data"]:
        mark += f", basis from {summary['basis_data']} glitches"
    return mark + (", PARTIAL results" if summary["partial"] else "")
