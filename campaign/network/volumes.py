"""The thresholds of a network scan, the candidates above them, and the volume that they reach."""

from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

from campaign.network.schema import MASS_BANDS, AtRate, Reach
from campaign.numerics.arrays import Array
from campaign.report.schema import Interval
from campaign.scan.rates import volumes
from campaign.scan.schema import PERIODS


class KindOfTime(NamedTuple):
    """The live time of both detectors, or of one alone.

    Attributes
    ----------
    ifos : as the candidates and the injections name it.
    candidates, injections : each gives all the scan's rows anew, in parts. No candidate is known.
    """

    ifos: str
    seconds: int
    candidates: Callable[[], Iterable[Array]]
    injections: Callable[[], Iterable[Array]]
    shell_gpc3: float

    def at_rates(self, statistic: str, thresholds: Mapping[str, float | None]) -> dict[str, AtRate]:
        """Return an entry for each period's threshold."""
        cuts = [(statistic, threshold) for threshold in thresholds.values()]
        bands = {name: self._reaches(cuts, masses) for name, masses in MASS_BANDS.items()}
        overall = self._reaches(cuts, (0, float("inf")))
        return {
            period: {
                "threshold": threshold,
                "expected": self.seconds / PERIODS[period],
                "seen": None if threshold is None else self._seen(statistic, threshold),
                **overall[place],
                "by_mass": {name: reaches[place] for name, reaches in bands.items()},
            }
            for place, (period, threshold) in enumerate(thresholds.items())
        }

    def _seen(self, statistic: str, threshold: float) -> int:
        return sum(int((rows[f"rank_{statistic}"] > threshold).sum()) for rows in self.candidates())

    def _reaches(
        self, cuts: list[tuple[str, float | None]], masses: tuple[float, float]
    ) -> list[Reach]:
        def own(rows: Array) -> Array:
            total = rows["mass1"] + rows["mass2"]
            return rows[
                (rows["ifos"] == self.ifos.encode()) & (total >= masses[0]) & (total < masses[1])
            ]

        years = self.seconds / PERIODS["year"]
        return [
            {"volume_gpc3": volume, "vt_gpc3_yr": _times(volume, years) if volume else None}
            for volume in volumes(cuts, map(own, self.injections()), self.shell_gpc3)
        ]


def _times(estimate: Interval, factor: float) -> Interval:
    value, low, high = estimate["value"], estimate["low"], estimate["high"]
    return {"value": value * factor, "low": low * factor, "high": high * factor}
