"""One colour and line for each statistic, and figures that users' text cannot upset."""

import io
import warnings
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from itertools import cycle
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import NullLocator

from campaign.chisq.statistic import Declaration
from campaign.numerics.arrays import Array
from campaign.report.schema import Band, Interval

# Paul Tol's muted scheme, which stays distinct under every kind of colour blindness.
_COLOURS = ("#CC6677", "#117733", "#AA4499", "#44AA99", "#882255", "#DDCC77")
_LINES = ("-", "--", ":", "-.")
_SETTINGS = {
    "font.size": 9,
    "axes.titlesize": 9,
    "figure.titlesize": 11,
    "axes.titley": 1.0,  # finding room for each title is slow, and ours need none
    "axes.grid": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "grid.color": "#EEEEEE",
    "axes.axisbelow": True,
    "lines.linewidth": 1.3,
    "legend.frameon": False,
    "pdf.fonttype": 42,
}
WIDTH = 10


class Palette:
    """Statistics that declare no colour get free ones in turn, and new lines when those run out."""

    def __init__(self, statistics: Sequence[Declaration]) -> None:
        taken = {statistic.colour for statistic in statistics}
        free = [colour for colour in _COLOURS if colour not in taken] or _COLOURS
        spare = cycle((colour, line) for line in _LINES for colour in free)
        self.styles = {}
        for statistic in statistics:
            colour, line = (statistic.colour, "-") if statistic.colour else next(spare)
            self.styles[statistic.name] = colour, line if statistic.line == "-" else statistic.line

    def colour(self, statistic: str) -> str:
        return self.styles[statistic][0]

    def line(self, statistic: str) -> dict[str, Any]:
        return dict(zip(("color", "linestyle"), self.styles[statistic], strict=True))

    def band(
        self, axes: Axes, x: Sequence[float], estimate: Band, statistic: str, **line: Any
    ) -> None:
        """Draw a curve with its interval."""
        marker = "o" if len(x) == 1 else ""
        axes.plot(x, estimate["value"], **{"marker": marker, **self.line(statistic), **line})
        colour = self.colour(statistic)
        axes.fill_between(x, estimate["low"], estimate["high"], color=colour, alpha=0.13, lw=0)

    def points(self, axes: Axes, x: Array, estimates: Sequence[Interval], statistic: str) -> None:
        """Draw joined points with their error bars."""
        axes.errorbar(x, *error_bars(estimates), marker=".", lw=1, **self.line(statistic))

    def legend(
        self,
        figure: Figure,
        statistics: Sequence[str],
        others: dict[str, dict[str, Any]] | None = None,
    ) -> None:
        """Name the statistics' lines, and any ``others``, which are given with their styles."""
        lines = {name: self.line(name) for name in statistics} | (others or {})
        handles = [Line2D([], [], **line) for line in lines.values()]
        labels = [plain(name) for name in lines]
        figure.legend(handles, labels, loc="outside lower center", ncols=min(len(labels), 5))


def plain(text: str) -> str:
    """Escape dollar signs, since Matplotlib reads the text between two as mathematics."""
    return text.replace("$", r"\$")


@contextmanager
def house_style() -> Iterator[None]:
    """Keep the user's matplotlibrc, and GWpy's changes to it, out of the report."""
    with matplotlib.style.context(["default", _SETTINGS]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def larger_text() -> AbstractContextManager[None]:
    """Return settings in which a figure can be read on a slide."""
    return matplotlib.rc_context({"font.size": 12, "axes.titlesize": 12, "figure.titlesize": 15})


def grid(rows: int, columns: int, height: float = 1.9, **shared: Any) -> tuple[Figure, Array]:
    """Return a figure, and its panels as an array of (rows, columns)."""
    figure = Figure((max(WIDTH, 1.8 * columns), 1.1 + rows * height), layout="constrained")
    axes = figure.subplots(rows, columns, squeeze=False, subplot_kw={"axes_class": Axes}, **shared)
    return figure, axes


def panels(count: int, columns: int, height: float) -> tuple[Figure, Array]:
    """Return a figure, and a flat array of so many panels, which fill its rows in turn."""
    figure, axes = grid(-(-count // columns), columns, height)
    for unused in axes.flat[count:]:
        unused.set_visible(False)
    return figure, axes.flat[:count]


def label_edges(axes: Array, x: str, y: str | Sequence[str], titles: Sequence[str] = ()) -> None:
    for panel in axes[-1]:
        panel.set_xlabel(x)
    for panel, text in zip(axes[:, 0], [y] * len(axes) if isinstance(y, str) else y, strict=True):
        panel.set_ylabel(plain(text))
    for panel, text in zip(axes[0], titles, strict=False):
        panel.set_title(plain(text))


def logarithmic(panel: Axes, *names: str) -> None:
    """Make axes logarithmic, with plain tick labels: powers of ten are slow to typeset."""
    for name in names:
        panel.set(**{f"{name}scale": "log"})
        axis = getattr(panel, f"{name}axis")
        axis.set_major_formatter("{x:g}")
        axis.set_minor_locator(NullLocator())


def side_by_side(names: Sequence[str]) -> Iterator[tuple[float, str]]:
    """Yield each name with a shift, which sets its point beside the others around one tick."""
    return ((0.7 * ((place + 0.5) / len(names) - 0.5), name) for place, name in enumerate(names))


def error_bars(estimates: Sequence[Interval]) -> tuple[Array, Array]:
    value, low, high = np.array([(e["value"], e["low"], e["high"]) for e in estimates]).T
    return value, np.array([value - low, high - value])


def render(figure: Figure, title: str, mark: str, suffixes: Sequence[str]) -> dict[str, bytes]:
    """Return the figure's files by suffix. They hold no date, so they are reproducible."""
    figure.suptitle(plain(f"{title} ({mark})" if mark else title))
    # Lay out once, not again for each format.
    if engine := figure.get_layout_engine():
        engine.execute(figure)
    figure.set_layout_engine(None)
    files = {}
    for suffix in suffixes:
        buffer = io.BytesIO()
        metadata = {"CreationDate": None} if suffix == "pdf" else {}
        figure.savefig(buffer, format=suffix, dpi=130, metadata=metadata)
        files[suffix] = buffer.getvalue()
    return files
