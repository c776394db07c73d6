"""How a scan's candidates and known mergers are put, on its page and in the terminal."""

from collections import Counter

from campaign.model.measured import LOWER_LIMIT, UPPER_LIMIT
from campaign.scan.schema import FOUND, MISSED, NOT_SCANNED, PERIODS, Candidate, KnownMerger

_LIMITS = {UPPER_LIMIT: "under ", LOWER_LIMIT: "over "}


def rate_text(one: Candidate) -> str:
    """Return the false alarms a day, marked if they are only a limit."""
    rate = one["false_alarms_a_day"]
    return _LIMITS.get(one["rate_is"], "") + (f"{rate:,.2f}" if rate >= 0.1 else f"{rate:.2g}")


def duration(seconds: float) -> str:
    """Return a time in the longest unit of which it holds at least two."""
    unit = next((name for name in ("year", "day", "hour") if seconds >= 2 * PERIODS[name]), None)
    return f"{seconds / PERIODS[unit]:,.1f} {unit}s" if unit else f"{seconds:,.0f} s"


def tally(mergers: list[KnownMerger]) -> str:
    """Return a count of each outcome, such as "3 found, 1 missed"."""
    counts = Counter(one["outcome"] for one in mergers)
    return ", ".join(f"{counts[at]:,} {at}" for at in (FOUND, MISSED, NOT_SCANNED) if counts[at])


def lost_first(mergers: list[KnownMerger]) -> list[KnownMerger]:
    """Return them with the found ones last, so that a list that is cut short hides no loss."""
    return sorted(mergers, key=lambda one: (MISSED, NOT_SCANNED, FOUND).index(one["outcome"]))
