"""How well each statistic does: ROC, VT, gains, robustness and safety."""

from typing import Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from campaign.report import style
from campaign.report.schema import RocEntry, VtCurve
from campaign.study.report.material import Material
from campaign.study.summary.efficiency import OWN_CLASS

_FALSE_ALARM = "false-alarm probability"
_HARMS: dict[Literal["lowered", "missed"], str] = {
    "lowered": "fraction lowered\nby over 10%",
    "missed": "fraction missed at one\nfalse alarm a week",
}


def _roc_curve(panel: Axes, material: Material, entry: RocEntry, statistic: str) -> None:
    if curve := entry["curve"]:
        material.palette.band(panel, curve["false_alarm"], curve, statistic)
    style.logarithmic(panel, "x")


def roc(material: Material) -> Figure:
    banks, classes = material.banks, material.classes
    figure, axes = style.grid(len(banks), len(classes), sharex="col", sharey="row")
    for row, bank in zip(axes, banks, strict=True):
        for panel, label in zip(row, classes, strict=True):
            for name, entry in material.summary["roc"][bank][label].items():
                if name == label or name not in classes:
                    _roc_curve(panel, material, entry, name)
        row[0].set_ylim(max(row[0].get_ylim()[0], -0.02), 1.02)
    style.label_edges(
        axes, _FALSE_ALARM, [f"{b} M☉\ndetection probability" for b in banks], classes
    )
    material.palette.legend(figure, material.summary["statistics"])
    return figure


def volume_time(material: Material) -> Figure | None:
    return _vt_curves(material, material.summary["vt"])


def _vt_curves(material: Material, curves: dict[str, dict[str, VtCurve]]) -> Figure | None:
    if not curves:
        return None
    figure, panels = style.panels(len(curves), min(len(curves), 3), height=2.5)
    for panel, (bank, by_statistic) in zip(panels, curves.items(), strict=True):
        for name, curve in by_statistic.items():
            material.palette.band(panel, curve["ifar_yr"], curve, name)
        panel.set(title=f"{bank} M☉", xlabel="iFAR [yr]", ylabel="VT [Gpc³ yr]")
        panel.set_ylim(bottom=0)
        style.logarithmic(panel, "x")
    material.palette.legend(figure, material.summary["statistics"])
    return figure


def volume_time_with_noise(material: Material) -> Figure | None:
    return _vt_curves(material, material.summary["vt_with_noise"])


def _quoted_false_alarm(material: Material) -> str | None:
    headline = material.summary["headline"]
    return None if not headline or headline["measure"] == "auc" else headline["measure"]


def gain(material: Material) -> Figure | None:
    if not (key := _quoted_false_alarm(material)):
        return None
    figure, axes = style.grid(1, len(material.classes), height=2.8, sharey=True)
    for panel, label in zip(axes[0], material.classes, strict=True):
        for shift, name in style.side_by_side([label, "generic", *material.own]):
            for place, bank in enumerate(material.banks):
                if estimate := material.summary["roc"][bank][label][name]["gain_over_sg"][key]:
                    bars, colour = style.error_bars([estimate]), material.palette.colour(name)
                    panel.errorbar(place + shift, *bars, fmt="o", color=colour)
        panel.axhline(0, **material.palette.line("sg"))
        panel.set_xticks(range(len(material.banks)), material.banks)
    y = f"gain in detection probability\nat {_FALSE_ALARM} {key}"
    style.label_edges(axes, "mass bin [M☉]", y, material.classes)
    material.palette.legend(figure, [*material.classes, "generic", *material.own])
    return figure


def robustness(material: Material) -> Figure | None:
    found = material.summary["robustness"]
    if not any(entry["curve"] for entry in found["bases"]):
        return None
    figure, axes = style.grid(1, 1, height=3.2)
    for entry in found["bases"]:
        if curve := entry["curve"]:
            colour, x = material.palette.colour(found["class"]), curve["false_alarm"]
            axes[0, 0].plot(x, curve["value"], color=colour, lw=0.8)
            axes[0, 0].fill_between(x, curve["low"], curve["high"], color=colour, alpha=0.03, lw=0)
    others = ["sg", *material.own]
    for name in others:
        entry = material.summary["roc"][found["bank"]][found["class"]][name]
        _roc_curve(axes[0, 0], material, entry, name)
    title = f"{len(found['bases'])} bases, {found['class']} glitches, {found['bank']} M☉"
    style.label_edges(axes, _FALSE_ALARM, "detection probability", [title])
    material.palette.legend(figure, [found["class"], *others])
    return figure


def cross_class(material: Material) -> Figure | None:
    if not (key := _quoted_false_alarm(material)):
        return None
    figure, axes = style.grid(1, len(material.classes), height=2.8, sharey=True)
    names = [*material.classes, "generic", *material.own]
    for panel, label in zip(axes[0], material.classes, strict=True):
        for shift, name in style.side_by_side(names):
            for place, bank in enumerate(material.banks):
                entry = material.summary["roc"][bank][label][name]
                value, ends = entry["dp"][key], entry["dp_interval"][key]
                if value is not None and ends:
                    errors = [[value - ends[0]], [ends[1] - value]]
                    colour = material.palette.colour(name)
                    panel.errorbar(place + shift, value, errors, fmt=".", color=colour)
        panel.set_xticks(range(len(material.banks)), material.banks)
    titles = [f"against {label}" for label in material.classes]
    style.label_edges(
        axes, "mass bin [M☉]", f"detection probability\nat {_FALSE_ALARM} {key}", titles
    )
    material.palette.legend(figure, names)
    return figure


def drift(material: Material) -> Figure | None:
    if not (found := material.summary["drift"]):
        return None
    figure, axes = style.grid(1, len(found), height=2.4, sharey=True)
    for panel, (label, entry) in zip(axes[0], found.items(), strict=True):
        material.palette.band(panel, entry["days"], entry, label, marker="o")
        for name, band in entry.get("own_statistics", {}).items():
            material.palette.band(panel, entry["days"], band, name, marker="o")
    titles = [f"{label}\n{_FALSE_ALARM} {entry['false_alarm']}" for label, entry in found.items()]
    style.label_edges(axes, "days since training", "detection probability", titles)
    material.palette.legend(figure, [*found, *material.own])
    return figure


def safety(material: Material) -> Figure | None:
    if not (found := material.summary["safety"]):
        return None
    names, tests = material.general, [one.name for one in material.declarations if one.is_chisq]
    harms = [harm for harm in _HARMS if all(harm in bands["all"] for bands in found.values())]
    figure, axes = style.grid(len(harms), len(found), height=2, sharey=True, sharex="col")
    for column, bands in zip(axes.T, found.values(), strict=True):
        keys = [key for key in bands if key != "all"]
        for panel, harm in zip(column, harms, strict=True):
            for shift, name in style.side_by_side(names):
                if harm == "missed" or name in tests:
                    fractions = [bands[key][harm][name] for key in keys]
                    material.palette.points(panel, np.arange(len(keys)) + shift, fractions, name)
            panel.set_xticks(range(len(keys)), keys)
    rows = [_HARMS[harm] for harm in harms]
    style.label_edges(axes, "optimal SNR", rows, list(found))
    material.palette.legend(figure, names)
    return figure


def overview(material: Material) -> Figure | None:
    if not (headline := material.summary["headline"]):
        return None
    figure, axes = style.grid(1, 1, height=1.7)
    names = headline["order"][::-1]
    for place, name in enumerate(names):
        value, errors = style.error_bars([headline["mean"][name]])
        colour = "#882255" if name == OWN_CLASS else material.palette.colour(name)
        axes[0, 0].errorbar(value, place, xerr=errors, fmt="o", color=colour)
        if name in headline.get("quiet_passing", {}):
            axes[0, 0].plot(headline["quiet_passing"][name], place, "x", color=colour)
    axes[0, 0].set_yticks(range(len(names)), names)
    measure = f"detection probability at {_FALSE_ALARM} {headline['measure']}"
    measure = "area under the ROC curve" if headline["measure"] == "auc" else measure
    axes[0, 0].set_xlabel(f"{measure}, mean over mass bins and classes")
    return figure
