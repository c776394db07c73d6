"""Search one block of both detectors: pairs where both are live, and lone triggers where one is."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from campaign.network.pairs import PAIR, Pairing
from campaign.network.records import TRIGGER, Anchor, Searched
from campaign.network.triggers import TriggerFinder
from campaign.numerics.arrays import Array
from campaign.scan.clusters import is_peak
from campaign.scan.preparation import Prepared
from campaign.scan.transients import TRANSIENT, find_transients


class Detector(NamedTuple):
    """One detector's part of a block. Its anchors are all the peaks in its live time."""

    parts: list[Searched]
    anchors: list[Anchor]
    transients: Array

    def is_live(self, samples: Array | int) -> Array:
        live = np.zeros(np.shape(samples), bool)
        for part in self.parts:
            live |= part.strain.is_live(samples)
        return live

    @property
    def triggers(self) -> Array:
        """Return those in the live time that no other nearby outranks, by this detector's odds."""
        kept = [np.zeros(0, TRIGGER)]
        for part in self.parts:
            own = part.triggers[is_peak(part.triggers["gps"], part.triggers["rank_odds"])]
            kept.append(own[part.strain.is_live(own["sample"])])
        return np.concatenate(kept)


def search_detector(
    finder: TriggerFinder, stretches: Sequence[Prepared], least_snr: float, around: Array | None
) -> Detector:
    """Search all of the stretches, or only ``around`` some sorted times.

    Transients are listed from ``least_snr``.
    """
    parts, anchors, listed = [], [], [np.zeros(0, TRANSIENT)]
    for prepared in stretches:
        sought = min(least_snr, finder.constants.gated_snr)
        transients = find_transients(prepared.block, prepared.steady, sought)
        is_listed = prepared.seconds.scanned(transients["gps"]) & (transients["snr"] >= least_snr)
        listed.append(transients[is_listed])
        if found := finder.search(prepared, transients, around):
            part, peaks = found
            parts.append(part)
            anchors += [one for one in peaks if part.strain.is_live(one.trigger["sample"])]
    return Detector(parts, anchors, np.concatenate(listed))


def zero_lag(pairing: Pairing, detectors: Sequence[Detector]) -> Array:
    """Return the block's rows of PAIR, in time order."""
    rows = [np.zeros(0, PAIR)]
    for side, (partner, other) in enumerate(zip(detectors, reversed(detectors), strict=True)):
        partners = [pairing.partner(side, part) for part in partner.parts]
        rows.append(pairing.at_zero_lag(other.anchors, partners))
    return np.sort(np.concatenate(rows), order="gps")


def alone(detectors: Sequence[Detector]) -> Array:
    """Return rows of PAIR for each detector's triggers while the other is not live."""
    parts = []
    for side, (own, other) in enumerate(zip(detectors, reversed(detectors), strict=True)):
        triggers = own.triggers[~other.is_live(own.triggers["sample"])]
        rows = np.zeros(len(triggers), PAIR)
        for name in set(PAIR.names or ()) - {"template"}:
            rows[name] = np.nan
        for name in ("gps", "template", "rank_odds"):
            rows[name] = triggers[name]
        for name, source in (("times", "gps"), ("snrs", "snr"), ("ranks_alone", "rank_odds")):
            rows[name][:, side] = triggers[source]
        parts.append(rows)
    return np.sort(np.concatenate(parts), order="gps")


def ifos_of(rows: Array, ifos: Sequence[str]) -> Array:
    """Return the detectors that each row of PAIR is of, such as "H1L1" or "L1"."""
    first, second = np.where(np.isnan(rows["times"]), "", np.array(ifos)).T
    return np.asarray(np.char.add(first, second))


def network_snrs(rows: Array) -> Array:
    return np.asarray(np.sqrt(np.nansum(rows["snrs"] ** 2, axis=-1)))
