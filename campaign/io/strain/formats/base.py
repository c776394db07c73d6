"""What the readers share: the request, the choice of a series, and the time axis."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from math import ceil, floor
from typing import Protocol

from campaign import progress
from campaign.dsp.stretch import Stretch
from campaign.errors import CampaignError
from campaign.io.strain.preparation import RATES
from campaign.names import suggestion

_DETECTOR = re.compile(r"(?<![A-Za-z0-9])[HLVKGI][12](?![A-Za-z0-9])")
# In lower case, v1 is more often a version than Virgo, unless it stands alone.
_IN_LOWER_CASE = re.compile(r"(?<![A-Za-z0-9])[hlk]1(?![A-Za-z0-9])|(?<![^/ ])[vg]1(?![^/: ])")
_STRAIN = re.compile(r"strain|hoft|h_\d+Hz", re.IGNORECASE)
_NOT_STRAIN = re.compile(r"mask|state|vector|dq|flag|quality", re.IGNORECASE)


@dataclass(frozen=True)
class Request:
    """What to read. Time that fails one of ``flags`` is vetoed, in files that hold that flag.

    ``channel_option`` is how the user of this command names a channel. A file that lacks one of
    the flags ``must_hold`` is refused.
    """

    ifo: str
    channel: str | None = None
    flags: Sequence[str] = ()
    channel_option: str = "strain.channel"
    must_hold: Sequence[str] = ()

    def __post_init__(self) -> None:
        if self.channel and (others := other_detectors(self.channel, self.ifo)):
            raise CampaignError(f"the channel {self.channel} is of {others}, not of {self.ifo}")


class OtherStrain(CampaignError):
    """The file holds only strain that was not asked for, such as another detector's."""


class OtherChannel(OtherStrain):
    """The file lacks the channel that was named."""


class Reader(Protocol):
    start: float
    end: float

    def read(self, start: float, end: float) -> Stretch: ...


def detectors_in(text: str) -> set[str]:
    """In a channel such as H1:SUS-ETMX_L1_OUT, only the prefix is one."""
    named = re.findall(r"(?<![A-Za-z0-9])([A-Z]\d):", text) or _DETECTOR.findall(text)
    return {name.upper() for name in named or _IN_LOWER_CASE.findall(text)}


def other_detectors(text: str, ifo: str) -> str:
    """Those that the text names, unless it names this one too."""
    return "" if ifo in (named := detectors_in(text)) else " and ".join(sorted(named))


def channels_by_detector(given: Sequence[str], detectors: Sequence[str]) -> dict[str, str | None]:
    """Return each detector's channel: the last that is named for it, or for no detector."""
    channels: dict[str, str | None] = dict.fromkeys(detectors)
    for channel in given:
        if not (fitting := [ifo for ifo in detectors if not other_detectors(channel, ifo)]):
            others, ours = other_detectors(channel, detectors[0]), " or ".join(detectors)
            raise CampaignError(f"the channel {channel} is of {others}, not of {ours}")
        channels |= dict.fromkeys(fitting, channel)
    if unused := [channel for channel in given if channel not in channels.values()]:
        raise CampaignError(f"--channel {unused[0]} would not be used. Give one for each detector.")
    return channels


def require_detector(held: str, origin: str, request: Request) -> None:
    """``held`` is what the file says of a series. Only if that names none does its name count."""
    name = origin.rpartition("/")[2]
    if others := other_detectors(held, request.ifo):
        raise OtherStrain(f"{origin} holds {others}, not {request.ifo}")
    if not detectors_in(held) and (others := other_detectors(name, request.ifo)):
        raise OtherStrain(f"{origin} is named for {others}, not {request.ifo}")


def fitting_series(
    series: Mapping[str, str], origin: str, request: Request, named: Sequence[str] = ()
) -> list[str]:
    """Return the names of those series that could be the requested strain.

    ``series`` maps each name to all that the file says of whose it is. ``named`` are those that
    belong to the requested channel, if none bears its very name.
    """
    names = list(series)
    if request.channel:
        names = [request.channel] if request.channel in series else list(named)
    if request.channel and not names:
        if not any(request.ifo in detectors_in(text) for text in series.values()):
            require_detector(" ".join(series.values()), origin, request)
        hint = suggestion(request.channel, series)
        raise OtherChannel(f"{origin} has no channel {request.channel!r}. {hint}")
    ours = [name for name in names if request.ifo in detectors_in(series[name])]
    ours = ours or [name for name in names if not detectors_in(series[name])]
    require_detector(" ".join(series[name] for name in ours or names), origin, request)
    ours = [name for name in ours if not _NOT_STRAIN.search(name)] or ours
    return [name for name in ours if _STRAIN.search(name)] or ours


@cache
def note_unnamed_series(channel: str | None) -> None:
    """Warn, once, that the channel which the user named has played no part."""
    if channel:
        progress.warn(
            f"some strain files hold one series with no name, which is taken for {channel}"
        )


def only_series(fitting: Sequence[str], origin: str, request: Request) -> str:
    if len(fitting) != 1:
        listed = ", ".join(fitting[:8]) or "none"
        remedy = f" Name one with {request.channel_option}." if fitting else ""
        raise CampaignError(f"{origin}: expected one strain series, found {listed}.{remedy}")
    return fitting[0]


@contextmanager
def reporting_damage(name: object, form: str) -> Iterator[None]:
    """Name the file in place of the many types of error that libraries raise for damage."""
    try:
        yield
    except (OSError, RuntimeError, LookupError, ValueError, TypeError, MemoryError) as error:
        raise CampaignError(
            f"{name} is not a whole {form} strain file; it is truncated or corrupt: {error}"
        ) from error


def is_strain_rate(step: float) -> bool:
    return step > 0 and RATES[0] - 1 < 1 / step < RATES[1] + 1


def whole_rate(step: float, origin: object) -> int:
    if not is_strain_rate(step) or abs(1 / step - round(1 / step)) > 1e-6:
        raise CampaignError(
            f"{origin} has a time step of {step:g} s; "
            f"expected a whole rate of {RATES[0]} to {RATES[1]} Hz"
        )
    return round(1 / step)


def indices(origin: float, finish: float, rate: float, start: float, end: float) -> tuple[int, int]:
    first = max(floor((start - origin) * rate + 1e-3), 0)
    return first, max(ceil((min(end, finish) - origin) * rate - 1e-3), first)
