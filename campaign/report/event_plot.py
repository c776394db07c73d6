"""Pictures of single events: the Q-scan, the two SNR series and the two trigger times."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from campaign.chisq.svd import GenericChisq
from campaign.errors import CampaignError
from campaign.io import storage
from campaign.report import style
from campaign.report.pictures import HALF_SPAN, SERIES_RATE, STRAIN_RATE
from campaign.times import keep_astropy_offline

_SHOWN = 0.35
_TEMPLATE: dict[str, Any] = {"color": "#EE7733", "linestyle": "-."}
_VECTORS: dict[str, Any] = {"color": GenericChisq.colour, "linestyle": "--"}


def save_event(picture: np.void, title: str, mark: str, path: Path) -> None:
    if path.suffix not in (".png", ".pdf"):
        raise CampaignError(f"{path}: the name must end in .png or .pdf")
    with style.house_style():
        files = style.render(event_figure([picture], [""]), title, mark, [path.suffix[1:]])
    storage.write_bytes(path, files[path.suffix[1:]])


def event_figure(pictures: list[np.void], titles: list[str]) -> Figure:
    figure, axes = style.grid(len(pictures), 2, height=2.8)
    for (scan, series), picture, title in zip(axes, pictures, titles, strict=True):
        q_scan(scan, picture, title)
        start = picture["start"] - picture["sv_time"]
        times = start + np.arange(len(picture["snr_series"])) / SERIES_RATE
        series.plot(times, picture["snr_series"], color=_TEMPLATE["color"], label="template SNR")
        series.plot(
            times, picture["sv_series"], color=_VECTORS["color"], label="singular-vector SNR"
        )
        lag = picture["trigger_time"] - picture["sv_time"]
        series.axvline(lag, **_TEMPLATE, lw=1, label=f"template time ({1000 * lag:+.1f} ms)")
        series.axvline(0, **_VECTORS, lw=1, label="singular-vector time")
        series.set(xlim=scan.get_xlim(), xlabel=scan.get_xlabel(), ylabel="SNR", ylim=(0, None))
        series.set_title(caption(picture))
        series.legend(loc="upper left", fontsize=8)
    return figure


def caption(picture: np.void) -> str:
    return (
        f"SNR {picture['snr']:.1f}, generic χ²/dof {picture['chisq_r_generic']:.1f}, "
        f"generic rank {picture['rank_generic']:.1f}"
    )


def q_scan(axes: Axes, picture: np.void, title: str) -> None:
    keep_astropy_offline()
    with style.house_style():  # importing GWpy changes Matplotlib's settings
        from gwpy.timeseries import TimeSeries

    whitened = TimeSeries(picture["whitened"].astype(float), sample_rate=STRAIN_RATE)
    top = min(float(picture["f_high"]), 512)
    scan = whitened.q_transform(
        qrange=(4, 16), frange=(20, top), whiten=False, logf=True, fres=90, tres=1 / 512
    )
    times = scan.times.value + picture["start"] - picture["sv_time"]
    lag = picture["trigger_time"] - picture["sv_time"]
    reach = min(max(_SHOWN, abs(lag) + 0.1), HALF_SPAN)
    shown = np.abs(times) <= reach
    energy = scan.value[shown].T
    axes.grid(False)
    mesh = axes.pcolormesh(
        times[shown],
        scan.frequencies.value,
        energy,
        vmin=0,
        vmax=max(25, energy.max() / 2),
        cmap="Greys",
        rasterized=True,
    )
    axes.figure.colorbar(mesh, ax=axes, label="normalised energy", pad=0.01)
    axes.axvline(lag, **_TEMPLATE, lw=1)
    axes.axvline(0, **_VECTORS, lw=1)
    axes.set(yscale="log", ylabel="frequency [Hz]", xlim=(-reach, reach))
    axes.set_yticks([32, 64, 128, 256], ["32", "64", "128", "256"])
    axes.minorticks_off()
    axes.set(xlabel="time from the singular-vector time [s]", title=style.plain(title))
