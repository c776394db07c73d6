"""GPS seconds, from the numbers, dates and time types that analysts have."""

import math
import re
import time
from contextlib import suppress
from datetime import datetime
from decimal import Decimal
from functools import lru_cache
from typing import Any

from campaign.errors import CampaignError

SECONDS_PER_HOUR, SECONDS_PER_DAY = 3600, 86400
GPS_RANGE = (6e8, 3e9)  # from 1999 to 2075
# Unix seconds less GPS seconds, from 2017 on. Earlier it was a leap second or a few more.
UNIX_OFFSET = 315_964_782
_DAY = r"(0?[1-9]|[12]\d|3[01])"
_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
# GWpy would guess at the order of a day and a month in numbers, and at a missing year.
_DATE = re.compile(
    rf"(?P<day>\d{{4}}[-/](0[1-9]|1[012])[-/]{_DAY}|({_MONTH} +{_DAY}|{_DAY} +{_MONTH}),? +\d{{4}})"
    r"([T, ]+(?P<clock>\d[-+\d:.,Z ]*?))? *(UTC|GMT)?",
    re.IGNORECASE,
)


def to_gps(value: Any) -> float:
    """Takes a number, text, a datetime, a LIGOTimeGPS, a Quantity or an Astropy Time.

    >>> to_gps("2015-09-14 09:50:45.5")
    1126259462.5
    """
    kind = getattr(getattr(value, "dtype", None), "name", "")
    if kind in ("float32", "float16"):
        raise CampaignError(
            f"{value!r} is too coarse for a GPS time: {kind} rounds it by a minute or more"
        )
    if kind.startswith("datetime64") or isinstance(value, datetime):
        value = str(value)
    if isinstance(value, bytes):
        value = value.decode(errors="replace")
    try:
        if isinstance(value, str):
            seconds = _from_text(value.strip())
        elif hasattr(value, "jd1"):
            seconds = float(value.gps)
        else:
            seconds = float(value.to_value("s") if hasattr(value, "unit") else value)
    except (TypeError, ValueError, RuntimeError, OverflowError):
        seconds = math.nan
    if not 0 <= seconds < math.inf:
        raise CampaignError(
            f"{value!r:.60} is not a GPS time, or a UTC date such as 2015-09-14T09:50:45.4"
        )
    return seconds


def precision(value: Any) -> float:
    """Return the seconds that the last digit of a time stands for. It takes what `to_gps` does.

    Text counts as it was typed. Other types keep no zeros at their end.

    >>> [precision(time) for time in ("2015-09-14T09:50:45", "1126259462.40", 1126259462.4)]
    [1.0, 0.01, 0.1]
    """
    if not isinstance(value, str):
        value = f"{to_gps(value):.6f}".rstrip("0")
    if clock := re.search(r"\d\d:\d\d:(\d\d([.,]\d+)?)", value):
        value = clock[1]
    return 10.0 ** min(int(Decimal(value.replace(",", ".")).as_tuple().exponent), 0)


def significant_digits(text: str) -> float:
    """Of a number with an exponent, as a spreadsheet rounds it. Otherwise, infinity."""
    found = re.fullmatch(r"\s*\+?([\d.,]+)[eE]\+?\d+\s*", text)
    return sum(map(str.isdigit, found[1])) if found else math.inf


def lies_ahead(gps: float) -> bool:
    """Unix seconds since 2017, read as GPS seconds, lie in the future."""
    return time.time() - UNIX_OFFSET + 86400 < gps < time.time()


def keep_astropy_offline() -> None:
    """It would fetch tables of the Earth's rotation, and wait on a node that has no network."""
    from astropy.utils import data, iers

    iers.conf.auto_download = data.conf.allow_internet = False


def _from_text(text: str) -> float:
    with suppress(ValueError):
        seconds = float(text)
        if significant_digits(text) < 10 and seconds % 10**6:
            raise CampaignError(f"{text} is too coarse for a GPS time. Give all its digits.")
        return seconds
    if not (date := _DATE.fullmatch(text)):
        raise ValueError
    if not re.match(r"\d\d:\d\d:\d\d", date["clock"] or ""):
        raise CampaignError(f"{text} is too coarse for an event's time. Give its seconds too.")
    day, clock = date["day"], date["clock"].replace(" ", "")
    if clock[6:8] == "60":
        return _in_leap_second(_from_clock(day, f"{clock[:6]}59{clock[8:]}") + 1)
    return _from_clock(day, clock)


def _in_leap_second(gps: float) -> float:
    import lal

    if lal.GPSToUTC(int(gps))[5] != 60:
        raise ValueError
    return gps


def _from_clock(day: str, text: str) -> float:
    clock = datetime.fromisoformat(f"2000-01-01 {text}").timetz()
    if clock.utcoffset():
        return _from_date(f"{day} {clock}")
    # GWpy takes 10 ms for a date, so the rows of a catalogue share that of their midnight.
    midnight = _from_date(day)
    return midnight + 3600 * clock.hour + 60 * clock.minute + clock.second + clock.microsecond / 1e6


@lru_cache(10_000)
def _from_date(text: str) -> float:
    import gwpy.time
    from astropy.utils import iers

    with iers.conf.set_temp("auto_download", False):  # of leap seconds; a node may be offline
        return float(gwpy.time.to_gps(text))
