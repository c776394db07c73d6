"""The choices that PyCBC's production statistic leaves open. Each ranking gets its best."""

from itertools import product
from typing import NamedTuple

import numpy as np

from campaign.numerics.arrays import Array
from campaign.signals.waveforms import chirp_masses
from campaign.study.summary.template_fits import SMOOTHINGS

IFOS = ("H1", "L1")
RIVAL, OURS = "pycbc", ("generic", "odds")
BASES = (
    "newsnr_sgveto",
    "newsnr_sgveto_psdvar_threshold",
    "newsnr_sgveto_psdvar_scaled_threshold",
)
# The search keeps no trigger below 4, so no fit can begin lower.
FIT_THRESHOLDS = (4, 4.5, 5, 5.5, 6, 6.5, 7)
# PyCBC's own prior on mass; and, as its feature "kde", the population that was injected.
PRIORS = ("none", "chirp_mass", "kde")
MAX_CHIRP_MASS = 40


class Setting(NamedTuple):
    """``name`` is RIVAL or one of OURS, which lowers the single-detector ranking ``base``."""

    name: str
    base: str
    fit_from: float
    smoothing: str
    prior: str

    @property
    def ranking(self) -> str:
        return self.base if self.name == RIVAL else f"{self.base}_svd_{self.name}"

    def __str__(self) -> str:
        return f"{self.ranking}-{self.fit_from:g}-{self.smoothing}-{self.prior}"


def grid(name: str) -> list[Setting]:
    return [Setting(name, *rest) for rest in product(BASES, FIT_THRESHOLDS, SMOOTHINGS, PRIORS)]


def log_priors(templates: Array, population: Array) -> dict[str, Array]:
    """Return what each prior adds to the statistic, for each template."""
    by_mass = 11 / 3 * np.log(np.minimum(chirp_masses(templates), MAX_CHIRP_MASS) / 20)
    by_population = np.log(population / population.mean())
    return dict(zip(PRIORS, (np.zeros(len(templates)), by_mass, by_population), strict=True))
