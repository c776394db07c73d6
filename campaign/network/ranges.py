"""How far each detector sees in each block, and the volume and time that this adds up to."""

import math
from collections.abc import Sequence
from functools import cache

import numpy as np

from campaign.dsp.block import BLOCK_SECONDS
from campaign.dsp.segment import STRAIN_SCALE
from campaign.network.candidates import Detector
from campaign.network.whitened import RATE, Whitened
from campaign.numerics.arrays import Array, squared
from campaign.numerics.grid import DELTA_F
from campaign.scan.schema import PERIODS
from campaign.signals import waveforms

# ``gps`` begins the block. Its live time is of ``both`` detectors, or of each ``alone``.
RANGE = np.dtype([("gps", np.int64), ("both", "i4"), ("alone", "i4", 2), ("mpc", "f4", 2)])
SOURCE = "30 + 30 M☉ at an SNR of 8"
_SOURCE, _SNR, _LOWEST_HZ = {"mass1": 30.0, "mass2": 30.0, "distance": 1000.0}, 8, 10
_HORIZON_OVER_RANGE = 2.264  # from the average over sky and orientation


def of_block(number: int, detectors: Sequence[Detector]) -> Array:
    """Return a block's row of RANGE. A detector that is not live has a range of 0."""
    start = number * BLOCK_SECONDS
    live = np.array([one.is_live((start + np.arange(BLOCK_SECONDS)) * RATE) for one in detectors])
    ranges = []
    for one, seconds in zip(detectors, live.sum(axis=1), strict=True):
        total = sum(range_mpc(part.strain) * part.strain.live.sum() for part in one.parts)
        ranges.append(total / max(seconds, 1))
    both = live.all(axis=0).sum()
    return np.array([(start, both, live.sum(axis=1) - both, ranges)], RANGE)


def range_mpc(strain: Whitened) -> float:
    """Return the mean luminosity distance to which SOURCE is seen. Its masses are as detected."""
    power = 4 * DELTA_F * _source_power() @ squared(strain.block.inverse_asd)
    snr = math.sqrt(power / strain.levels[strain.live].mean()) if strain.live.any() else 0
    return _SOURCE["distance"] * snr / _SNR / _HORIZON_OVER_RANGE


def exposures(rows: Array, ifos: tuple[str, str]) -> dict[str, float]:
    """Return the volume within range times the live time, in Gpc³ yr, for each kind of time."""
    gpc, scale = rows["mpc"].astype(float) / 1000, 4 * math.pi / 3 / PERIODS["year"]
    alone = scale * (rows["alone"] * gpc**3).sum(axis=0)
    both = scale * float(rows["both"] @ np.hypot(*gpc.T) ** 3)
    return {"".join(ifos): both, **dict(zip(ifos, alone.tolist(), strict=True))}


@cache
def _source_power() -> Array:
    plus, _ = waveforms.polarizations(_SOURCE, "IMRPhenomD", _LOWEST_HZ)
    return squared(plus * STRAIN_SCALE)
