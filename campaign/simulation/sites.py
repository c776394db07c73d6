"""Find a quiet time beside a glitch, and add a signal to it.

Injection n of every bin shares one site with quiet time n. The site's analysis segment and its PSD
stop short of the glitch.
"""

from typing import NamedTuple

import numpy as np

from campaign.config.schema import Config
from campaign.dsp import bursts
from campaign.dsp.conditioning import condition, core
from campaign.dsp.segment import AnalysisSegment
from campaign.dsp.stretch import TRANSIENT_REACH, Stretch
from campaign.errors import UnusableData
from campaign.numerics.arrays import Array
from campaign.seeds import generator
from campaign.signals.interpolated import interpolated_strain

_OFFSETS = (6, 16)
_TRIES = 12
_GATE_REACH = 0.5


class Site(NamedTuple):
    gps: float
    segment: AnalysisSegment


class Signal(NamedTuple):
    """Whitened, with its optimal SNR and the distance (Mpc) at which it has that."""

    whitened: Array
    snr: float
    distance: float


def find_site(
    stretch: Stretch, glitch_gps: float, number: int, transients: Array, config: Config, psd: Array
) -> Site:
    """Return the first clean and quiet one of some seeded times, on alternate sides of a glitch.

    The segment and its PSD leave out the glitch and every other known transient.
    """
    rng = generator(config.seed, "site", number)
    sides = rng.choice([-1, 1]) * (-1) ** np.arange(_TRIES)
    reach = glitch_gps - TRANSIENT_REACH, glitch_gps + TRANSIENT_REACH
    avoid = transients[slice(*transients.searchsorted(reach))]
    reasons = []
    for gps in (glitch_gps + sides * rng.uniform(*_OFFSETS, _TRIES)).tolist():
        try:
            segment = condition(stretch, gps, config, avoid, psd)
        except UnusableData as reason:
            reasons.append(str(reason))
            continue
        start, end = core(gps, config)
        first, last = segment.sample(start), segment.sample(end)
        # A signal is added after the gates, so none may lie where it would have been cut.
        is_gated = any(
            low < end + _GATE_REACH and high > start - _GATE_REACH for low, high in segment.gates
        )
        if not is_gated and (
            bursts.scan(segment, first, last).loudest(first, last)[1]
            < config.basis.second_transient_snr
        ):
            return Site(gps, segment)
        reasons.append("a second transient in the strain")
    raise UnusableData(f"no quiet time beside its glitch: {max(reasons, key=reasons.count)}")


def signal_at(site: Site, source: np.void, approximant: str, config: Config) -> Signal:
    """Return the signal that merges at the site.

    Conditioning is linear and the PSD leaves the site out, so adding this to the segment is
    adding the signal to the strain.
    """
    f_low = config.conditioning.f_low
    f_start = 0.9 * f_low  # starting below the band keeps a model's own taper out of it
    strain = interpolated_strain(source, approximant, f_start, f_low)
    whitened = site.segment.whiten(strain, site.gps)
    snr, distance = float(np.linalg.norm(whitened)), float(source["distance"])
    if not (target := float(source["target_snr"])):
        return Signal(whitened, snr, distance)
    if not snr:
        raise UnusableData("the signal ends below the band")
    return Signal(whitened * np.float32(target / snr), target, distance * snr / target)
