"""Figures of the relative sensitive volume, and of the Gaussian noise floor."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from campaign.report import style
from campaign.report.schema import CEILING, TUNED, Interval, means_with_ceiling, share_columns
from campaign.study.report.material import Material

RATE_NAMES = {"7": "a week", "30": "a month", "365": "a year"}
_CEILING_COLOUR = "#0077BB"
_CEILING_LINE: dict[str, Any] = {"color": _CEILING_COLOUR, "lw": 1, "ls": (0, (6, 2))}


def share(material: Material) -> Figure | None:
    by_days = material.summary.get("search_headline", {})
    if not (headlines := {days: found for days, found in by_days.items() if found}):
        return None
    order = [name.removesuffix(TUNED) for name in next(iter(headlines.values()))["order"]]
    names = list(dict.fromkeys(order))[::-1]
    figure, axes = style.grid(1, len(headlines), height=0.26 * len(names), sharex=True, sharey=True)
    for panel, headline in zip(axes[0], headlines.values(), strict=True):
        if ceiling := headline.get("ceiling"):
            panel.axvline(ceiling["value"], **_CEILING_LINE)
            panel.axvspan(ceiling["low"], ceiling["high"], color=_CEILING_COLOUR, alpha=0.1, lw=0)
        for place, name in enumerate(names):
            colour = material.palette.colour(name)
            for form, shift, fill in ((name, 0.16, colour), (name + TUNED, -0.16, "white")):
                if form in headline["mean"]:
                    value, errors = style.error_bars([headline["mean"][form]])
                    options = {"fmt": "o", "color": colour, "markerfacecolor": fill, "ms": 5}
                    panel.errorbar(value, place + shift, xerr=errors, **options)
    axes[0, 0].set_yticks(range(len(names)), map(style.plain, names))
    titles = [f"one false alarm {RATE_NAMES[days]}" for days in headlines]
    style.label_edges(axes, "relative sensitive volume, mean over the banks", "", titles)
    marks = [
        Line2D([], [], ls="", marker="o", color="grey", mfc=fill) for fill in ("grey", "white")
    ]
    labels = ["as ranked in the results", "tuned", CEILING]
    figure.legend(
        [*marks, Line2D([], [], **_CEILING_LINE)], labels, loc="outside lower center", ncols=3
    )
    return figure


def share_by_bank(material: Material) -> Figure | None:
    """Draw the volume in each bank or, if the campaign has those, in each band of total mass."""
    columns = share_columns(material.summary, "7") if material.summary.get("search") else {}
    measured = {
        heading: {name: share for name, share in shares.items() if share}
        for heading, shares in columns.items()
        if shares["power"]
    }
    by_mass = material.config.summary.mass_bands
    label = "total mass in the detector's frame [M☉]" if by_mass else "mass bin [M☉]"
    return _across(material, measured, label)


def unlisted(material: Material) -> Figure | None:
    found = material.summary.get("search_unlisted")
    by_rate = found["by_rate"] if found else {}
    measured = {rate: means_with_ceiling(one) for rate, one in by_rate.items() if one}
    return _across(material, measured, "simulated glitches a day that no catalogue listed")


def _across(material: Material, cases: dict[str, dict[str, Interval]], label: str) -> Figure | None:
    """Draw each statistic's volume, tuned if it is a χ², across two or more cases."""
    if len(cases) < 2:
        return None
    figure, axes = style.grid(1, 1, height=2.6)
    panel, places = axes[0, 0], np.arange(len(cases))
    if ceilings := [case[CEILING]["value"] for case in cases.values() if CEILING in case]:
        panel.plot(ceilings, **_CEILING_LINE)
    for shift, name in style.side_by_side(material.contenders):
        shares = [case.get(name + TUNED) or case[name] for case in cases.values()]
        material.palette.points(panel, places + shift / 2, shares, name)
    panel.set_xticks(places, cases)
    style.label_edges(axes, label, "relative volume at\none false alarm a week")
    material.palette.legend(figure, material.contenders, {CEILING: _CEILING_LINE})
    return figure


def noise_floor(material: Material) -> Figure | None:
    bank = material.config.robustness_case[1]
    if not (floors := material.summary.get("noise_floor", {}).get(bank)):
        return None
    quiet = material.columns("quiet", "bank", *(f"rank_{name}" for name in material.general))
    quiet = quiet[quiet["bank"] == bank.encode()]
    figure, axes = style.grid(1, 1, height=3)
    panel = axes[0, 0]
    for name in material.general:
        material.palette.band(panel, floors[name]["chance"], floors[name], name)
        loudest = np.sort(quiet[f"rank_{name}"])[::-1]
        counts = np.unique(np.geomspace(3, max(len(quiet) / 10, 3), 6).astype(int))
        if len(quiet) >= 30:
            colour = material.palette.colour(name)
            panel.plot(counts / len(quiet), loudest[counts], "o", ms=3, color=colour)
    style.logarithmic(panel, "x")
    panel.invert_xaxis()
    style.label_edges(axes, "probability that a window of noise exceeds it", "rank", [f"{bank} M☉"])
    material.palette.legend(figure, material.general)
    return figure
