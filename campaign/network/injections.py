"""Search a block again with injections in both detectors, and say what became of each."""

from collections.abc import Mapping

import numpy as np

from campaign.network import candidates
from campaign.network.pairs import Pairing
from campaign.network.records import STATISTICS
from campaign.network.triggers import TriggerFinder
from campaign.numerics.arrays import Array
from campaign.scan import injections
from campaign.scan.injections import Injection
from campaign.scan.preparation import Prepared
from campaign.scan.schema import STATUS
from campaign.signals.sky import right_ascension

_RANKS = [f"rank_{name}" for name in STATISTICS]
# ``ifos`` were live at its time, and it counts only as a candidate of that kind.
INJECTION = np.dtype(
    [
        ("gps", float),
        ("ifos", "S4"),
        ("status", STATUS),
        *((name, "f4") for name in (*injections.PARAMETERS, "ra", "dec", "polarization", "snr")),
        *((name, "f4") for name in _RANKS),
    ]
)


def recovered(
    finder: TriggerFinder,
    pairing: Pairing,
    clean: Mapping[str, list[Prepared]],
    added: list[Injection],
) -> Array:
    """Return a row of INJECTION for each. One that is not found has ranks of −∞."""
    times, ifos = injections.times_of(added), list(clean)
    detectors = [
        candidates.search_detector(finder, injections.injected(parts, ifo, added), np.inf, times)
        for ifo, parts in clean.items()
    ]
    found = np.concatenate([candidates.zero_lag(pairing, detectors), candidates.alone(detectors)])
    rows, kinds = [], candidates.ifos_of(found, ifos)
    for gps, one in zip(times.tolist(), added, strict=True):
        kind, source = "".join(one.snrs), one.wave.source
        status, values = injections.NO_TRIGGER, (np.nan, *[-np.inf] * len(_RANKS))
        if (best := injections.best_near(found[kinds == kind], gps)) is not None:
            snr = float(candidates.network_snrs(np.array(best)))
            status, values = injections.FOUND, (snr, *best[_RANKS].tolist())
        place = (
            right_ascension(source["longitude"], gps),
            source["latitude"],
            source["polarization"],
        )
        rows.append((gps, kind.encode(), status.encode(), *one.parameters, *place, *values))
    return np.array(rows, INJECTION)
