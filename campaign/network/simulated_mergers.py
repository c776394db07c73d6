"""The mergers of a simulated network, which reach both detectors from a place in the sky."""

from collections.abc import Mapping
from math import hypot

import numpy as np

from campaign.dsp.segment import STRAIN_SCALE
from campaign.network.config import NetworkConfig
from campaign.numerics.arrays import Array
from campaign.scan.simulated_strain import MERGER_SNR, MERGERS
from campaign.seeds import generator
from campaign.signals import weighted
from campaign.simulation.wave import Wave
from campaign.times import SECONDS_PER_HOUR


def merger_times(config: NetworkConfig) -> Array:
    """Return when they reach the first detector, in order. Real strain has none."""
    settings, rng = config.simulation, generator(config.seed, "network mergers")
    count = rng.poisson(settings.mergers_an_hour * settings.seconds / SECONDS_PER_HOUR)
    times = settings.start + settings.seconds * rng.random(count * config.simulated)
    return np.sort(times.round(4))


def merger_at(gps: float, config: NetworkConfig, psds: Mapping[str, Array], f_low: float) -> Wave:
    """Return the wave of one of ``merger_times``, given each detector's noise curve."""
    source = weighted.draw(
        MERGERS, 1, MERGER_SNR, generator(config.seed, "merger", gps), config.ifos
    )
    wave = Wave(source[0], "IMRPhenomD", f_low, gps, config.ifo)
    snrs = (wave.snr(ifo, psd**-0.5 / STRAIN_SCALE) for ifo, psd in psds.items())
    wave.gain = float(source["target_snr"][0]) / hypot(*snrs)
    return wave
