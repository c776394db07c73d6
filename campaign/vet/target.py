"""What a user means by a candidate: an event's name, a time, or a search's coinc.xml."""

import re
from collections.abc import Callable, Sequence
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from campaign.errors import CampaignError
from campaign.io import limits
from campaign.io.ligolw import load_xml
from campaign.io.mergers import SAME_EVENT
from campaign.names import suggestion
from campaign.numerics.arrays import Array
from campaign.signals.waveforms import TEMPLATE
from campaign.times import lies_ahead, precision, to_gps

# The events whose names hold no time of day, from GWTC-1 and GWTC-2. Every later name holds one.
_DATED_ONLY = {
    "GW150914": 1126259462.4,
    "GW151012": 1128678900.4,
    "GW151226": 1135136350.6,
    "GW170104": 1167559936.6,
    "GW170608": 1180922494.5,
    "GW170729": 1185389807.3,
    "GW170809": 1186302519.8,
    "GW170814": 1186741861.5,
    "GW170817": 1187008882.4,
    "GW170818": 1187058327.1,
    "GW170823": 1187529256.5,
    "GW190412": 1239082262.2,
    "GW190425": 1240215503.0,
    "GW190521": 1242442967.4,
    "GW190814": 1249852257.0,
}
_TIMED_NAME = re.compile(r"GW(\d\d)(\d\d)(\d\d)_(\d\d)(\d\d)(\d\d)")
Events = Sequence[tuple[float, str]]


class Target(NamedTuple):
    """``precision`` is the seconds that the last digit of ``gps`` stands for.

    ``name`` is that of a published event, and ``template`` a search's own, as one row of TEMPLATE.
    """

    gps: float
    precision: float
    name: str = ""
    template: Array | None = None


def target_of(given: Any, published: Callable[[], Events] | None) -> Target:
    """``published`` lists GWOSC's events. Without it, no server is asked."""
    text = given.strip() if isinstance(given, str) else ""
    if isinstance(given, PathLike) or re.search(r"\.xml(\.gz)?$", text, re.IGNORECASE):
        return _of_coinc(Path(given))
    if re.fullmatch(r"[A-Za-z]+\d+\w*", text):
        return _of_name(text.upper(), published)
    if lies_ahead(gps := to_gps(given)):
        raise CampaignError(f"as a GPS time, {gps:.0f} lies in the future. Is it in Unix seconds?")
    events = [*(published() if published else ()), *((t, name) for name, t in _DATED_ONLY.items())]
    name = next((name for time, name in events if abs(time - gps) <= SAME_EVENT), "")
    return Target(gps, precision(given), name)


def _of_name(name: str, published: Callable[[], Events] | None) -> Target:
    if name in _DATED_ONLY:
        return Target(_DATED_ONLY[name], 0.1, name)
    if not published:
        if not (timed := _TIMED_NAME.fullmatch(name)):
            raise CampaignError(
                f"the time of {name} is not known. Give it, or the event's full name."
            )
        return Target(to_gps("20{}-{}-{} {}:{}:{}".format(*timed.groups())), 1, name)
    times = {own.upper(): gps for gps, own in published()}
    # People leave out the time of day, which does if that day had one event.
    meant = [name] if name in times else [own for own in times if own.startswith(f"{name}_")]
    if len(meant) > 1:
        raise CampaignError(f"{name} could mean {' or '.join(sorted(meant))}")
    if not meant:
        raise CampaignError(f"GWOSC lists no event {name}. {suggestion(name, times)}".strip())
    return Target(times[meant[0]], precision(times[meant[0]]), meant[0])


def _of_coinc(path: Path) -> Target:
    """Return the time and the template of the loudest detector."""
    from igwn_ligolw import lsctables

    try:
        rows = lsctables.SnglInspiralTable.get_table(load_xml(path, limits.BANK))
        times, loudest = [float(row.end) for row in rows], max(rows, key=lambda row: row.snr or 0)
        values = tuple(getattr(loudest, name, 0) or 0 for name in TEMPLATE.names or ())
    except CampaignError:
        raise
    except Exception as error:  # the XML parser raises many unrelated types
        raise CampaignError(f"{path} holds no sngl_inspiral row with a time: {error}") from error
    if max(times) - min(times) > SAME_EVENT:
        raise CampaignError(f"{path} holds more than one candidate")
    if values[:2] == (0, 0):  # a search without templates
        return Target(float(loudest.end), 0)
    if not (min(values[:2]) > 0 and max(map(abs, values[2:])) <= 1):
        raise CampaignError(f"{path}: the masses must be positive, and the spins at most 1")
    return Target(float(loudest.end), 0, template=np.array([values], TEMPLATE))
