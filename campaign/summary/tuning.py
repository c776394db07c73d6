"""Each χ² as a search would use it: tuned on one half of the events, and judged on the other.

The paper's ranks fix the χ² at which a rank begins to fall, and give all templates one threshold.
A search tunes the first, and lets short templates, which glitches ring, have a higher threshold.
"""

from itertools import product
from math import prod
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from campaign.discriminators.ranking import VETO_THRESHOLD, power_ranks, veto_ranks
from campaign.discriminators.statistic import Declaration
from campaign.filtering.frame import Array
from campaign.summary.background import BankEvents, Events, Ranks

# The paper's values come first, and so win a tie.
_POWER_THRESHOLDS = (1, 0.3, 0.45, 0.6, 0.8, 1.25, 1.6, 2.2)
_POWER_THRESHOLDS_UNDER_A_VETO = (1, 0.6, 1.6)
_VETO_THRESHOLDS = (VETO_THRESHOLD, 0.7, 1, 1.5, 2, 3, 6, 12)
_LOG_STEP = 0.005
_RANKS = np.exp(np.arange(np.log(2), np.log(200), _LOG_STEP))
# Few glitches lie near a threshold. Blurring their ranks keeps the tuning from fitting their gaps.
_BLUR = 0.05 / _LOG_STEP
_BISECTIONS = 16


class Choice(NamedTuple):
    """Which power χ² reweights the SNR, and above which reduced value; and the same for a veto."""

    power: str
    power_threshold: float
    veto_threshold: float | None = None


class Tuning(NamedTuple):
    """A rank is divided by its band's factor, so one threshold serves all bands and halves."""

    choice: Choice
    band_factors: Array


class Tuner:
    """``bands`` holds the duration band of each of the bank's templates."""

    def __init__(self, events: BankEvents, bands: Array, statistics: list[Declaration]) -> None:
        self.events, self.band_count = events, int(bands.max()) + 1
        self.bands = [bands[part.table["template"]] for part in events]
        self.powers = [statistic.name for statistic in statistics if statistic.reweights_snr]
        shape = 2, self.band_count, len(_RANKS) + 1
        self.first_cells = [
            np.ravel_multi_index((part.half, bands, 0), shape)
            for part, bands in zip(events, self.bands, strict=True)
        ]
        self._reweighted: dict[tuple[str, float], Ranks] = {}

    def tune(self, statistic: str, allowed: Array) -> list[tuple[Tuning, Tuning]]:
        """For each number of false alarms allowed, what serves best on each half."""
        if statistic in self.powers:
            choices = [Choice(statistic, value) for value in _POWER_THRESHOLDS]
        else:
            options = product(self.powers, _POWER_THRESHOLDS_UNDER_A_VETO, _VETO_THRESHOLDS)
            choices = [Choice(*option) for option in options]
        found = np.empty((len(allowed), 2, len(choices)))
        factors = np.empty((*found.shape, self.band_count))
        for number, choice in enumerate(choices):
            ranks = self._ranks(statistic, choice)
            background, signals = self._counts(ranks)
            for rate, half in np.ndindex(found.shape[:2]):
                # A half holds half of the live time.
                best = _best_factors(background[half], signals[half], float(allowed[rate]) / 2)
                found[rate, half, number], factors[rate, half, number] = best
            factors[:, :, number] *= self._scale(ranks)
        return [
            (Tuning(choices[first], by_half[0, first]), Tuning(choices[second], by_half[1, second]))
            for (first, second), by_half in zip(found.argmax(axis=2), factors, strict=True)
        ]

    def judged(self, statistic: str, tunings: tuple[Tuning, Tuning]) -> Ranks:
        """Each event's rank, under the tuning of the half that it is not in."""
        under = [self._ranks(statistic, tuning.choice) for tuning in tunings]
        factors = np.array([tuning.band_factors for tuning in tunings])
        return Ranks(
            *(
                np.where(part.half == 1, first, second) / factors[1 - part.half, bands]
                for part, bands, first, second in zip(self.events, self.bands, *under, strict=True)
            )
        )

    def _ranks(self, statistic: str, choice: Choice) -> Ranks:
        if (key := choice[:2]) not in self._reweighted:
            self._reweighted = {key: self._power_ranks(*key)}  # choices come in this order
        ranks = self._reweighted[key]
        if choice.veto_threshold is None:
            return ranks
        chisq = Ranks.of_column(self.events, f"chisq_r_{statistic}")
        return Ranks(
            *(veto_ranks(*pair, choice.veto_threshold) for pair in zip(ranks, chisq, strict=True))
        )

    def _power_ranks(self, power: str, threshold: float) -> Ranks:
        snr, chisq = (Ranks.of_column(self.events, name) for name in ("snr", f"chisq_r_{power}"))
        return Ranks(
            *(power_ranks(a, b.astype(float), threshold) for a, b in zip(snr, chisq, strict=True))
        )

    def _scale(self, ranks: Ranks) -> float:
        """What a choice leaves of a true trigger's SNR, judged on the louder noise draws.

        A low χ² threshold lowers every rank. If only one half chose it, a threshold that the two
        share would shut that half out.
        """
        snr = self.events.noise.table["snr"]
        return float(np.median((ranks.noise / snr)[snr >= np.median(snr)]))

    def _counts(self, ranks: Ranks) -> tuple[Array, Array]:
        """False alarms, and signals, above each of _RANKS: (halves, bands, ranks)."""
        glitches, noise, quiet, signals = map(self._above, self.events, self.first_cells, ranks)
        glitches, signals = (
            gaussian_filter1d(c, _BLUR, mode="nearest") for c in (glitches, signals)
        )
        return glitches + np.maximum(noise, quiet), signals

    def _above(self, events: Events, first_cells: Array, ranks: Array) -> Array:
        shape = 2, self.band_count, len(_RANKS) + 1
        steps = np.ceil(np.log(np.maximum(ranks / _RANKS[0], 1)) / _LOG_STEP)
        cells = first_cells + np.minimum(steps, len(_RANKS)).astype(int)
        counts = np.bincount(cells, events.stands_for, prod(shape)).reshape(shape).astype(float)
        return counts[..., :0:-1].cumsum(axis=2)[..., ::-1]


def _best_factors(background: Array, signals: Array, allowed: float) -> tuple[float, Array]:
    """The most signals that so many false alarms admit, and the bands' factors that do it."""
    if len(signals) == 1:
        return float(np.interp(allowed, background[0, ::-1], signals[0, ::-1])), np.ones(1)
    places = _best_places(background, signals, allowed)
    # Relative to the typical signal's band, so that the two halves' ranks have one scale.
    places = places - round(np.average(places, weights=signals[:, 0] + 1))
    columns = (places[:, None] + np.arange(len(_RANKS))).clip(0, len(_RANKS) - 1)
    alarms, found = (np.take_along_axis(c, columns, 1).sum(axis=0) for c in (background, signals))
    return float(np.interp(allowed, alarms[::-1], found[::-1])), np.exp(places * _LOG_STEP)


def _best_places(background: Array, signals: Array, allowed: float) -> Array:
    """Each band's threshold, where one more false alarm would buy as many signals in every band."""
    # A band that by chance has no signals in this half must not be shut.
    signals = signals + (_RANKS[0] / _RANKS) ** 3
    rows, low, high = np.arange(len(signals)), np.log(1e-6), np.log(1e6)
    for _ in range(_BISECTIONS):
        price = (low + high) / 2
        places = (signals - np.exp(price) * background).argmax(axis=1)
        low, high = (price, high) if background[rows, places].sum() > allowed else (low, price)
    return (signals - np.exp(high) * background).argmax(axis=1)
