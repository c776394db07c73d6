"""Choose the time to analyse, and the time to veto, from the flags in users' files."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable, Sequence
from fnmatch import fnmatchcase
from itertools import chain
from operator import itemgetter
from pathlib import Path

import numpy as np
from igwn_segments import segment, segmentlist

from campaign.errors import CampaignError
from campaign.io.segment_files import Flag, read_flags
from campaign.names import suggestion
from campaign.numerics.arrays import Array

_ANSWER = "RESULT"  # a segment database's, which lists the flags that were asked for beside it
_SCANNED = "scanned"  # among the statuses of a scan's spans.csv
_MOST_NAMED = 12


def read_segments(path: Path, ifo: str, name: str | None = None) -> segmentlist:
    """Return a file's segments, in order and with overlaps joined.

    ``name`` chooses among its flags. With a ``*`` in it, it may choose several.
    """
    flags = _flags_of(path, ifo)
    if name and not (chosen := _matching(flags, ifo, [name])):
        raise _no_such_flag(str(path), name, ifo, flags)
    if not name:
        chosen = _matching(flags, ifo, [_SCANNED]) or flags
    if "*" not in (name or ""):
        _require_one(chosen, path, ifo, "scan.segment_name, or --segment-name")
    if any(flag.is_bad for flag in chosen):
        raise CampaignError(
            f"{path} says that its active time is bad. "
            "To leave that time out, give it as scan.vetoes, or --vetoes."
        )
    if not (found := _joined(chosen)):
        raise CampaignError(f"{path} holds no segment in GPS seconds")
    return found


def read_vetoes(paths: Sequence[Path], ifo: str, names: Sequence[str] = ()) -> segmentlist:
    """Return the time that some files veto. ``names`` choose among a file's several flags."""
    vetoes: list[Flag] = []
    seen: list[Flag] = []
    for path in paths:
        seen += (flags := _flags_of(path, ifo))
        if not (chosen := _matching(flags, ifo, names)):
            chosen = flags
            if not all(flag.is_bad for flag in flags):
                _require_one(flags, path, ifo, "scan.veto_names, or --veto-name")
        if any(flag.is_bad is False for flag in chosen):
            raise CampaignError(
                f"{path} is from GWOSC, so it lists the time that passes. "
                "Give it as scan.segments, or --segments."
            )
        vetoes += chosen
    for name in names:
        if not _matching(seen, ifo, [name]):
            raise _no_such_flag(" or ".join(map(str, paths)), name, ifo, seen)
    return _joined(vetoes)


def _flags_of(path: Path, ifo: str) -> list[Flag]:
    flags = read_flags(path)
    if not (ours := [flag for flag in flags if ifo in (flag.detectors or ifo)]):
        others = ", ".join(sorted({flag.detectors for flag in flags})[:_MOST_NAMED])
        raise CampaignError(
            f"{path} holds no segments of {ifo}" + f", only of {others}" * bool(others)
        )
    if _matching(ours, ifo, [_ANSWER]):
        return [flag for flag in ours if flag.active] or _matching(ours, ifo, [_ANSWER])
    return ours


def _matching(flags: list[Flag], ifo: str, names: Sequence[str]) -> list[Flag]:
    """A name may be given in any case, with or without its detector and its version."""
    bare = [name.upper().removeprefix(f"{ifo}:").removeprefix(f"{ifo}_") for name in names]
    patterns = [name.replace("[", "[[]") + version for name in bare for version in ("", ":*")]
    return [flag for flag in flags if any(fnmatchcase(flag.name.upper(), one) for one in patterns)]


def _require_one(flags: list[Flag], path: Path, ifo: str, option: str) -> None:
    if len(names := sorted({flag.name.upper(): flag.name for flag in flags}.values())) > 1:
        shown = ", ".join(names[:_MOST_NAMED]) + " and more" * (len(names) > _MOST_NAMED)
        raise CampaignError(
            f"{path} holds several flags of {ifo}: {shown}. Choose with {option}; '*' takes all."
        )


def _no_such_flag(origin: str, name: str, ifo: str, flags: list[Flag]) -> CampaignError:
    hint = suggestion(name, {flag.name for flag in flags} - {""}) or "Its segments have no name."
    return CampaignError(f"{origin} has no flag {name!r} of {ifo}. {hint}")


def _joined(flags: Iterable[Flag]) -> segmentlist:
    return segmentlist(segment(pair) for flag in flags for pair in flag.active).coalesce()


# The operators of a segmentlist take a time that grows as the square of its length.
# These take lists that are in order and without overlaps, and return such lists.


def within(segments: segmentlist, start: float, end: float) -> segmentlist:
    """Return the parts of some segments that lie in a span."""
    first = bisect_right(segments, start, key=itemgetter(1))
    last = bisect_left(segments, end, key=itemgetter(0))
    return segmentlist(segment(max(a, start), min(b, end)) for a, b in segments[first:last])


def in_both(segments: segmentlist, others: segmentlist) -> segmentlist:
    return _where(np.logical_and, segments, others)


def without(segments: segmentlist, others: segmentlist) -> segmentlist:
    return _where(lambda ours, theirs: ours & ~theirs, segments, others)


def _where(keep: Callable[[Array, Array], Array], *lists: segmentlist) -> segmentlist:
    edges = [np.fromiter(chain.from_iterable(segments), float) for segments in lists]
    times = np.union1d(*edges)
    is_kept = keep(*(own.searchsorted(times, "right") % 2 == 1 for own in edges))
    changes = times[np.diff(is_kept, prepend=False)]
    return segmentlist(map(segment, changes.reshape(-1, 2).tolist()))
