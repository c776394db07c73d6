"""Draw injections. Injection ``i`` of a set is the same however many are drawn."""

import numpy as np

from campaign.config.studies import Injections, Population
from campaign.filtering.frame import Array

SOURCE = np.dtype(
    [
        (name, float)
        for name in (
            "mass1",
            "mass2",
            "spin1x",
            "spin1y",
            "spin1z",
            "spin2x",
            "spin2y",
            "spin2z",
            "distance",
            "redshift",
            "inclination",
            "coa_phase",
            "f_plus",
            "f_cross",
            "target_snr",
        )
    ]
)
_DRAWS = 14


class Shell:
    """The volume between two luminosity distances (Mpc), in the Planck 2015 cosmology.

    ``volume`` (Gpc³) is ∫ dVc / (1 + z): times the observing time it gives the surveyed VT.
    """

    def __init__(self, distances: tuple[float, float]) -> None:
        from astropy.cosmology import Planck15

        grid = np.geomspace(1e-7, 1e3, 400)
        known = np.log(Planck15.luminosity_distance(grid).to_value("Mpc"))
        self.distances = np.geomspace(*distances, 1025)
        self.redshifts = np.exp(np.interp(np.log(self.distances), known, np.log(grid)))
        comoving = 4 / 3 * np.pi * (self.distances / 1000 / (1 + self.redshifts)) ** 3
        dilation = 1 + (self.redshifts[1:] + self.redshifts[:-1]) / 2
        self.enclosed = np.concatenate([[0], np.cumsum(np.diff(comoving) / dilation)])
        self.volume = float(self.enclosed[-1])


def astrophysical(
    population: Population, settings: Injections, shell: Shell, rng: np.random.Generator
) -> Array:
    """Isotropic sources, uniform in comoving volume and source-frame time; detector masses."""
    sources, fraction = _isotropic(population, settings.per_bin, rng)
    sources["distance"] = np.interp(fraction * shell.volume, shell.enclosed, shell.distances)
    sources["redshift"] = np.interp(sources["distance"], shell.distances, shell.redshifts)
    if settings.mass_frame == "source":
        for name in ("mass1", "mass2"):
            sources[name] *= 1 + sources["redshift"]
    return sources


def at_chosen_snr(
    population: Population, count: int, snr: tuple[float, float], rng: np.random.Generator
) -> Array:
    """Isotropic sources, to be scaled to optimal SNRs that are uniform in their logarithm."""
    sources, fraction = _isotropic(population, count, rng)
    sources["distance"] = 1000
    sources["target_snr"] = snr[0] * (snr[1] / snr[0]) ** fraction
    return sources


def _isotropic(population: Population, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Everything but the distance, and one more uniform number for each source."""
    draws = iter(rng.random((count, _DRAWS)).T)

    def uniform(low: float, high: float) -> Array:
        return low + (high - low) * next(draws)

    sources = np.zeros(count, SOURCE)
    masses = np.sort([uniform(*population.masses), uniform(*population.masses)], axis=0)
    sources["mass2"], sources["mass1"] = masses
    for body in ("spin1", "spin2"):
        size, cosine, azimuth = uniform(*population.spins), uniform(-1, 1), uniform(0, 2 * np.pi)
        if not population.precessing:
            cosine = np.ones(count)
        sources[body + "z"] = size * cosine
        sources[body + "x"] = size * np.sqrt(1 - cosine**2) * np.cos(azimuth)
        sources[body + "y"] = size * np.sqrt(1 - cosine**2) * np.sin(azimuth)
    sources["inclination"] = np.arccos(uniform(-1, 1))
    sources["coa_phase"] = uniform(0, 2 * np.pi)
    # An isotropic sky looks the same from every right-angled detector, so draw in its frame.
    cosine, azimuth, polarization = uniform(-1, 1), uniform(0, 2 * np.pi), uniform(0, np.pi)
    response = (1 + cosine**2) / 2 * np.cos(2 * azimuth) + 1j * cosine * np.sin(2 * azimuth)
    response *= np.exp(2j * polarization)
    sources["f_plus"], sources["f_cross"] = response.real, response.imag
    return sources, next(draws)
