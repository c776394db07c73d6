"""Read lists of GPS segments: text, LIGO_LW XML, and the JSON of GWOSC and of DQSEGDB."""

import io
import json
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

from igwn_segments import segment, segmentlist

from campaign.errors import CampaignError
from campaign.io.tables import MissingColumn, open_numbers, read_table
from campaign.io.text import open_text
from campaign.names import suggestion
from campaign.times import GPS_RANGE, significant_digits

_DURATION_TOLERANCE = 0.01  # seconds
_GPS_DIGITS = 10
_COLUMNS = {
    "start": ("start", "start_time", "gps_start", "begin"),
    "end": ("end", "stop", "end_time", "stop_time", "gps_end", "gps_stop"),
    "ifo": ("ifo", "detector"),
}
Pairs = list[tuple[float, float]]


def read_segments(path: Path, ifo: str, name: str | None = None) -> segmentlist:
    """Return a file's segments, in order and with overlaps joined.

    ``name`` chooses among the flags of an XML file that holds several for the detector.
    """
    with open_text(path) as file:
        text = file.read().strip()
    if text.startswith("<"):
        pairs = _from_xml(text, path, ifo, name)
    elif text.startswith(("{", "[")):
        pairs = _from_json(text, path, ifo)
    else:
        pairs = _from_text(path, ifo)
    if not (found := segmentlist(map(segment, _checked(pairs, path))).coalesce()):
        raise CampaignError(f"{path} holds no segment in GPS seconds")
    return found


def _checked(pairs: Pairs, path: Path) -> Pairs:
    for start, end in pairs:
        if not GPS_RANGE[0] <= start <= end <= GPS_RANGE[1]:
            raise CampaignError(f"{path}: {start:.15g} to {end:.15g} is not a span of GPS time")
    return pairs


def _from_text(path: Path, ifo: str) -> Pairs:
    """Read the field's usual columns, whatever their headings; or else a table, by its headings."""
    try:
        return _checked(_by_position(path), path)
    except CampaignError:
        with suppress(MissingColumn):
            return _by_heading(path, ifo)
        raise


def _by_position(path: Path) -> Pairs:
    with open_numbers(path) as table:
        if any(re.match(r"[^#]*\d{9}", title) for title in table.titles):
            raise CampaignError(
                f"{path} has other columns than a start and an end, and no headings"
            )
        try:
            return [_start_and_end(list(map(_number, row.split()))) for row in table.rows()]
        except ValueError:
            raise table.fail(
                "a start and an end in unrounded GPS seconds, "
                "and perhaps an index before and the duration after"
            ) from None


def _by_heading(path: Path, ifo: str) -> Pairs:
    pairs: Pairs = []
    for chunk in read_table(path, _COLUMNS, required=["end"]):
        for end in ("start", "end"):
            for row, cell in enumerate(chunk.strings(end)):
                if significant_digits(cell) < _GPS_DIGITS:
                    raise chunk.fail(row, end, "was rounded. Export it with all digits.")
        starts, ends = chunk.numbers("start").tolist(), chunk.numbers("end").tolist()
        rows = zip(starts, ends, chunk.strings("ifo"), strict=True)
        pairs += [(start, end) for start, end, named in rows if not named or ifo in named.upper()]
    return pairs


def _number(field: str) -> float:
    """Raise for a GPS time that a spreadsheet has rounded."""
    if (value := float(field)) > GPS_RANGE[0] and significant_digits(field) < _GPS_DIGITS:
        raise ValueError
    return value


def _start_and_end(values: list[float]) -> tuple[float, float]:
    has_index = len(values) == 4 or (len(values) == 3 and values[0] < GPS_RANGE[0])
    start, end, *duration = values[has_index:]
    if len(duration) > 1 or (duration and abs(end - start - duration[0]) > _DURATION_TOLERANCE):
        raise ValueError
    return start, end


def _from_json(text: str, path: Path, ifo: str) -> Pairs:
    try:
        content: Any = json.loads(text)
        if isinstance(content, dict):
            flag = str(content.get("ifo") or content.get("id") or "")
            if re.match(r"[A-Z]\d($|[_:])", flag) and not flag.startswith(ifo):
                raise CampaignError(f"{path} holds segments of {flag[:2]}, not of {ifo}")
            if content.get("next") or content.get("previous"):
                raise CampaignError(f"{path} is only one page of a longer list of segments")
            content = next(content[k] for k in ("segments", "active", "results") if k in content)
        rows = [(row["start"], row["stop"]) if isinstance(row, dict) else row for row in content]
        return [(float(start), float(end)) for start, end in rows]
    except (ValueError, TypeError, KeyError, StopIteration, RecursionError) as error:
        raise CampaignError(
            f"{path} is not a list of segments in JSON, as GWOSC or DQSEGDB writes it: {error!r}"
        ) from error


def _from_xml(text: str, path: Path, ifo: str, name: str | None) -> Pairs:
    from igwn_ligolw import lsctables, utils
    from pycbc.io.ligolw import LIGOLWContentHandler  # it also reads the older style of ids

    try:
        document = utils.load_fileobj(
            io.BytesIO(text.encode()), contenthandler=LIGOLWContentHandler
        )
        flags = {
            row.segment_def_id: str(row.name)
            for row in lsctables.SegmentDefTable.get_table(document)
            if ifo in (row.ifos or ifo)
        }
        rows = [
            (flags[row.segment_def_id], _time(row, "start"), _time(row, "end"))
            for row in lsctables.SegmentTable.get_table(document)
            if row.segment_def_id in flags
        ]
    except Exception as error:  # the parser has no one kind of error
        raise CampaignError(f"{path} is not a LIGO_LW list of segments: {error}") from error
    names = sorted(set(flags.values()))
    if not names:
        raise CampaignError(f"{path} holds no segments of {ifo}")
    if name and name not in names:
        raise CampaignError(f"{path} has no flag {name!r} of {ifo}. {suggestion(name, names)}")
    if not name and len(names) > 1:
        raise CampaignError(
            f"{path} holds several flags of {ifo}: {', '.join(names)}. "
            "Choose one with scan.segment_name, or --segment-name."
        )
    return [(start, end) for flag, start, end in rows if flag == (name or names[0])]


def _time(row: object, edge: str) -> float:
    return float(getattr(row, f"{edge}_time") + 1e-9 * (getattr(row, f"{edge}_time_ns", 0) or 0))
