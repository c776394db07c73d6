"""The distances between which a study's injections lie."""

from itertools import chain

import numpy as np

from campaign.config.schema import Config
from campaign.numerics.arrays import Array
from campaign.numerics.grid import DELTA_F, FREQUENCIES
from campaign.signals.shell import Shell
from campaign.signals.waveforms import polarizations

_ALL_SPACE = (1, 1_000_000)  # Mpc; the far end has a redshift of 80
_HORIZON_SNR = 6  # below any search's threshold
_STEP = 8  # of a shell's distances: 11%


def injection_shell(config: Config, psd: Array, cosmology: list[float]) -> Shell:
    """Return the shell of ``injections.distance_mpc``. Unset, it holds all that a search can find.

    A source that is drawn by its SNR lies wherever its masses and the noise put it. Sources that
    are drawn uniformly in volume end at their horizon, since any beyond it would be wasted.
    """
    if config.injections.distance_mpc:
        return Shell.between(*config.injections.distance_mpc, cosmology)
    space = Shell.between(*_ALL_SPACE, cosmology)
    if config.injections.snr_range:
        return space
    masses = set(chain(*config.banks.mass_bins))
    farthest = max(_horizon(mass, config, psd, space) for mass in masses)
    return Shell.between(_ALL_SPACE[0], farthest, cosmology)


def _horizon(mass: float, config: Config, psd: Array, space: Shell) -> float:
    """Return where two equal source-frame masses, at their best orientation, become too faint."""
    band = config.conditioning
    in_band = (band.f_low <= FREQUENCIES) & (band.f_high > FREQUENCIES)
    spin = config.banks.spins[1]
    for distance in space.distances[_STEP::_STEP].tolist():
        redshifted = mass * (1 + float(space.redshift(distance)))
        source = {"mass1": redshifted, "mass2": redshifted, "spin1z": spin, "spin2z": spin}
        plus, _ = polarizations(source | {"distance": distance}, "IMRPhenomD", band.f_low)
        if 4 * DELTA_F * np.sum(np.abs(plus[in_band]) ** 2 / psd[in_band]) < _HORIZON_SNR**2:
            break
    return float(distance)
