"""Injections that are drawn where they tell most, and weighted to be uniform in volume.

Most of a shell's sources are too faint to matter. These are drawn by their SNR instead, and favour
the orientations that are seen farthest, as the sources that a search finds do.
"""

from collections.abc import Sequence

import numpy as np

from campaign.numerics.arrays import Array
from campaign.signals.population import REFERENCE_DISTANCE, Sources, isotropic, power_law
from campaign.signals.shell import Shell
from campaign.signals.sky import on_the_sky

_SNR_INDEX = -2
# The squared response to a quadrupole is 1 at best, and 4/25 on average. The floor keeps a chance
# for orientations that only precession or higher modes make visible.
_MEAN_RESPONSE, _FLOOR = 4 / 25, 0.01
_BATCH = 10_000


def draw(
    population: Sources,
    count: int,
    snr_range: tuple[float, float],
    rng: np.random.Generator,
    network: Sequence[str] = (),
) -> Array:
    """Draw sources with a ``target_snr``. From a waveform, ``placed`` gives its distance.

    For a ``network`` of several detectors they have places on the sky.
    """
    batches: list[Array] = []
    while sum(map(len, batches)) < count:
        sources, fraction = isotropic(population, _BATCH, rng)
        if len(network) > 1:
            sources = on_the_sky(sources, network, rng)
        sources["distance"] = REFERENCE_DISTANCE
        sources["target_snr"] = power_law(fraction, *snr_range, _SNR_INDEX)
        batches.append(sources[rng.uniform(0, 1 + _FLOOR, _BATCH) < _response(sources) + _FLOOR])
    return np.concatenate(batches)[:count]


def placed(
    source: np.void, distance: float, snr_range: tuple[float, float], shell: Shell
) -> dict[str, float]:
    """Return the further columns of a source that has its ``target_snr`` at this distance.

    ``weight`` is the density of sources that are uniform in the shell, over that of the draws.
    """
    power = _SNR_INDEX + 1
    per_log_snr = (
        power * source["target_snr"] ** power / (snr_range[1] ** power - snr_range[0] ** power)
    )
    favour = (_response(source) + _FLOOR) / (_MEAN_RESPONSE + _FLOOR)
    weight = float(shell.density(distance) / per_log_snr / favour)
    return {"distance": distance, "redshift": float(shell.redshift(distance)), "weight": weight}


def _response(sources: Array | np.void) -> Array:
    cosine = np.cos(sources["inclination"])
    return (sources["f_plus"] * (1 + cosine**2) / 2) ** 2 + (sources["f_cross"] * cosine) ** 2
