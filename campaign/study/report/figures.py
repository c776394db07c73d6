"""The report's figures. Their captions are in report.html.j2."""

from collections.abc import Callable

from matplotlib.figure import Figure

from campaign.report import style
from campaign.report.schema import data_mark
from campaign.study.report import diagnostic_plots, performance_plots, share_plots
from campaign.study.report.material import Material

# By file name: the title, and what draws it. That gives None if there is nothing to show.
FIGURES: dict[str, tuple[str, Callable[[Material], Figure | None]]] = {
    "share": ("Relative sensitive volume", share_plots.share),
    "share_by_bank": ("Relative sensitive volume by mass", share_plots.share_by_bank),
    "unlisted": ("Relative sensitive volume, with unlisted glitches", share_plots.unlisted),
    "noise_floor": ("The Gaussian noise floor", share_plots.noise_floor),
    "overview": ("The paper's measure", performance_plots.overview),
    "vectors": ("Singular vectors", diagnostic_plots.vectors),
    "examples": ("One injection and one glitch", diagnostic_plots.examples),
    "lags": ("Lag between the two trigger times", diagnostic_plots.lag_spread),
    "roc": ("ROC curves", performance_plots.roc),
    "vt": ("Sensitive volume-time, with glitches as background", performance_plots.volume_time),
    "vt_with_noise": (
        "Sensitive volume-time, with glitches and noise as background",
        performance_plots.volume_time_with_noise,
    ),
    "gain": ("Gain over the sine-Gaussian χ²", performance_plots.gain),
    "robustness": ("Robustness to the training set", performance_plots.robustness),
    "chisq_snr": ("χ² against SNR", diagnostic_plots.chisq_against_snr),
    "calibration": ("Calibration on quiet times", diagnostic_plots.calibration),
    "gallery": (
        "Loudest surviving glitches and most penalised injections",
        diagnostic_plots.gallery,
    ),
    "cross_class": ("Each basis against each class", performance_plots.cross_class),
    "drift": ("Performance against time since training", performance_plots.drift),
    "safety": ("Safety: signals that lose rank", performance_plots.safety),
}


def draw(material: Material, name: str) -> dict[str, bytes]:
    """Return a figure as PNG and PDF, or no files if the campaign has nothing to show in it."""
    title, plot = FIGURES[name]
    with style.house_style():
        figure = plot(material)
        mark = data_mark(material.summary)
        return style.render(figure, title, mark, ("png", "pdf")) if figure else {}
