"""One detector's picture: its Q-scans before and after, and the fit over its whitened strain."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from scipy import fft

from campaign.numerics.arrays import Array, rise, squared
from campaign.numerics.grid import DURATION, FREQUENCIES
from campaign.report import style
from campaign.vet.detector import FITTED, RATE
from campaign.vet.fit import DetectorFit

_SHOWN = (-0.45, 0.2)  # seconds, at least
_MARGIN = 0.1  # seconds beside a glitch
_MOST_POWER = 0.1, 0.9
_TOP_HERTZ, _DRAWN_HERTZ = 512, (300, 400)
_ROWS, _QUALITY = 100, 8  # of the Q-scan
_ENERGY = Normalize(0, 25)  # as in Omega scans
_SIGNAL, _GLITCH = "#0077BB", "#CC3311"


def detector_figure(part: DetectorFit, gps: float, *, has_signal: bool, is_clean: bool) -> Figure:
    """``is_clean`` says whether the strain without its glitches was written."""
    detector = part.detector
    first, last = _shown(part, gps)
    figure = Figure((style.WIDTH, style.WIDTH * 9 / 16), layout="constrained")
    panels = figure.subplot_mosaic("ab;cc", height_ratios=(3, 2), subplot_kw={"axes_class": Axes})
    after, label = detector.data - part.glitch, "After: less the glitch"
    if not part.glitches:
        after = detector.data - part.signal * has_signal
        label = "No glitch; less the signal" if has_signal else "No glitch: unchanged"
    elif not is_clean:
        label = "Less the fitted glitch (not written)"
    start, top = detector.segment.start - gps, min(detector.segment.band[1] / DURATION, _TOP_HERTZ)
    hertz = np.geomspace(detector.segment.band[0] / DURATION, top, _ROWS)
    for name, data, title in (("a", detector.data, "Before"), ("b", after, label)):
        _q_scan(panels[name], data, hertz, start, (first, last))
        panels[name].set_title(title)
    panels["a"].set_ylabel("frequency, Hz")
    figure.colorbar(ScalarMappable(_ENERGY), ax=panels["b"], label="normalised energy", pad=0.02)
    curves = [(detector.data, "strain", "#AAAAAA")]
    curves += [(part.signal, "signal", _SIGNAL)] * has_signal
    curves += [(part.glitch, "glitch", _GLITCH)] * bool(part.glitches)
    times, passed = (
        start + np.arange(4 * FITTED) / (4 * RATE),
        1 - rise(FREQUENCIES[:FITTED], *_DRAWN_HERTZ),
    )
    sigma = np.sqrt(squared(passed[slice(*detector.segment.band)]).sum())
    shown = (times >= first) & (times <= last)
    for data, name, colour in curves:
        series = fft.ifft(data * passed, len(times), norm="forward").real / sigma
        panels["c"].plot(times[shown], series[shown], color=colour, label=name)
    panels["c"].set(xlim=(first, last), xlabel=f"seconds from GPS {gps:.3f}")
    panels["c"].set_ylabel("whitened strain, σ")
    panels["c"].legend(loc="upper left", ncols=3)
    return figure


def _shown(part: DetectorFit, gps: float) -> tuple[float, float]:
    """Return the seconds from a time that hold the merger, and most of each glitch's power."""
    edges = [*_SHOWN]
    for glitch in part.glitches:
        power = squared(fft.ifft(glitch.shape * part.detector.response)).cumsum()
        middle = power.searchsorted(np.multiply(_MOST_POWER, power[-1])) / RATE
        edges += [*(part.detector.segment.start - gps + middle + (-_MARGIN, _MARGIN))]
    return min(edges), max(edges)


def _q_scan(
    panel: Axes, whitened: Array, hertz: Array, start: float, shown: tuple[float, float]
) -> None:
    """Draw the energy of wavelets of one quality. In noise it has a mean of 1."""
    windows = np.exp(-((_QUALITY * (FREQUENCIES[:FITTED] / hertz[:, None] - 1) / 2) ** 2))
    windows = (windows / np.linalg.norm(windows, axis=1, keepdims=True)).astype(np.float32)
    first, last = (round((edge - start) * RATE) for edge in shown)
    energy = squared(fft.ifft(windows * whitened, norm="forward")[:, first:last]) / 2
    extent = (*shown, np.log2(hertz[0]), np.log2(hertz[-1]))
    panel.imshow(energy, norm=_ENERGY, origin="lower", aspect="auto", extent=extent)
    ticks = [tick for tick in (32, 64, 128, 256) if hertz[0] < tick < hertz[-1]]
    panel.set_yticks(np.log2(ticks), map(str, ticks))
    panel.set_xlabel("seconds")
    panel.grid(False)
