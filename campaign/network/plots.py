"""A network scan's figures. Each function returns None if it has nothing to show."""

from typing import Any

import h5py
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator
from scipy import stats

from campaign.io.selection import near
from campaign.network.ranges import SOURCE
from campaign.network.records import STATISTICS
from campaign.network.schema import MASS_BANDS, NetworkSummary
from campaign.numerics.arrays import Array
from campaign.report import style
from campaign.times import SECONDS_PER_DAY, SECONDS_PER_HOUR

TITLES = {
    "counts": "Candidates against the time slides",
    "injections": "Found and missed injections",
    "vt": "VT by total mass",
    "range": "The range over time",
}
CAPTIONS = {
    "counts": "The slides are without the known and the confident mergers. The bands hold 68%, "
    "95% and 99.7% of the counts that noise would give. Higher ranks are drawn at the axis' end.",
    "injections": "For the time of both detectors. Masses are in the detector's frame. Injections "
    "are drawn by SNR, so most lie near the edge of what can be seen.",
    "vt": "For the time of both detectors, with 90% intervals. Each band is its own population.",
    "range": f"The mean luminosity distance for {SOURCE}, with the masses in the detector's frame.",
}
_COLOURS = {"odds": "#332288", "sg": "#CC6677", "generic": "#117733"}
_DETECTOR_COLOURS = ("#CC3311", "#0077BB")
_FOUND: dict[str, Any] = {"color": "#332288", "marker": ".", "markersize": 4, "linestyle": ""}
_MISSED: dict[str, Any] = {"color": "#EE7733", "marker": "x", "markersize": 3, "linestyle": ""}
_MOST_INJECTIONS = 5000
_SLIDES: dict[str, Any] = {"color": "#888888", "linestyle": "--"}
_NEW: dict[str, Any] = {"color": "#332288", "marker": ".", "linestyle": ""}
_KNOWN: dict[str, Any] = {"color": "#EE7733", "marker": "*", "markersize": 6, "linestyle": ""}
_MOST_SHOWN = 300
_BEYOND_SLIDES = 1.5  # of rank


def counts(
    results: h5py.File, summary: NetworkSummary, mergers: Array, window: float
) -> Figure | None:
    """``mergers`` are the known ones' times."""
    if not all(results[f"background/{name}"].size for name in STATISTICS):
        return None
    pairs = results["pairs"].fields(["gps", *(f"rank_{name}" for name in STATISTICS)])[()]
    is_known, days = (
        near(pairs["gps"], mergers, window) > 0,
        summary["live_time_s"] / SECONDS_PER_DAY,
    )
    figure, axes = style.grid(1, len(STATISTICS), height=2.8, sharey=True)
    for panel, name in zip(axes[0], STATISTICS, strict=True):
        curve = results[f"background/{name}"][()]
        ranks, a_day = curve["rank"], curve["false_alarms_a_day"]
        shown = (a_day * days < _MOST_SHOWN) & (ranks > 0)
        ranks, expected = ranks[shown], a_day[shown] * days
        end = ranks.max(initial=0) + _BEYOND_SLIDES
        panel.plot(ranks, expected, **_SLIDES)
        for level in (0.683, 0.954, 0.997):
            band = stats.poisson.interval(level, expected)
            panel.fill_between(ranks, *band, color="#888888", alpha=0.15, lw=0)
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


def injections(results: h5py.File, summary: NetworkSummary) -> Figure | None:
    table, period = results["injections"], _rarest_period(summary)
    rows = table[:: len(table) // _MOST_INJECTIONS + 1]
    rows = rows[rows["ifos"] == "".join(summary["ifo"]).encode()]
    if not (period and len(rows)):
        return None
    is_found = rows["rank_odds"] > summary["rates"]["odds"][period]["threshold"]
    figure, axes = style.grid(1, 2, height=2.8)
    columns = {"distance": "luminosity distance, Mpc", "target_snr": "optimal network SNR"}
    for panel, (column, label) in zip(axes[0], columns.items(), strict=True):
        for own, look in ((rows[~is_found], _MISSED), (rows[is_found], _FOUND)):
            panel.plot(own["mass1"] + own["mass2"], own[column], **look)
        panel.set(xlabel="total mass, M☉", ylabel=label)
        style.logarithmic(panel, "x", "y")
        for axis in (panel.xaxis, panel.yaxis):
            axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    lines = {f"found, at one false alarm per {period}": _FOUND, "missed": _MISSED}
    style.Palette([]).legend(figure, [], lines)
    return figure


def vt_by_mass(summary: NetworkSummary) -> Figure | None:
    period = _rarest_period(summary)
    if not (period and summary["rates"]["odds"][period]["vt_gpc3_yr"]):
        return None
    figure, ((panel,),) = style.grid(1, 1, height=2.4)
    for shift, name in style.side_by_side(STATISTICS):
        bands = summary["rates"][name][period]["by_mass"].values()
        known = {n: vt for n, own in enumerate(bands) if (vt := own["vt_gpc3_yr"]) and vt["value"]}
        if known:
            bars = style.error_bars(list(known.values()))
            panel.errorbar(np.add(list(known), shift / 2), *bars, fmt="o", color=_COLOURS[name])
    panel.set_xticks(range(len(MASS_BANDS)), MASS_BANDS)
    panel.set(xlabel="total mass in the detector's frame, M☉", xlim=(-0.5, len(MASS_BANDS) - 0.5))
    panel.set_ylabel(f"Gpc³ yr, at one false alarm per {period}")
    style.logarithmic(panel, "y")
    lines = {name: {"color": _COLOURS[name], "marker": "o", "ls": ""} for name in STATISTICS}
    style.Palette([]).legend(figure, [], lines)
    return figure


def ranges(results: h5py.File, summary: NetworkSummary) -> Figure | None:
    rows = results["ranges"][()]
    if not rows["mpc"].any():
        return None
    figure, ((panel,),) = style.grid(1, 1, height=1.9)
    hours, lines = (rows["gps"] - rows["gps"][0]) / SECONDS_PER_HOUR, {}
    for ifo, mpc, colour in zip(summary["ifo"], rows["mpc"].T, _DETECTOR_COLOURS, strict=True):
        lines[ifo] = {"color": colour, "marker": ".", "linestyle": ""}
        panel.plot(hours[mpc > 0], mpc[mpc > 0], **lines[ifo])
    panel.set(xlabel=f"hours from GPS {rows['gps'][0]}", ylabel="range, Mpc")
    panel.set_ylim(0, 1.15 * rows["mpc"].max())
    style.Palette([]).legend(figure, [], lines)
    return figure


def _rarest_period(summary: NetworkSummary) -> str | None:
    """Return the longest period in which the odds' background resolves one false alarm."""
    rates = summary["rates"]["odds"]
    return next((name for name in reversed(rates) if rates[name]["threshold"] is not None), None)
