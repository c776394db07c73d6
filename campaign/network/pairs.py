"""Rank a trigger of one detector, the anchor, with some time of the other, the partner.

Zero lag, time slides and injections all come here. With X = p_G G + p_B B + p_I I, the odds are

    O = V (S + S₁ X₂ + S₂ X₁) / ((1 + X₁)(1 + X₂))

S is the coherent evidence. The next two terms are a signal in one detector while a transient
hides it in the other. V is the volume that the network sees, over that in the model's noise.

A rival has the templates' coherent evidence, with each SNR lowered by a χ² in place of X. Some
glitches pass any χ², which PyCBC allows for by its template fits. So here, with Ŝ for an evidence
after the χ², and p for the chance of such a glitch,

    O = V Ŝ / ((1 + p Ŝ₁)(1 + p Ŝ₂))
"""

import cmath
import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from campaign.network import evidence
from campaign.network.evidence import Families, Fit, Geometry
from campaign.network.records import HALF_SERIES, RIVALS, STATISTICS, Anchor, Searched
from campaign.network.signals import Sensitivity, Signals, centred
from campaign.network.sky_table import SkyTable
from campaign.network.whitened import RATE
from campaign.numerics.arrays import Array
from campaign.numerics.log_sums import log_total
from campaign.odds.combine import rank
from campaign.times import SECONDS_PER_DAY

SAME_EVENT = RATE // 8  # samples between two detectors' triggers of one pair
_LOUDEST_OVER_TRIGGER = 1.1  # a series' peak between two samples, over its trigger's SNR
_OF_EACH = [("times", float), ("snrs", "f4"), ("phases", "f4"), ("ranks_alone", "f4")]
# ``log_odds`` leaves out the volume. The columns of each detector are in the config's order.
# A trigger from the time of one detector alone has NaN for the other, and for the rivals.
PAIR = np.dtype(
    [
        ("gps", float),
        ("template", np.int32),
        ("log_odds", "f4"),
        *((f"rank_{name}", "f4") for name in STATISTICS),
        *((name, kind, 2) for name, kind in _OF_EACH),
    ]
)


class Partner(NamedTuple):
    """A stretch of one detector, ready to be paired. ``side`` is its place in the config."""

    side: int
    searched: Searched
    sensitivity: Sensitivity


class Pairing:
    """A model's signals, and the sky as two detectors see it."""

    def __init__(self, signals: Signals, ifos: tuple[str, str]) -> None:
        self.signals, self.constants = signals, signals.model.constants.network
        self.table = SkyTable(ifos, self.constants.odd_share)
        window = signals.model.windows.before + signals.model.windows.after
        self._log_passing = math.log(self.constants.passing_a_day * window / SECONDS_PER_DAY)
        self._half = HALF_SERIES + evidence.delay_samples(self.table)

    def partner(self, side: int, searched: Searched) -> Partner:
        return Partner(side, searched, self.signals.sensitivity(searched.strain))

    def pair(self, anchor: Anchor, partner: Partner, sample: int) -> tuple[object, ...]:
        """Return a row of PAIR, for the anchor's time set beside a sample of the partner."""
        own, other = anchor.trigger, partner.searched.covering(np.array([sample]))[0]
        numbers, ours = anchor.templates["number"], anchor.templates["sensitivity"]
        theirs = (
            partner.sensitivity.relative[numbers] / partner.searched.strain.level(sample) ** 0.5
        )
        # Dimming a detector is making it less sensitive.
        ratio = float(theirs[0] * other["dimming"] / (ours[0] * own["dimming"]))
        sky = Geometry(self.table, partner.side == 1, ratio)
        fit, log_families = self._coherent(anchor, partner, sample, other, sky)
        log_odds = float(network_odds(log_total(fit.log_evidence, log_families), own, other))
        log_volume = 1.5 * math.log((ours[fit.row] ** 2 + theirs[fit.row] ** 2) / 2)
        centre = int(anchor.templates["centre"][fit.row])
        powers = np.abs(fit.z) ** 2
        rivals = [self.rival_odds(name, fit.log_evidence, (own, other), powers) for name in RIVALS]
        sides = []
        for trigger, at, z, late in zip(
            (own, other), (own["sample"], sample), fit.z, fit.times, strict=True
        ):
            time, snr = (at + centre) / RATE + late, abs(z) / trigger["dimming"]
            sides.append((time, snr, cmath.phase(z), trigger["rank_odds"]))
        first, second = sides if sky.anchor_is_first else sides[::-1]
        ranks = map(rank, log_volume + np.array([log_odds, *rivals]))
        return first[0], numbers[fit.row], log_odds, *ranks, *zip(first, second, strict=True)

    def rival_odds(
        self,
        name: str,
        log_coherent: Array | float,
        triggers: Iterable[Array | np.void],
        powers: Iterable[Array],
    ) -> Array:
        """Return a rival's ln O without the volume, given each detector's trigger and SNR²."""
        log_odds = np.asarray(log_coherent)
        for own, power in zip(triggers, powers, strict=True):
            lost = 1 - np.minimum(own[f"kept_{name}"] / own["dimming"], 1) ** 2
            alone = own["log_templates"] - lost * (own["snr"] * own["dimming"]) ** 2 / 2
            log_odds = log_odds - lost * power / 2 - np.logaddexp(0, self._log_passing + alone)
        return log_odds

    def _coherent(
        self, anchor: Anchor, partner: Partner, sample: int, cover: np.void, sky: Geometry
    ) -> tuple[Fit, float]:
        """Return the templates' fit, and ln of the families' evidence."""
        signals, strain = self.signals, partner.searched.strain
        numbers = anchor.templates["number"]
        first, count, columns = self._span(anchor.templates, sample)
        z = signals.template_snrs(strain, partner.sensitivity.scales, numbers, first, count)
        z = centred(z, columns, self._half)
        loudest = float(loudest_vetted(cover, self.constants.loudest_unscored))
        factor = min(float(cover["dimming"]), loudest / max(float(np.abs(z).max()), 1))
        priors = signals.log_priors[numbers]
        fit = evidence.coherent_templates(anchor.templates["z"], z * factor, priors, sky)
        if signals.families is None or not len(numbers := anchor.families["number"]):
            return fit, -math.inf
        first, count, columns = self._span(anchor.families, sample)
        z = centred(signals.family_snrs(strain, numbers, first, count), columns, self._half)
        factor = min(factor, loudest / max(float(np.abs(z).max()), 1))
        own = Families(*(values[numbers] for values in signals.families))
        # What the partner's trigger did not see is the echo of a neighbour, and was not judged.
        nats, fraction = self.constants.unconfirmed
        judged = max(float(cover["log_signal"]), self.constants.least_evidence)
        if evidence.single_families(z * factor, own) > judged + nats + fraction * judged:
            return fit, -math.inf
        return fit, evidence.coherent_families(anchor.families["z"], z * factor, own, sky)

    def _span(self, series: Array, sample: int) -> tuple[int, int, Array]:
        """Return the first and the number of the partner's samples, and each series' middle."""
        centres = series["centre"].astype(int)
        early = int(centres.min()) - self._half
        return sample + early, int(centres.max()) + self._half + 1 - early, centres - early

    def at_zero_lag(self, anchors: list[Anchor], partners: list[Partner]) -> Array:
        """Return the pairs of some anchors with whichever partner is live at their time."""
        rows = [
            self.pair(anchor, partner, sample)
            for partner in partners
            for anchor in anchors
            if partner.searched.strain.is_live(sample := int(anchor.trigger["sample"]))
            and owns(anchor.trigger["log_signal"], partner.searched, sample)
        ]
        return np.array(rows, PAIR)


def owns(log_signals: Array, partner: Searched, samples: Array | int) -> Array:
    """Return whether pairs are their anchors'. If both have a trigger, the stronger one has it."""
    return np.asarray(log_signals > partner.peak_evidence(samples, SAME_EVENT))


def network_odds(
    log_coherent: Array | float, own: Array | np.void, other: Array | np.void
) -> Array:
    """Return ln O without the volume, for rows of TRIGGER."""
    hidden = np.logaddexp(
        own["log_signal"] + other["log_transients"], other["log_signal"] + own["log_transients"]
    )
    against = np.logaddexp(0, own["log_transients"]) + np.logaddexp(0, other["log_transients"])
    return np.asarray(np.logaddexp(log_coherent, hidden) - against)


def loudest_vetted(covers: Array | np.void, unscored: float) -> Array:
    """Return the SNR to which a partner counts. What is louder than its trigger was not judged."""
    return np.asarray(
        np.maximum(_LOUDEST_OVER_TRIGGER * covers["snr"] * covers["dimming"], unscored)
    )
