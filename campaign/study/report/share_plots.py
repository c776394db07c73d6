"""What a search would gain: the share of the glitch-free volume, and the noise floor under it."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from campaign.report import style
from campaign.report.schema import CEILING, TUNED, share_columns
from campaign.study.report.material import Material

RATE_NAMES = {"7": "a week", "30": "a month", "365": "a year"}
_CEILING_LINE: dict[str, Any] = {"color": "#0077BB", "lw": 1, "ls": (0, (6, 2))}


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
            panel.axvspan(
                ceiling["low"], ceiling["high"], color=_CEILING_LINE["color"], alpha=0.1, lw=0
            )
        for place, name in enumerate(names):
            colour = material.palette.colour(name)
            for form, shift, fill in ((name, 0.16, colour), (name + TUNED, -0.16, "white")):
                if form in headline["mean"]:
                    value, errors = style.error_bars([headline["mean"][form]])
                    options = {"fmt": "o", "color": colour, "markerfacecolor": fill, "ms": 5}
                    panel.errorbar(value, place + shift, xerr=errors, **options)
    axes[0, 0].set_yticks(range(len(names)), map(style.plain, names))
    titles = [f"one false alarm {RATE_NAMES[days]}" for days in headlines]
    style.label_edges(axes, "share of the glitch-free volume, mean over the banks", "", titles)
    marks = [
        Line2D([], [], ls="", marker="o", color="grey", mfc=fill) for fill in ("grey", "white")
    ]
    labels = ["as ranked in the results", "in its strongest form", CEILING]
    figure.legend(
        [*marks, Line2D([], [], **_CEILING_LINE)], labels, loc="outside lower center", ncols=3
    )
    return figure


def share_by_bank(material: Material) -> Figure | None:
    """Or by band of total mass, if the campaign has those."""
    every = share_columns(material.summary, "7") if material.summary.get("search") else {}
    if (
        len(columns := {heading: shares for heading, shares in every.items() if shares["power"]})
        < 2
    ):
        return None
    figure, axes = style.grid(1, 1, height=2.6)
    if ceilings := [found for column in columns.values() if (found := column.get(CEILING))]:
        axes[0, 0].plot([found["value"] for found in ceilings], **_CEILING_LINE)
    for shift, name in zip(
        style.offsets(len(material.contenders)), material.contenders, strict=True
    ):
        shares = [column.get(name + TUNED, column[name]) for column in columns.values()]
        bars = style.error_bars([found for found in shares if found])
        x = np.arange(len(columns)) + shift / 2
        axes[0, 0].errorbar(x, *bars, marker=".", lw=1, **material.palette.line(name))
    axes[0, 0].set_xticks(range(len(columns)), columns)
    by_mass = material.config.summary.mass_bands
    label = "total mass in the detector's frame [M☉]" if by_mass else "mass bin [M☉]"
    style.label_edges(axes, label, "share at one false alarm a week")
    material.palette.legend(figure, material.contenders, {CEILING: _CEILING_LINE})
    return figure


def unlisted(material: Material) -> Figure | None:
    found = material.summary.get("search_unlisted")
    by_rate = {rate: one for rate, one in found["by_rate"].items() if one} if found else {}
    if len(by_rate) < 2:
        return None
    figure, axes = style.grid(1, 1, height=2.6)
    panel, places = axes[0, 0], np.arange(len(by_rate))
    panel.plot([one["ceiling"]["value"] for one in by_rate.values()], **_CEILING_LINE)
    for shift, name in zip(
        style.offsets(len(material.contenders)), material.contenders, strict=True
    ):
        form = name if name in by_rate["0"]["mean"] else name + TUNED
        bars = style.error_bars([one["mean"][form] for one in by_rate.values()])
        panel.errorbar(places + shift / 2, *bars, marker=".", lw=1, **material.palette.line(name))
    panel.set_xticks(places, by_rate)
    style.label_edges(
        axes, "simulated glitches a day that no catalogue listed", "share at one false alarm a week"
    )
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
