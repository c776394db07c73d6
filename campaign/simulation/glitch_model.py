"""Parameters of simulated glitches, in the AntiGlitch model (Bondarescu, Lundgren and Macas).

In unwhitened strain a glitch is exp(i phase) exp(−gamma/2 ln²(f/f0)), delayed by ``time_offset``
and scaled to ``snr``. The built-in distributions follow fits to 1,421 H1 glitches of O3a.
"""

import cmath
import math
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
from scipy.special import ndtr

from campaign import numerics
from campaign.errors import CampaignError
from campaign.io.tables import read_table
from campaign.names import class_key, suggestion
from campaign.numerics.arrays import Array

PARAMETERS = ("snr", "f0", "gamma", "phase", "time_offset")
_SNR = PARAMETERS.index("snr")

# Normal scores of the minimum, the percentiles 1, 5, 16, 50, 84, 95 and 99, and the maximum.
_SCORES = (-3, -2.326, -1.645, -0.994, 0, 0.994, 1.645, 2.326, 3)


@dataclass(frozen=True)
class _Distribution:
    """A Gaussian copula. ``phases`` counts 12 equal bins from −π; offsets are in ms.

    ``correlations`` are Spearman's, for the upper triangle of PARAMETERS, row by row.
    """

    snr: tuple[float, ...]
    f0: tuple[float, ...]
    gamma: tuple[float, ...]
    phases: tuple[int, ...]
    offsets: tuple[float, ...]
    correlations: tuple[float, ...]

    def draw(self, rng: np.random.Generator) -> Array:
        mixing, logs, cumulative, angles = self._tables
        scores = mixing @ rng.standard_normal(5)
        sizes = [np.exp(np.interp(scores[n], _SCORES, log)) for n, log in enumerate(logs)]
        phase = np.interp(ndtr(scores[3]), cumulative, angles)
        return np.array([*sizes, phase, np.interp(scores[4], _SCORES, self.offsets) / 1000])

    @cached_property
    def _tables(self) -> tuple[Array, Array, Array, Array]:
        """Return what correlates the scores, ln of the first three's knots, and the phases' law."""
        matrix = np.eye(5)
        matrix[np.triu_indices(5, 1)] = 2 * np.sin(np.pi / 6 * np.array(self.correlations))
        return (
            np.linalg.cholesky(matrix + matrix.T - np.eye(5)),
            np.array([np.log(knots) for knots in (self.snr, self.f0, self.gamma)]),
            np.cumsum([0, *self.phases]) / sum(self.phases),
            np.linspace(-np.pi, np.pi, 13),
        )


_BUILT_IN = {
    "Blip": _Distribution(
        (0.433, 5.77, 8.77, 10.3, 16.9, 37.9, 69.4, 106, 246),
        (11.0, 12.4, 16.7, 26.1, 59.9, 138, 209, 345, 600),
        (0.251, 0.263, 0.313, 0.413, 0.752, 1.75, 4.30, 7.38, 7.97),
        (185, 40, 5, 7, 5, 36, 109, 26, 12, 6, 7, 62),
        (-9.19, -2.79, -1.43, -0.63, 0.09, 0.79, 1.41, 2.24, 9.98),
        (0.01, -0.47, -0.22, 0.04, 0.19, -0.10, -0.13, 0.15, -0.07, -0.01),
    ),
    "Blip_Low_Frequency": _Distribution(
        (1.69, 3.83, 7.67, 9.28, 14.0, 27.7, 45.9, 61.9, 81.0),
        (10.3, 10.7, 11.3, 13.3, 19.9, 31.6, 60.7, 162, 423),
        (0.269, 0.389, 0.590, 0.808, 1.50, 3.83, 6.22, 7.15, 7.91),
        (54, 28, 16, 10, 6, 22, 40, 28, 23, 9, 10, 40),
        (-6.71, -3.51, -1.79, -0.8, 0.47, 1.82, 2.88, 6.11, 6.42),
        (-0.12, -0.57, -0.08, -0.05, 0.55, 0.00, -0.11, 0.14, 0.05, 0.05),
    ),
    "Koi_Fish": _Distribution(
        (0.585, 16.6, 38.9, 58.2, 132, 305, 548, 1011, 1289),
        (10.0, 10.04, 10.1, 11.3, 26.5, 69.9, 157, 334, 503),
        (0.250, 0.253, 0.372, 0.601, 1.17, 3.56, 7.18, 7.96, 8.00),
        (93, 38, 4, 7, 12, 52, 114, 31, 14, 10, 16, 109),
        (-9.94, -3.75, -2.35, -1.11, -0.0, 1.18, 1.95, 3.41, 6.72),
        (0.17, -0.02, 0.04, -0.06, 0.29, -0.01, -0.04, 0.14, -0.09, -0.07),
    ),
    "Tomte": _Distribution(
        (0.839, 2.87, 9.62, 13.4, 21.4, 33.4, 46.2, 64.9, 67.9),
        (10.6, 10.9, 11.4, 13.2, 19.9, 24.5, 28.2, 41.9, 58.2),
        (1.05, 1.17, 1.25, 1.68, 2.97, 6.18, 7.29, 7.86, 7.92),
        (13, 6, 4, 2, 0, 12, 26, 12, 10, 5, 16, 29),
        (-6.77, -5.38, -3.41, -1.72, 0.14, 1.81, 2.77, 3.65, 4.42),
        (-0.07, -0.21, -0.01, 0.05, 0.74, 0.04, 0.04, 0.09, -0.11, -0.07),
    ),
}


class GlitchModel:
    """Draws whole rows from a table of fits if one is given, else from the built-in classes.

    Glitches below ``min_snr``, which Gravity Spy would not have listed, are drawn again.
    """

    def __init__(self, fits: Path | None = None, min_snr: float = 0) -> None:
        self.fits, self.min_snr = fits, min_snr
        self.rows = _read_fits(fits) if fits else {}
        self.built_in = {class_key(label): model for label, model in _BUILT_IN.items()}

    def draw(self, label: str, rng: np.random.Generator) -> Array:
        """Return the values of PARAMETERS for one glitch."""
        # A table that has only fainter rows of this class was made to have them.
        rows = self.rows.get(class_key(label), ())
        lowest = self.min_snr if not rows or any(row[_SNR] >= self.min_snr for row in rows) else 0
        while (values := self._draw_any(label, rng))[_SNR] < lowest:
            pass
        return values

    def _draw_any(self, label: str, rng: np.random.Generator) -> Array:
        key = class_key(label)
        if key in self.rows:
            return self.rows[key][rng.integers(len(self.rows[key]))]
        if self.fits:
            raise CampaignError(f"{self.fits} has no {label!r}. {suggestion(label, self.rows)}")
        if key not in self.built_in:
            raise CampaignError(
                f"catalog.classes: the simulator has no {label!r}; give simulation.fits. "
                + suggestion(label, _BUILT_IN)
            )
        return self.built_in[key].draw(rng)


def shape(log_frequencies: Array, f0: float, gamma: float, phase: float) -> Array:
    """Return a glitch's Fourier transform, exp(i phase − gamma/2 ln²(f/f0)), with f0 in Hz."""
    return numerics.log_gaussian(log_frequencies, math.log(f0), gamma / 2, cmath.exp(1j * phase))


def _read_fits(path: Path) -> dict[str, list[Array]]:
    wanted = {**{name: (name,) for name in PARAMETERS}, "label": ("ml_label", "label")}
    rows: dict[str, list[Array]] = {}
    for chunk in read_table(path, wanted):
        if absent := [name for name in wanted if name not in chunk.columns]:
            raise CampaignError(f"{path} has no column named {absent[0]}")
        values = np.column_stack([chunk.numbers(name) for name in PARAMETERS])
        invalid = ~np.isfinite(values)
        invalid[:, :3] |= values[:, :3] <= 0
        for row, column in np.argwhere(invalid):
            raise chunk.fail(row, PARAMETERS[column], "is not a valid value")
        for label, row in zip(chunk.strings("label"), values, strict=True):
            rows.setdefault(class_key(label), []).append(row)
    return rows
