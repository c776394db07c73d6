"""The volume between two luminosity distances, in the Planck 2015 cosmology."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from campaign.numerics.arrays import Array

_REDSHIFTS = np.geomspace(1e-7, 1e3, 400)


def luminosity_distances() -> list[float]:
    """Return the distances, in Mpc, of some fixed redshifts.

    Astropy takes two seconds to import, so plans keep them.
    """
    from astropy.cosmology import Planck15

    return list(Planck15.luminosity_distance(_REDSHIFTS).to_value("Mpc").tolist())


@dataclass(frozen=True)
class Shell:
    """
    Attributes
    ----------
    distances : in Mpc, evenly spread in their logarithm.
    enclosed : ∫ dVc / (1 + z) up to each, in Gpc³. Times the observing time it is the surveyed VT.
    """

    distances: Array
    redshifts: Array
    enclosed: Array

    @classmethod
    def between(cls, near: float, far: float, cosmology: list[float]) -> "Shell":
        """Return the shell between two distances, given ``luminosity_distances``."""
        known = np.log(cosmology)
        distances = np.geomspace(near, far, 1025)
        redshifts = np.exp(np.interp(np.log(distances), known, np.log(_REDSHIFTS)))
        comoving = 4 / 3 * np.pi * (distances / 1000 / (1 + redshifts)) ** 3
        dilation = 1 + (redshifts[1:] + redshifts[:-1]) / 2
        enclosed = np.concatenate([[0], np.cumsum(np.diff(comoving) / dilation)])
        return cls(distances, redshifts, enclosed)

    @property
    def volume(self) -> float:
        return float(self.enclosed[-1])

    @property
    def far_edge(self) -> float:
        """Return the distance beyond which a tenth of the volume lies."""
        return float(np.interp(0.9 * self.volume, self.enclosed, self.distances))

    def as_rows(self) -> Array:
        """Return the arrays from which ``Shell(*rows)`` makes it again."""
        return np.array([self.distances, self.redshifts, self.enclosed])

    def redshift(self, distance: Array | float) -> Array:
        return np.asarray(np.interp(distance, self.distances, self.redshifts))

    def density(self, distance: float) -> float:
        """Return the fraction of the volume in a unit of ln(distance), or 0 outside the shell."""
        return float(np.interp(distance, self.distances, self._densities, left=0, right=0))

    @cached_property
    def _densities(self) -> Array:
        return np.gradient(self.enclosed, np.log(self.distances)) / self.volume
