"""Slide every anchor along the other detector's strain, and rank a weighted sample of the pairs.

Centuries of slides hold hundreds of millions of pairs. Each gets a quick estimate, from the
anchor's likeliest template. The best are all ranked, as zero lag is. Of the rest, the n-th best is
ranked with a probability that falls as 1/n, and then counts for the inverse of that. So the
estimate changes no rank and biases no rate: it only decides where the effort goes.
"""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from campaign.io.selection import near
from campaign.network import pairs
from campaign.network.pairs import PAIR, Pairing, Partner
from campaign.network.records import RIVALS, STATISTICS, TRIGGER, Anchor
from campaign.network.whitened import RATE
from campaign.numerics.arrays import Array, power_of_two
from campaign.signals.sky import light_travel

LEAST_SLIDE = 1  # second; nearer to zero lag, a merger would meet itself
SLID = np.dtype(
    [("times", float, 2), ("weight", "f4"), *((f"rank_{name}", "f4") for name in STATISTICS)]
)
_TIMING_ERROR = 0.004  # seconds
# Before the estimate, an anchor keeps all its slides in which the partner is among about the
# loudest so many, and as many of each further factor of e.
_LOUD_PARTNERS = 30
# It also keeps all that meet a trigger of the partner, or lie near one with this ln S.
_SCORED_EVIDENCE = 4
# Two triggers that meet may share another template than the anchor's likeliest. So their estimate
# is at least the sum of their ln S, and so many nats.
_MEETING_NATS = 6
_MEETING = 48  # samples
_ESTIMATE_ERROR = 20  # nats, which is more than a rank can exceed its estimate by


def steps_a_second(ifos: tuple[str, str]) -> int:
    """Return how many slides a second holds. No two of them share a delay."""
    return RATE // power_of_two((2 * light_travel(*ifos) + _TIMING_ERROR) * RATE)


class Effort(NamedTuple):
    """How many of the best pairs are ranked in full, for each second of the partner.

    Attributes
    ----------
    of_noise : among the pairs that hold no likely merger.
    of_merger : among those of each likely merger, which may leave the background or stay in it.
    log_odds : the least whose rate is wanted. Pairs that cannot reach it are not ranked.
    """

    of_noise: float
    of_merger: float
    log_odds: float = -math.inf


class _Tried(NamedTuple):
    """Pairs, by their anchor's index and the partner's step, and the chance that each was kept."""

    anchors: Array
    steps: Array
    powers: Array
    chances: Array


class Slides:
    """One detector's anchors, from ``seconds`` of coincident time.

    ``mergers`` are the sorted times of zero lag's likely mergers.
    """

    def __init__(
        self, pairing: Pairing, anchors: list[Anchor], seconds: int, mergers: Array, rate: int
    ) -> None:
        self.pairing, self.anchors, self.mergers, self.rate = pairing, anchors, mergers, rate
        self.triggers = np.array([one.trigger for one in anchors], TRIGGER)
        self._of_template: dict[int, list[int]] = defaultdict(list)
        for index, number in enumerate(self.triggers["template"].tolist()):
            self._of_template[number].append(index)
        thresholds = np.full(len(pairing.signals.parameters), np.inf)
        thresholds[self.triggers["template"]] = 0
        self._survey = pairing.signals.survey(thresholds)
        self._loud_power = 2 * math.log(max(seconds * rate / _LOUD_PARTNERS, 1))

    def along(
        self, partner: Partner, live: Array, effort: Effort, rng: np.random.Generator
    ) -> Array:
        """Return rows of SLID, for those of the partner's seconds that are marked ``live``."""
        if not (self.anchors and live.any()):
            return np.zeros(0, SLID)
        step = RATE // self.rate
        first = partner.searched.strain.start * RATE + step // 2
        samples = first + step * np.arange(len(live) * self.rate)
        covers = partner.searched.covering(samples)
        meets = np.abs(covers["sample"] - samples) <= _MEETING
        always = meets | (covers["log_signal"] > _SCORED_EVIDENCE)
        tried = self._tried(partner, live.repeat(self.rate), always, rng)
        own, at = self.triggers[tried.anchors], samples[tried.steps]
        counts = pairs.owns(own["log_signal"], partner.searched, at)
        counts &= np.abs(at - own["sample"]) > LEAST_SLIDE * RATE
        tried, own, at = _Tried(*(values[counts] for values in tried)), own[counts], at[counts]
        estimates = self._estimates(own, covers[tried.steps], tried.powers, meets[tried.steps])
        wanted = self._wanted(tried, estimates, at, effort) * live.sum()
        wanted[estimates[0] < effort.log_odds - _ESTIMATE_ERROR] = 0
        chances = np.minimum(wanted, tried.chances)
        chosen = np.flatnonzero(rng.random(len(chances)) * tried.chances < chances)
        ranked = [
            self.pairing.pair(self.anchors[index], partner, sample)
            for index, sample in zip(
                tried.anchors[chosen].tolist(), at[chosen].tolist(), strict=True
            )
        ]
        rows, full = np.zeros(len(chosen), SLID), np.array(ranked, PAIR)
        rows["weight"] = 1 / chances[chosen]
        for name in ("times", *(f"rank_{name}" for name in STATISTICS)):
            rows[name] = full[name]
        return rows

    def _tried(
        self, partner: Partner, live: Array, always: Array, rng: np.random.Generator
    ) -> _Tried:
        """Return the pairs that are worth an estimate. Quiet partners are thinned out."""
        block, seconds = partner.searched.strain.block, len(live) // self.rate
        least = self._loud_power - 2 * rng.standard_exponential(len(live))
        least = np.where(live, np.where(always, -np.inf, least), np.inf).astype(np.float32)
        parts = []
        for number, power in self._survey.each_power(block, seconds, self.rate).items():
            kept, anchors = np.flatnonzero(power > least), self._of_template[number]
            steps = np.tile(kept, len(anchors))
            parts.append((np.repeat(anchors, len(kept)), steps, power[steps]))
        indices, steps, powers = map(np.concatenate, zip(*parts, strict=True))
        chances = np.exp(np.minimum(powers.astype(float) - self._loud_power, 0) / 2)
        return _Tried(indices, steps, powers, np.where(always[steps], 1, chances))

    def _estimates(self, own: Array, covers: Array, powers: Array, meets: Array) -> list[Array]:
        """Return about ln O for each of STATISTICS, as if each pair were perfectly coherent."""
        loudest = pairs.loudest_vetted(covers, self.pairing.constants.loudest_unscored)
        powers = np.minimum(powers * covers["dimming"] ** 2, loudest**2)
        powers[meets] = np.maximum(powers, 2 * (covers["log_signal"] + _MEETING_NATS))[meets]
        estimates = [pairs.network_odds(own["log_signal"] + powers / 2, own, covers)]
        coherent = own["log_templates"] + powers / 2
        both = (own["snr"] * own["dimming"]) ** 2, powers
        for name in RIVALS:
            estimates.append(self.pairing.rival_odds(name, coherent, (own, covers), both))
        return [estimate + 1.5 * np.log(own["sensitivity"]) for estimate in estimates]

    def _wanted(
        self, tried: _Tried, estimates: list[Array], samples: Array, effort: Effort
    ) -> Array:
        """Return the chance that each pair should have of being ranked, for one live second."""
        in_anchor = near(self.triggers["gps"], self.mergers, LEAST_SLIDE)[tried.anchors] > 0
        in_partner = near(samples / RATE, self.mergers, LEAST_SLIDE) > 0
        groups = np.where(in_anchor, tried.anchors + 2, in_partner)
        efforts = np.array([effort.of_noise, effort.of_noise / 4, effort.of_merger])
        places = np.min(
            [_places(values, groups, 1 / tried.chances) for values in estimates], axis=0
        )
        return np.asarray(efforts[np.minimum(groups, 2)] / places)


def _places(values: Array, groups: Array, weights: Array) -> Array:
    """Return the weight of all in the same group that are as high as each value, or higher."""
    order = np.lexsort((-values, groups))
    totals, starts = np.cumsum(weights[order]), groups[order].searchsorted(groups[order])
    places = np.empty(len(values))
    places[order] = totals - (totals - weights[order])[starts]
    return places
