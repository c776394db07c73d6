"""The odds of a signal at one time, as a scan would give them, and their rate in time slides."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np
from igwn_segments import segment, segmentlist

from campaign.dsp.stretch import Stretch
from campaign.model.model import Model
from campaign.network import candidates
from campaign.network.background import Background
from campaign.network.pairs import PAIR, Pairing
from campaign.network.signals import Signals
from campaign.network.slides import LEAST_SLIDE, SLID, Effort, Slides, steps_a_second
from campaign.network.triggers import TriggerFinder
from campaign.network.whitened import RATE
from campaign.odds.combine import log_odds_of, rank
from campaign.scan.preparation import prepare_stretch
from campaign.scan.seconds import Seconds
from campaign.seeds import generator
from campaign.vet.schema import FalseAlarmRate

_SLID_SECONDS = 40  # on each side of the candidate, which gives two days of slides
_RANKED = 8  # of the best slid pairs in each direction; the rest are sampled
_FLANK = 0.1  # seconds by which a pair may lie outside the trigger window


class Network:
    """What a model needs to judge pairs of detectors. It is made once."""

    def __init__(self, model: Model) -> None:
        self.model, self._pairings = model, dict[tuple[str, str], Pairing]()

    @cached_property
    def finder(self) -> TriggerFinder:
        return TriggerFinder(Signals(self.model))

    def pairing(self, ifos: tuple[str, str]) -> Pairing:
        if ifos not in self._pairings:
            self._pairings[ifos] = Pairing(self.finder.signals, ifos)
        return self._pairings[ifos]


class Searched:
    """Two detectors' strain, searched throughout for ``slides``, and else only near ``gps``."""

    def __init__(
        self, network: Network, strain: Mapping[str, Stretch], gps: float, *, slides: bool
    ) -> None:
        first, second = strain
        self.gps, self.ifos, self.windows = gps, (first, second), network.model.windows
        self.pairing, self.detectors = network.pairing(self.ifos), []
        slid = segment(int(gps) - _SLID_SECONDS, int(gps) + _SLID_SECONDS)
        for stretch in strain.values():
            whole = segmentlist([segment(stretch.start, stretch.end)])
            seconds = Seconds(whole & segmentlist([slid]))
            prepared = prepare_stretch(network.model, stretch, whole, seconds)
            around = None if slides else np.array([gps])
            parts = [prepared] if prepared else []
            self.detectors.append(candidates.search_detector(network.finder, parts, np.inf, around))

    def log_odds(self) -> float | None:
        """Return the best pair's, −∞ if there is no trigger, or None unless both were searched."""
        edges = self.gps - self.windows.before, self.gps + self.windows.after
        samples = np.rint(np.multiply(edges, RATE)).astype(int)
        if not all(one.is_live(samples).all() for one in self.detectors):
            return None
        near = [
            one._replace(
                anchors=[
                    own
                    for own in one.anchors
                    if edges[0] - _FLANK < own.trigger["gps"] < edges[1] + _FLANK
                ]
            )
            for one in self.detectors
        ]
        ranks = candidates.zero_lag(self.pairing, near)["rank_odds"]
        return float(log_odds_of(ranks).max(initial=-np.inf))

    def rate(self, log_odds: float) -> FalseAlarmRate | None:
        """Return the rate of such odds, without the candidate's own slides."""
        steps, time, rows, live = steps_a_second(self.ifos), np.array([self.gps]), [], 0
        for side, (own, other) in enumerate(zip(self.detectors, self.detectors[::-1], strict=True)):
            (part,) = own.parts
            seconds = part.strain.start + np.arange(len(part.strain.live))
            in_both = part.strain.live & other.is_live(seconds * RATE)
            anchors = [one for one in other.anchors if own.is_live(one.trigger["sample"])]
            slides = Slides(self.pairing, anchors, live := int(in_both.sum()), time, steps)
            partner, effort = self.pairing.partner(side, part), Effort(_RANKED / live, 0, log_odds)
            rows.append(slides.along(partner, in_both, effort, generator(0, "slides", side)))
        total = live * max(live - 2 * LEAST_SLIDE, 0) * steps
        background = Background(np.concatenate(rows, dtype=SLID), "odds", total, live, LEAST_SLIDE)
        background.remove(time)
        if not background.seconds:
            return None
        candidate = np.zeros(1, PAIR)
        candidate["gps"], candidate["rank_odds"] = self.gps, rank(log_odds)
        rated = background.rate(candidate)
        return {
            "per_day": rated.rates.item(),
            "is_upper_limit": rated.is_limit.item(),
            "background_s": round(background.seconds),
        }
