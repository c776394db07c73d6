"""The report's figures: file name, title, how to draw it, and how to read it."""

from collections.abc import Callable
from typing import NamedTuple

from matplotlib.figure import Figure

from campaign.report import style
from campaign.report.schema import data_mark
from campaign.study.report import diagnostic_plots, performance_plots, share_plots
from campaign.study.report.material import Material

FORMATS = ("png", "pdf")


class Entry(NamedTuple):
    title: str
    draw: Callable[[Material], Figure | None]
    caption: str


FIGURES = {
    "share": Entry(
        "Share of the glitch-free volume",
        share_plots.share,
        "At the ceiling, the glitches cost nothing. A χ²'s strongest form has its thresholds, and "
        "PyCBC's fits for each template, chosen on the other half of the events.",
    ),
    "share_by_bank": Entry(
        "The share by mass",
        share_plots.share_by_bank,
        "Each χ² is tuned. Each bank is a search of its own, with its own false alarms.",
    ),
    "unlisted": Entry(
        "The share, with glitches that no catalogue listed",
        share_plots.unlisted,
        "Simulated sine-Gaussians, ringdowns, whistles, pairs of glitches, arches and bursts of "
        "noise join the background. Each χ² is fitted and tuned again at each rate; nothing is "
        "trained on them.",
    ),
    "noise_floor": Entry(
        "The Gaussian noise floor",
        share_plots.noise_floor,
        "Lines: simulated Gaussian noise, by importance sampling. Dots: counted in the campaign's "
        "quiet times. Dots far above their line mean that the data is not Gaussian.",
    ),
    "overview": Entry(
        "The paper's measure",
        performance_plots.overview,
        "Dots: signals that pass. Crosses: quiet times, with no signal, that pass the same "
        "thresholds. “class χ²” meets each glitch with its own class's vectors, which a search "
        "cannot know.",
    ),
    "vectors": Entry(
        "Singular vectors",
        diagnostic_plots.vectors,
        "Whitened; the real part is bold and the imaginary part faint. The numbers are the "
        "fraction of the windowed glitches' power that the kept vectors capture, with the noise "
        "in the window counted and, in brackets, taken out. The bracketed figure is "
        "an estimate, which is cut off at 1.",
    ),
    "examples": Entry(
        "One injection and one glitch",
        diagnostic_plots.examples,
        "The Q-scan, and the SNR series of the loudest template and of the generic vectors.",
    ),
    "lags": Entry(
        "Lag between the two trigger times",
        diagnostic_plots.lag_spread,
        "Glitches (colour) and injections (grey) with SNR above 7, in all banks.",
    ),
    "roc": Entry(
        "ROC curves",
        performance_plots.roc,
        "Each curve starts where one glitch passes: the sample resolves nothing smaller. Near that "
        "end a few glitches set the threshold, and the intervals are only a guide.",
    ),
    "vt": Entry(
        "Sensitive volume-time, with glitches as background",
        performance_plots.volume_time,
        "iFAR is the scored glitches' live time over the number that are louder. This is the "
        "paper's measure. It lets thresholds sink into Gaussian noise, so it overstates VT.",
    ),
    "vt_with_noise": Entry(
        "Sensitive volume-time, with glitches and noise as background",
        performance_plots.volume_time_with_noise,
        "The Gaussian noise floor joins the background, and quiet times where they exceed it. In "
        "a campaign without noise draws, the floor is extrapolated from the quiet times.",
    ),
    "gain": Entry(
        "Gain over the sine-Gaussian χ²",
        performance_plots.gain,
        "For each class's χ², the generic χ² and any statistics of your own. "
        "The intervals are of the paired difference.",
    ),
    "robustness": Entry(
        "Robustness to the training set",
        performance_plots.robustness,
        "Each basis is learnt from glitches drawn with replacement, and scored only on others.",
    ),
    "chisq_snr": Entry(
        "χ² against SNR",
        diagnostic_plots.chisq_against_snr,
        "A rank is lowered only above the line at 4.",
    ),
    "calibration": Entry(
        "Calibration on quiet times",
        diagnostic_plots.calibration,
        "Line in colour: template and time chosen blind. Filled: at the loudest trigger, where the "
        "search over the vectors' time lifts the SVD χ². Black: the ideal law. By definition "
        "sg (overlapping tiles) and optimized_sg (if it sums its largest terms) do not follow it.",
    ),
    "gallery": Entry(
        "Loudest surviving glitches and most penalised injections",
        diagnostic_plots.gallery,
        "By the generic χ²'s rank. Glitches come first; the injections have an SNR above 8.",
    ),
    "cross_class": Entry(
        "Each basis against each class",
        performance_plots.cross_class,
        "The colour is the basis and the panel is the class of the background glitches.",
    ),
    "drift": Entry(
        "Performance against time since training",
        performance_plots.drift,
        "Each class's own χ² on successive quarters of its glitches, averaged over the banks.",
    ),
    "safety": Entry(
        "Safety: signals that lose rank",
        performance_plots.safety,
        "Above, “power” is compared with the SNR, and the others with the reweighted SNR; "
        "a statistic "
        "that is not a χ² has its own scale, and is left out. Below, if the share was measured, "
        "all are compared at one false-alarm rate, none of them tuned.",
    ),
}


def draw(name: str, material: Material) -> dict[str, bytes]:
    """The figure as PNG and PDF; empty if the campaign has nothing to show in it."""
    with style.house_style():
        figure = FIGURES[name].draw(material)
        mark = data_mark(material.summary)
        return style.render(figure, FIGURES[name].title, mark, FORMATS) if figure else {}
