"""The mergers that are already known: those that a user names, and those that GWOSC lists."""

import re
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from campaign.config.inputs import KnownMergers, StrainOrigin
from campaign.errors import CampaignError
from campaign.io.catalog import read_listed_times
from campaign.numerics.arrays import Array
from campaign.times import SECONDS_PER_DAY, UNIX_OFFSET

# The GPS spans of S5, S6, O1, O2, O3 with O3GK, and all from O4 on.
_RUNS = (
    (815e6, 876e6),
    (930e6, 972e6),
    (1126e6, 1138e6),
    (1164e6, 1188e6),
    (1238e6, 1272e6),
    (1368e6, np.inf),
)
_MONTH = 30 * SECONDS_PER_DAY
# The collaboration's releases, and those of them that hold only confident mergers.
_OFFICIAL = re.compile(r"GWTC.*|.*Discovery_Papers", re.IGNORECASE)
_CONFIDENT = re.compile(r"GWTC(-[\d.]+)?(-confident)?|.*Discovery_Papers", re.IGNORECASE)
SAME_EVENT = 1.0  # seconds


class Merger(NamedTuple):
    """A merger, or a candidate that GWOSC lists without confidence. Its name may be empty."""

    gps: float
    name: str = ""
    is_confident: bool = True


def known_mergers(
    known: KnownMergers,
    strain: StrainOrigin,
    remember: Callable[[object, Callable[[], Any]], Any],
    data_times: Sequence[float] | Array,
) -> list[Merger]:
    """Return them in order of time. ``data_times`` span the data that they are meant for."""
    _check_times(np.array(known.times), "known_mergers.times", data_times)
    found = list(map(Merger, known.times))
    for path in known.path:
        found += read_mergers(Path(path), data_times)
    if known.gwosc:
        from campaign.io.fetching.remote import gwosc_events

        found += _judged(remember((strain.gwosc.host, "events"), lambda: gwosc_events(strain)))
    return sorted(found)


def read_mergers(path: Path, data_times: Sequence[float] | Array) -> list[Merger]:
    """Return the mergers in a user's list, which may be empty."""
    found = [Merger(row.gps, row.name) for row in read_listed_times(path, may_be_empty=True)]
    _check_times(times_of(found), str(path), data_times)
    return found


def times_of(mergers: Sequence[Merger]) -> Array:
    return np.sort([merger.gps for merger in mergers])


def _check_times(times: Array, origin: str, data_times: Sequence[float] | Array) -> None:
    """Refuse times that cannot be those of mergers: they would mark nothing, in silence."""
    if not len(times):
        return
    first, last = np.min(data_times), np.max(data_times)
    as_gps, as_unix = (
        (t > first - _MONTH) & (t < last + _MONTH) for t in (times, times - UNIX_OFFSET)
    )
    is_future = ~as_gps & (times > time.time() - UNIX_OFFSET + SECONDS_PER_DAY)
    if is_future.any() or (as_unix.any() and not as_gps.any()):
        raise CampaignError(
            f"{origin}: {times[(is_future | as_unix).argmax()]:.15g} looks like a Unix time. "
            "Give GPS seconds, or UTC dates."
        )
    if not as_gps.any() and not any(((times > a) & (times < b)).any() for a, b in _RUNS):
        raise CampaignError(
            f"{origin}: no time lies in an observing run, or within a month of the data. "
            "Give GPS seconds, or UTC dates."
        )


def _judged(versions: list[tuple[float, str, int, str]]) -> list[Merger]:
    """Return each event once, as the collaboration's latest release judges it.

    A version has a time, a name, a number and a catalogue. Later releases do demote some events.
    """
    events: list[list[tuple[bool, int, Merger]]] = []
    for gps, name, number, catalogue in sorted(versions):
        if not events or gps - events[-1][0][2].gps > SAME_EVENT:
            events.append([])
        merger = Merger(gps, name, bool(_CONFIDENT.fullmatch(catalogue)))
        events[-1].append((bool(_OFFICIAL.fullmatch(catalogue)), number, merger))
    return [max(event)[2] for event in events]
