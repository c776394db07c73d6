"""Figures of the singular vectors, single events, lags, χ² against SNR and calibration."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from scipy import fft, stats

from campaign.numerics.arrays import Array
from campaign.numerics.grid import RATE
from campaign.report import event_plot, style
from campaign.study.report.material import Material
from campaign.study.summary.diagnostics import lags

_MOST_POINTS = 3000
_SIGNAL_GREY = "#BBBBBB"


def vectors(material: Material) -> Figure:
    figure, axes = style.grid(len(material.vectors), 4, height=1.45)
    for row, (name, (vectors, values)) in zip(axes, material.vectors.items(), strict=True):
        colour = material.palette.colour(name)
        for panel, vector in zip(row[:3], vectors, strict=False):
            series = _analytic(vector)
            times = 1000 * (np.arange(len(series)) - len(series) // 2) / RATE
            panel.plot(times, series.real, color=colour)
            panel.plot(times, series.imag, color=colour, lw=0.7, alpha=0.5)
        power = values[:10] ** 2 / np.sum(values**2)
        row[3].bar(np.arange(1, len(power) + 1), power, color=colour)
        row[3].set_xticks(range(1, len(power) + 1, 2))
        held = material.summary["captured"][name]
        lines = [f"{k.replace('_', ' ')}: {v[0]:.2f} ({v[1]:.2f})" for k, v in held.items()]
        text = row[3].text(0.98, 0.95, "\n".join(lines), transform=row[3].transAxes)
        text.set(ha="right", va="top", backgroundcolor="white")
    titles = ["first vector", "second", "third", "fraction of power, σ²/Σσ²"]
    style.label_edges(axes, "time [ms]", list(material.vectors), titles)
    axes[-1, 3].set_xlabel("vector")
    return figure


def _analytic(vector: Array) -> Array:
    """Return the part of a vector that the filter uses: its positive frequencies."""
    transform = fft.fft(vector, 2 * RATE)
    transform[RATE:] = 0
    return fft.ifft(transform)[: len(vector)]


def _title(picture: np.void, gap: str = ", ") -> str:
    details = filter(None, (picture["label"].decode(), f"{picture['bank'].decode()} M☉"))
    return str(picture["id"].decode()) + gap + ", ".join(details)


def examples(material: Material) -> Figure | None:
    rows = [*material.pictures("example injection"), *material.pictures("example glitch")]
    return event_plot.event_figure(rows, [_title(row) for row in rows]) if rows else None


def gallery(material: Material) -> Figure | None:
    groups = [material.pictures(kind) for kind in ("loudest glitch", "penalised injection")]
    if not (groups := [group for group in groups if len(group)]):
        return None
    figure, axes = style.grid(len(groups), 3, height=2.6)
    for row, group in zip(axes, groups, strict=True):
        for panel, picture in zip(row, group, strict=False):
            title = _title(picture, "\n") + "\n" + event_plot.caption(picture)
            title += "".join(
                f"\n{name} rank {picture[f'rank_{name}']:.1f}" for name in material.own
            )
            event_plot.q_scan(panel, picture, title)
            panel.set_xlabel("time [s]")
            panel.title.set_fontsize(7.5)
        for panel in row[len(group) :]:
            panel.set_visible(False)
    return figure


def lag_spread(material: Material) -> Figure:
    names = "label", "snr", "trigger_time", *(f"sv_time_{label}" for label in material.classes)
    glitches, injections = (material.columns(table, *names) for table in ("glitches", "injections"))
    windows = material.config.windows
    edges = np.linspace(-1000 * windows.before, 1000 * windows.after, 71)
    figure, axes = style.grid(1, len(material.classes), height=2.2, sharey=True)
    for panel, label in zip(axes[0], material.classes, strict=True):
        members = glitches[glitches["label"] == label.encode()]
        for table, colour in (
            (injections, _SIGNAL_GREY),
            (members, material.palette.colour(label)),
        ):
            counts = np.histogram(lags(table, label), edges)[0]
            panel.stairs(
                counts / max(counts.sum(), 1), edges, color=colour, fill=table is injections
            )
    x = "template time − vector time [ms]"
    style.label_edges(axes, x, "fraction of triggers", material.classes)
    return figure


def chisq_against_snr(material: Material) -> Figure:
    bank = material.config.robustness_case[1]
    own = [one.name for one in material.declarations if one.is_own and one.is_chisq]
    names = [f"chisq_r_{name}" for name in (*material.classes, "generic", *own)]
    tables = (
        material.columns(t, "bank", "label", "snr", *names) for t in ("glitches", "injections")
    )
    glitches, injections = (table[table["bank"] == bank.encode()] for table in tables)
    shape = 2 + len(own), len(material.classes)
    figure, axes = style.grid(*shape, height=2.3, sharex=True, sharey=True)
    for column, label in zip(axes.T, material.classes, strict=True):
        members = glitches[glitches["label"] == label.encode()]
        for panel, name in zip(column, (label, "generic", *own), strict=True):
            for table, colour in (
                (injections, _SIGNAL_GREY),
                (members, material.palette.colour(name)),
            ):
                shown = table[:: len(table) // _MOST_POINTS + 1]
                panel.plot(
                    shown["snr"], shown[f"chisq_r_{name}"], ".", ms=2, color=colour, rasterized=True
                )
            panel.axhline(4, color="black", lw=0.6)
            style.logarithmic(panel, "x", "y")
    rows = [f"{name} χ²/dof" for name in ("class", "generic", *own)]
    style.label_edges(axes, f"SNR, {bank} M☉", rows, material.classes)
    signal = Line2D([], [], ls="", marker="o", color=_SIGNAL_GREY)
    figure.legend([signal], ["injections (glitches are in colour)"], loc="outside lower center")
    return figure


def calibration(material: Material) -> Figure | None:
    if not (entries := material.summary["calibration"]["chisq"]):
        return None
    names = [f"{quantity}_{name}" for name in entries for quantity in ("chisq_r", "dof")]
    blind, quiet = (material.columns(table, *names) for table in ("calibration", "quiet"))
    figure, panels = style.panels(len(entries), 4, height=2.1)
    for panel, (name, entry) in zip(panels, entries.items(), strict=True):
        dof, colour = entry["dof"], material.palette.colour(name)
        edges = np.linspace(0, 1 + 10 * np.sqrt(2 / dof), 36)
        for table, options in (
            (quiet, {"color": _SIGNAL_GREY, "fill": True}),
            (blind, {"color": colour}),
        ):
            values = table[f"chisq_r_{name}"][table[f"dof_{name}"] > 0]
            density = np.histogram(values, edges)[0] / len(values) / edges[1]
            panel.stairs(density, edges, lw=1.3, **options)
        x = np.linspace(0, edges[-1], 200)
        panel.plot(x, stats.chi2.pdf(x, dof, scale=1 / dof), color="black", lw=0.7)
        title = f"{name}\n{dof} dof, mean {entry['mean']['value']:.2f}"
        panel.set(title=style.plain(title), xlabel="χ²/dof")
    for panel in panels[::4]:
        panel.set_ylabel("density")
    return figure
