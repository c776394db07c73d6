"""A scan's thresholds beside those of Gaussian noise, and its sensitive volume above them."""

from collections.abc import Iterable
from statistics import NormalDist

import numpy as np

from campaign.model.measured import GaussianFloor, MeasuredBackground
from campaign.numerics.arrays import Array
from campaign.report.schema import Interval
from campaign.scan.schema import PERIODS, AtRate

_ALWAYS_SHOWN = ("hour", "day", "week")
_HALF_INTERVAL = NormalDist().inv_cdf(0.95)  # standard errors, for 90%
Rates = dict[str, dict[str, AtRate]]


def rates(background: MeasuredBackground, floor: GaussianFloor) -> Rates:
    """Return each statistic at each false-alarm rate, with no volumes yet."""
    periods = {
        name: period
        for name, period in PERIODS.items()
        if name in _ALWAYS_SHOWN or period <= background.seconds
    }

    def at_rate(statistic: str, period: int) -> AtRate:
        gaussian = floor.threshold(statistic, period)
        return {
            "threshold": background.threshold(statistic, period),
            "gaussian_threshold": gaussian,
            "expected": background.seconds / period,
            "seen": int(background.alarms[statistic].reaching(gaussian)),
            "volume_gpc3": None,
        }

    return {
        statistic: {name: at_rate(statistic, period) for name, period in periods.items()}
        for statistic in background.alarms
    }


def add_volumes(found: Rates, injections: Iterable[Array], shell_gpc3: float) -> None:
    """Fill in the sensitive volume above each threshold, from the injections in any parts."""
    entries = [
        (name, at_rate) for name, by_period in found.items() for at_rate in by_period.values()
    ]
    cuts = [(name, at_rate["threshold"]) for name, at_rate in entries]
    for (_, at_rate), volume in zip(entries, volumes(cuts, injections, shell_gpc3), strict=True):
        at_rate["volume_gpc3"] = volume


def volumes(
    cuts: list[tuple[str, float | None]], injections: Iterable[Array], shell_gpc3: float
) -> list[Interval | None]:
    """Return the sensitive volume for each statistic and threshold, if that is resolved.

        V = shell × mean(weight × [rank > threshold])

    The interval is that of the mean over the injections, with the threshold held fixed.
    """
    sums, count = np.zeros((len(cuts), 2)), 0
    for part in injections:
        count += len(part)
        for total, (statistic, threshold) in zip(sums, cuts, strict=True):
            if threshold is not None:
                weights = part["weight"][part[f"rank_{statistic}"] > threshold].astype(float)
                total += weights.sum(), weights @ weights
    return [
        _scaled_mean(total, squares, count, shell_gpc3) if count and threshold is not None else None
        for (total, squares), (_, threshold) in zip(sums, cuts, strict=True)
    ]


def _scaled_mean(total: float, squares: float, count: int, scale: float) -> Interval:
    value = float(scale * total / count)
    reach = float(_HALF_INTERVAL * scale * np.sqrt(max(squares - total**2 / count, 0)) / count)
    return {"value": value, "low": max(value - reach, 0), "high": value + reach}
