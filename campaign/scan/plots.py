"""A scan's figures: ranks against rate, the noise and its transients over time, and Q-scans."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import h5py
import numpy as np
from matplotlib.figure import Figure

from campaign.chisq.statistic import Declaration
from campaign.model.measured import KNOWN_MERGER, GaussianFloor, MeasuredBackground
from campaign.numerics.arrays import Array
from campaign.report import event_plot, style
from campaign.scan.schema import LEVEL_BANDS, SCANNED, ScanSummary
from campaign.scan.transients import HIGH_TONE, LIKELY_MERGER, LOW_TONE, PULSE
from campaign.times import SECONDS_PER_HOUR

_SHOWN = ("odds", "generic", "sg")
_MOST_POINTS = 2000
_GAUSSIAN: dict[str, Any] = {"color": "#888888", "linestyle": "--"}
_COUNTED: dict[str, Any] = {"color": "#332288", "zorder": 3}
_MERGER = {"color": "#EE7733", "marker": "*", "markersize": 6, "linestyle": ""}
_BAND_COLOURS = ("#882255", "#117733", "#88CCEE")
_LABEL_MARKS: dict[str, dict[str, Any]] = {
    PULSE: {"color": "#332288", "marker": "."},
    LOW_TONE: {"color": "#882255", "marker": "v", "markersize": 3},
    HIGH_TONE: {"color": "#44AA99", "marker": "^", "markersize": 3},
    LIKELY_MERGER: {**_MERGER, "fillstyle": "none"},
    KNOWN_MERGER: _MERGER,
}


class ScanResults(NamedTuple):
    """What the figures are drawn from. ``results`` is the open results.h5."""

    results: h5py.File
    summary: ScanSummary
    statistics: list[Declaration]


class ScanFigure(NamedTuple):
    """``draw`` gives None if it has nothing to show."""

    title: str
    caption: str
    draw: Callable[[ScanResults], Figure | None]


def ranks(scan: ScanResults) -> Figure | None:
    results = scan.results
    if not (background := MeasuredBackground.read(results)):
        return None
    floor, mergers = GaussianFloor(results["floor"][()]), results["known_mergers"][()]
    own = [one.name for one in scan.statistics if one.is_own]
    return ranks_beside_floor(background, floor, mergers, (*_SHOWN, *own))


def ranks_beside_floor(
    background: MeasuredBackground,
    floor: GaussianFloor,
    mergers: Array,
    names: Sequence[str] = _SHOWN,
) -> Figure:
    figure, axes = style.grid(1, len(names), height=2.8, sharey=True)
    rarest = 1 / background.days
    for panel, name in zip(axes[0], names, strict=True):
        alarms = background.alarms[name]
        counted = alarms.ranks[alarms.ranks >= alarms.complete]
        panel.step(counted, rarest * np.arange(1, len(counted) + 1), where="post", **_COUNTED)
        panel.plot(counted[:10], rarest * np.arange(1, len(counted[:10]) + 1), ".", **_COUNTED)
        gaussian, per_day = floor.curve(name)
        shown = (gaussian >= alarms.complete) & (per_day > rarest / 100)
        panel.plot(gaussian[shown], per_day[shown], **_GAUSSIAN)
        known = mergers[f"rank_{name}"][mergers[f"rank_{name}"] >= alarms.complete]
        panel.plot(known, rarest * np.maximum(alarms.reaching(known), 0.5), **_MERGER)
        style.logarithmic(panel, "y", *("x" if max(counted[:1], default=0) > 30 else ""))
    axes[0, 0].set_ylim(bottom=rarest / 100)
    style.label_edges(axes, "rank", "triggers a day at or above it", names)
    lines = {"this strain": _COUNTED, "Gaussian noise (simulated)": _GAUSSIAN}
    style.Palette([]).legend(
        figure, [], lines | ({"known mergers": _MERGER} if len(mergers) else {})
    )
    return figure


def over_time(scan: ScanResults) -> Figure | None:
    results = scan.results
    levels, transients = results["levels"][()], results["transients"][()]
    if not len(levels):
        return None
    hours = _scanned_hours(results["spans"][()])
    figure, axes = style.grid(2, 1, height=2.2, sharex=True)
    noise, loud = axes[:, 0]
    parts = np.array_split(levels, min(len(levels), _MOST_POINTS))
    times = hours(np.array([part["gps"][len(part) // 2] for part in parts]))
    asds = np.array([np.median(part["asd"], axis=0) for part in parts])
    for (low, high), asd, colour in zip(LEVEL_BANDS, asds.T, _BAND_COLOURS, strict=True):
        noise.plot(times, asd, ".-", color=colour, lw=0.7, markersize=2, label=f"{low}-{high} Hz")
    for label, marks in _LABEL_MARKS.items():
        if len(own := transients[transients["label"] == label.encode()]):
            shown = {"linestyle": "", **marks, "label": f"{label} ({len(own)})"}
            loud.plot(hours(own["gps"]), own["snr"], rasterized=True, **shown)
    if len(transients):
        style.logarithmic(loud, "y")
        loud.set_ylim(5, max(120, 1.5 * transients["snr"].max()))
    for panel in (noise, loud)[: 1 + bool(len(transients))]:
        panel.legend(loc="upper left", bbox_to_anchor=(1, 1))
    y_labels = ["ASD over the model's curve", "SNR of the best tile"]
    style.label_edges(axes, "scanned time [hours]", y_labels)
    return figure


def new_candidates(scan: ScanResults) -> Figure | None:
    return _q_scans(
        scan.results, {one["gps"]: f"{one['gps']:.4f}" for one in scan.summary["best_new"]}
    )


def known_mergers(scan: ScanResults) -> Figure | None:
    names = {
        one["trigger"]["gps"]: one["name"] or f"{one['gps']:.4f}"
        for one in scan.summary["mergers"]
        if one["trigger"]
    }
    return _q_scans(scan.results, names)


def _q_scans(results: h5py.File, names: dict[float, str]) -> Figure | None:
    """Draw the triggers at these times, as far as the scan kept their pictures."""
    if "pictures" not in results:
        return None
    rows = results["pictures"][()]
    rows = rows[np.isin(rows["gps"], list(names))]
    titles = [f"{names[row['gps']]}: odds {row['rank_odds']:.1f}" for row in rows]
    if not len(rows):
        return None
    figure, axes = style.grid(-(-len(rows) // 2), 2, height=2.2)
    for panel, picture, title in zip(axes.flat, rows["picture"], titles, strict=False):
        event_plot.q_scan(panel, picture, title)
    for unused in axes.flat[len(rows) :]:
        unused.remove()
    return figure


def _scanned_hours(spans: Array) -> Callable[[Array], Array]:
    """Return a map from GPS time to the live time before it, which closes up the gaps."""
    scanned = spans[spans["status"] == SCANNED.encode()]
    edges = np.column_stack([scanned["start"], scanned["end"]]).ravel()
    elapsed = np.cumsum(np.diff(edges, prepend=edges[0]) * (np.arange(len(edges)) % 2))
    return lambda times: np.interp(times, edges, elapsed) / SECONDS_PER_HOUR


FIGURES = {
    "ranks": ScanFigure(
        "Ranks against their rate",
        "The false alarms that were counted, with known mergers left out, beside those of Gaussian "
        "noise. A merger that outranks them all is drawn below the rarest.",
        ranks,
    ),
    "over_time": ScanFigure(
        "The noise and its transients",
        "The time that was not scanned is closed up. The labels are the program's own.",
        over_time,
    ),
    "candidates": ScanFigure(
        "The best new candidates",
        "A Q-scan of each. The orange line is the template's time.",
        new_candidates,
    ),
    "known_mergers": ScanFigure(
        "The best of the known mergers",
        "A Q-scan of each. The orange line is the template's time.",
        known_mergers,
    ),
}
