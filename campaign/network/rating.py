"""Give every candidate its false-alarm rates, from the background of its own kind of time."""

from collections.abc import Mapping

import numpy as np

from campaign.io.selection import near
from campaign.model.measured import FalseAlarms, MeasuredBackground
from campaign.network.background import Background
from campaign.network.candidates import ifos_of, network_snrs
from campaign.network.densities import FalseAlarmSample
from campaign.network.pairs import PAIR
from campaign.network.records import STATISTICS
from campaign.network.schema import NetworkCandidate
from campaign.numerics.arrays import Array
from campaign.odds.combine import rank
from campaign.scan.clusters import Best
from campaign.scan.tables import short

RATES = [f"false_alarms_a_day_{name}" for name in (*STATISTICS, "odds_inclusive")]
# ``density_ratio`` is of mergers over false alarms at its rank, for one merger in a Gpc³ yr.
CANDIDATE = np.dtype(
    [
        *PAIR.descr,
        ("ifos", "S4"),
        ("snr", "f4"),
        *((name, float) for name in RATES),
        ("rate_is", "S16"),
        ("p_astro", float),
        ("density_ratio", float),
        ("confident", bool),
        ("known_merger", bool),
    ]
)
# Exact scoring has another PSD than the block, so a trigger's odds scatter by about this many nats.
_SOFT_EDGE = 3


def as_candidates(rows: Array, ifos: tuple[str, str], is_known: Array) -> Array:
    """Return rows of PAIR as rows of CANDIDATE, which have no rates yet."""
    candidates = np.zeros(len(rows), CANDIDATE)
    candidates[list(PAIR.names or ())] = rows
    candidates["ifos"], candidates["snr"] = ifos_of(rows, ifos), network_snrs(rows)
    candidates["known_merger"] = is_known
    for name in RATES:
        candidates[name] = np.nan
    return candidates


def rate_pairs(pairs: Array, backgrounds: Mapping[str, Background]) -> Array:
    """Return the pairs with their rates, but for those that are part of a louder, confident one.

    Each statistic takes its own confident mergers out of its background, as its own search would.
    """
    for name, background in backgrounds.items():
        rated = background.rate(pairs)
        pairs[f"false_alarms_a_day_{name}"] = rated.rates
        if name == "odds":
            pairs["false_alarms_a_day_odds_inclusive"] = rated.inclusive
            pairs["rate_is"] = list(map(rated.kind, range(len(pairs))))
            pairs["confident"] = rated.is_confident
    is_echo = np.zeros(len(pairs), bool)
    for merger in pairs[pairs["confident"]]:
        is_beside = np.abs(pairs["gps"] - merger["gps"]) <= backgrounds["odds"].window
        is_echo |= is_beside & (pairs["rank_odds"] < merger["rank_odds"])
    return pairs[~is_echo]


class LoneBackground:
    """One detector's best triggers of all its live time, whether the other was live or not."""

    def __init__(self, ifo: str, most: int, least_evidence: float) -> None:
        self.ifo, self._best = ifo, Best("rank_odds", most)
        self._complete = rank(least_evidence + _SOFT_EDGE)

    def offer(self, triggers: Array) -> None:
        self._best.offer(triggers)

    def without(self, mergers: Array, window: float, seconds: int, data: str) -> MeasuredBackground:
        """Return the false alarms, once those near some sorted times are taken out."""
        rows, complete = self._best.rows, self._complete
        if self._best.offered > self._best.most:
            complete = max(complete, float(rows["rank_odds"][-1]))
        ranks = rows["rank_odds"][near(rows["gps"], mergers, window) == 0]
        return MeasuredBackground({"odds": FalseAlarms(ranks, complete)}, seconds, data, self.ifo)

    def sample(
        self, mergers: Array, window: float, alone: Array, seconds: tuple[int, int]
    ) -> FalseAlarmSample:
        """Return the false alarms for p_astro, given the ``seconds`` of both and of this ``alone``.

        Triggers of the time alone may be mergers, so they count only if that is most of the time.
        """
        rows, (together, by_itself) = self._best.rows, seconds
        kept, live = near(rows["gps"], mergers, window) == 0, together + by_itself
        if together >= by_itself:
            kept, live = kept & ~np.isin(rows["gps"], alone), together
        ranks = rows["rank_odds"][kept & np.isfinite(rows["rank_odds"])]
        return FalseAlarmSample(ranks, np.ones(len(ranks)), live / by_itself if by_itself else 0)


def rate_alone(rows: Array, background: MeasuredBackground, inclusive: MeasuredBackground) -> None:
    """Fill in the rates of those rows of CANDIDATE that are of the background's detector alone."""
    for index in np.flatnonzero(rows["ifos"] == background.ifo.encode()).tolist():
        row = rows[index]
        row["false_alarms_a_day_odds"], row["rate_is"] = background.rate("odds", row["rank_odds"])
        row["false_alarms_a_day_odds_inclusive"] = inclusive.rate("odds", row["rank_odds"])[0]


def describe(row: np.void) -> NetworkCandidate:
    return {
        "gps": round(float(row["gps"]), 4),
        "ifos": row["ifos"].decode(),
        "snr": short(row["snr"]),
        "rank_odds": short(row["rank_odds"]),
        "false_alarms_a_day": short(row["false_alarms_a_day_odds"]),
        "false_alarms_a_day_inclusive": short(row["false_alarms_a_day_odds_inclusive"]),
        "rate_is": row["rate_is"].decode(),
        "p_astro": short(row["p_astro"]),
        "confident": bool(row["confident"]),
        "known_merger": bool(row["known_merger"]),
    }
