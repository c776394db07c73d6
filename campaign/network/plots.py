"""A network scan's figure: the candidates against what the time slides expect."""

from typing import Any

import h5py
import numpy as np
from matplotlib.figure import Figure
from scipy import stats

from campaign.io.selection import near
from campaign.network.records import STATISTICS
from campaign.network.schema import NetworkSummary
from campaign.numerics.arrays import Array
from campaign.report import style
from campaign.times import SECONDS_PER_DAY

TITLE = "Candidates against the time slides"
CAPTION = (
    "The slides are without the known and the confident mergers. The band holds 90% of the counts "
    "that noise alone would give. Ranks beyond the axis are drawn at its end."
)
_SLIDES: dict[str, Any] = {"color": "#888888", "linestyle": "--"}
_NEW: dict[str, Any] = {"color": "#332288", "marker": ".", "linestyle": ""}
_KNOWN: dict[str, Any] = {"color": "#EE7733", "marker": "*", "markersize": 6, "linestyle": ""}
_MOST_SHOWN = 300
_BEYOND_SLIDES = 1.5  # of rank


def counts(
    results: h5py.File, summary: NetworkSummary, mergers: Array, window: float
) -> Figure | None:
    """``mergers`` are the known ones' times. Return None if there are no slides."""
    if not all(results[f"background/{name}"].size for name in STATISTICS):
        return None
    pairs = results["pairs"].fields(["gps", *(f"rank_{name}" for name in STATISTICS)])[()]
    is_known, days = (
        near(pairs["gps"], mergers, window) > 0,
        summary["live_time_s"] / SECONDS_PER_DAY,
    )
    figure, axes = style.grid(1, len(STATISTICS), height=2.8, sharey=True)
    for panel, name in zip(axes[0], STATISTICS, strict=True):
        ranks, a_day = results[f"background/{name}"][()]
        shown = (a_day * days < _MOST_SHOWN) & (ranks > 0)
        ranks, expected = ranks[shown], a_day[shown] * days
        end = ranks.max(initial=0) + _BEYOND_SLIDES
        panel.plot(ranks, expected, **_SLIDES)
        panel.fill_between(ranks, *stats.poisson.interval(0.9, expected), color="#DDDDDD", lw=0)
        new = -np.sort(-pairs[f"rank_{name}"][~is_known])[:_MOST_SHOWN]
        panel.plot(np.minimum(new[new > 0], end), 1 + np.arange((new > 0).sum()), **_NEW)
        known = pairs[f"rank_{name}"][is_known]
        height = np.interp(-known, -ranks, expected) if len(ranks) else np.ones(len(known))
        panel.plot(known.clip(0, end), height, **_KNOWN)
        style.logarithmic(panel, "y")
    style.label_edges(axes, "network rank", "count at or above it", STATISTICS)
    lines = {"new candidates": _NEW, "expected from the slides": _SLIDES}
    style.Palette([]).legend(
        figure, [], lines | ({"known mergers": _KNOWN} if is_known.any() else {})
    )
    return figure
