"""Draw injections. Injection ``i`` of a set is the same however many are drawn."""

from dataclasses import dataclass

import numpy as np

from campaign.config.schema import Config
from campaign.config.studies import Injections, SourceLaw
from campaign.numerics.arrays import Array
from campaign.signals.shell import Shell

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
REFERENCE_DISTANCE = 1000  # Mpc
_DRAWS = 14


@dataclass(frozen=True)
class Sources:
    """A population. Each component's density is mass ** ``mass_index``, before the ratio's limit.

    ``spins`` bounds aligned spins or, if they precess, the length of isotropic ones.
    """

    masses: tuple[float, float]
    spins: tuple[float, float]
    precessing: bool = False
    mass_index: float = 0
    min_mass_ratio: float = 0

    @classmethod
    def following(
        cls, law: SourceLaw, masses: tuple[float, float], spins: tuple[float, float]
    ) -> "Sources":
        return cls(masses, spins, law.precessing, law.mass_index, law.min_mass_ratio)

    def mass_pairs(self, uniform: Array) -> Array:
        """Return the lighter and the heavier masses, from two rows of uniform numbers."""
        low, high = self.masses
        below, above = np.sort(uniform, axis=0)
        heavier = power_law(above, low, high, self.mass_index)
        if not self.min_mass_ratio:
            return np.array([power_law(below, low, high, self.mass_index), heavier])
        # The smaller of two uniform numbers is itself uniform below the larger.
        least = np.maximum(self.min_mass_ratio * heavier, low)
        return np.array([power_law(below / above, least, heavier, self.mass_index), heavier])


def injected_sources(config: Config, masses: tuple[float, float]) -> Sources:
    """Return the population that is injected for the bank with these masses."""
    return Sources.following(config.injections, masses, config.banks.spins)


def expected_sources(config: Config, masses: tuple[float, float]) -> Sources:
    """Return the population that the odds expect in a bank: unless told, the injected one."""
    if not (law := config.statistics.odds.population):
        return injected_sources(config, masses)
    return Sources.following(law, law.masses or masses, law.spins or config.banks.spins)


def richer_approximant(config: Config) -> str | None:
    """Return the approximant of the signals that the odds expect, unless it is the templates'."""
    law = config.statistics.odds.population
    approximant = (law and law.approximant) or config.injections.approximant
    return approximant if approximant != config.banks.approximant else None


def power_law(uniform: Array, low: Array | float, high: Array | float, index: float) -> Array:
    if index == -1:
        return low * (high / low) ** uniform
    power = index + 1
    return (low**power + (high**power - low**power) * uniform) ** (1 / power)


def astrophysical(
    population: Sources, settings: Injections, shell: Shell, rng: np.random.Generator
) -> Array:
    """Draw isotropic sources, uniform in comoving volume and source time, with detector masses."""
    sources, fraction = isotropic(population, settings.per_bin, rng)
    sources["distance"] = np.interp(fraction * shell.volume, shell.enclosed, shell.distances)
    sources["redshift"] = shell.redshift(sources["distance"])
    if settings.mass_frame == "source":
        for name in ("mass1", "mass2"):
            sources[name] *= 1 + sources["redshift"]
    return sources


def at_chosen_snr(
    population: Sources, count: int, snr: tuple[float, float], rng: np.random.Generator
) -> Array:
    """Draw isotropic sources, to be scaled to optimal SNRs that are uniform in their logarithm."""
    sources, fraction = isotropic(population, count, rng)
    sources["distance"] = REFERENCE_DISTANCE
    sources["target_snr"] = snr[0] * (snr[1] / snr[0]) ** fraction
    return sources


def isotropic(population: Sources, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Draw everything but the distance, and one more uniform number for each source."""
    draws = iter(rng.random((count, _DRAWS)).T)

    def uniform(low: float, high: float) -> Array:
        return low + (high - low) * next(draws)

    sources = np.zeros(count, SOURCE)
    sources["mass2"], sources["mass1"] = population.mass_pairs(np.array([next(draws), next(draws)]))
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
