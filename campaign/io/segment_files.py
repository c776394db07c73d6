"""The flags in a file of segments: text, LIGO_LW XML, JSON of GWOSC or DQSEGDB, or GWpy's HDF5."""

import io
import re
from collections import defaultdict
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import h5py

from campaign.errors import CampaignError
from campaign.io import limits
from campaign.io.columns import Chunk, MissingColumn
from campaign.io.json_file import is_json, load_json
from campaign.io.ligolw import parse_xml
from campaign.io.storage import reading
from campaign.io.tables import open_numbers, read_table
from campaign.io.text import open_text
from campaign.times import GPS_RANGE, significant_digits

_DURATION_TOLERANCE = 0.01  # seconds
_GPS_DIGITS = 10
_COLUMNS = {
    "start": ("start", "start_time", "gps_start", "begin"),
    "end": ("end", "stop", "end_time", "stop_time", "gps_end", "gps_stop"),
    "start_ns": ("start_time_ns",),
    "end_ns": ("end_time_ns",),
    "ifo": ("ifo", "detector", "ifos"),
    "flag": ("flag", "flag_name", "segment_name", "name", "status"),
    "version": ("version",),
}
_TABLE = limits.Bounds(limits.SEGMENT_FILE.size, limits.SEGMENTS)
Pairs = list[tuple[float, float]]


class Flag(NamedTuple):
    """A list of segments. What its file does not say of it is empty, or None.

    ``name`` ends in the version, as in DMT-ANALYSIS_READY:1.
    """

    active: Pairs
    detectors: str = ""
    name: str = ""
    is_bad: bool | None = None


def read_flags(path: Path) -> list[Flag]:
    """Return all the flags of a file, whatever their detector."""
    flags = _from_hdf5(path) if path.is_file() and h5py.is_hdf5(path) else _from_text(path)
    limits.SEGMENTS.check(path, sum(len(flag.active) for flag in flags))
    for flag in flags:
        _check_spans(flag.active, path)
    return flags


def _check_spans(pairs: Pairs, path: Path) -> None:
    for start, end in pairs:
        if not GPS_RANGE[0] <= start <= end <= GPS_RANGE[1]:
            raise CampaignError(f"{path}: {start:.15g} to {end:.15g} is not a span of GPS time")


def _flag(active: Pairs, detectors: Any, name: Any, version: Any = None) -> Flag:
    """A name may itself begin with the detector, as in H1:DMT-ANALYSIS_READY or H1_DATA."""
    name = ":".join(str(part) for part in (name, version) if part not in (None, ""))
    if prefixed := re.fullmatch(r"([A-Z]\d(?=:)|[GHKLV][12])[:_](.+)", name):
        detectors, name = prefixed.groups()
    return Flag(active, str(detectors or "").upper(), name)


def _from_text(path: Path) -> list[Flag]:
    with open_text(path, limits.SEGMENT_FILE) as file:
        beginning = file.read(1000).lstrip()
        if beginning.startswith("<"):
            return _from_xml(beginning + file.read(), path)
        if is_json(beginning):
            return [_from_json(load_json(path, file, beginning), path)]
    # The field's usual columns are read whatever their headings; other tables, by their headings.
    try:
        return [Flag(_by_position(path))]
    except CampaignError:
        with suppress(MissingColumn):
            return _by_heading(path)
        raise


def _by_position(path: Path) -> Pairs:
    with open_numbers(path, _TABLE) as table:
        titles = [title.partition("#")[0].strip() for title in table.titles]
        try:
            pairs = [_start_and_end(list(map(_number, row.split()))) for row in table.rows()]
        except ValueError:
            raise table.fail(
                "a start and an end in unrounded GPS seconds, "
                "and perhaps an index before and the duration after"
            ) from None
    if any(re.search(r"\d{9}", title) for title in titles) or (any(titles) and not pairs):
        raise CampaignError(f"{path} has other columns than a start and an end, and no headings")
    _check_spans(pairs, path)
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


def _by_heading(path: Path) -> list[Flag]:
    found: dict[tuple[str, ...], Pairs] = defaultdict(list)
    for chunk in read_table(path, _COLUMNS, required=["end"], bounds=_TABLE):
        keys = zip(*map(chunk.strings, ("ifo", "flag", "version")), strict=True)
        for key, start, end in zip(keys, _edges(chunk, "start"), _edges(chunk, "end"), strict=True):
            found[key].append((start, end))
    return [_flag(pairs, *key) for key, pairs in found.items()] or [Flag([])]


def _edges(chunk: Chunk, edge: str) -> list[float]:
    for row, cell in enumerate(chunk.strings(edge)):
        if significant_digits(cell) < _GPS_DIGITS:
            raise chunk.fail(row, edge, "was rounded. Export it with all digits.")
    nanoseconds = chunk.numbers(f"{edge}_ns") if f"{edge}_ns" in chunk.columns else 0
    return list((chunk.numbers(edge) + 1e-9 * nanoseconds).tolist())


def _from_json(content: Any, path: Path) -> Flag:
    about = content if isinstance(content, dict) else {}
    try:
        if about:
            content = next(about[key] for key in ("segments", "active", "results") if key in about)
        rows = [(row["start"], row["stop"]) if isinstance(row, dict) else row for row in content]
        pairs = [(float(start), float(end)) for start, end in rows]
        is_bad = (about.get("metadata") or {}).get("active_indicates_ifo_badness")
    except (ValueError, TypeError, KeyError, AttributeError, StopIteration) as error:
        raise CampaignError(
            f"{path} is not a list of segments in JSON, as GWOSC or DQSEGDB writes it: {error!r}"
        ) from error
    flag = _flag(pairs, about.get("ifo"), about.get("name", about.get("id")), about.get("version"))
    # GWOSC lists the time that passes a test. GWpy calls every flag good unless it is told.
    return flag._replace(is_bad=False if "dataset" in about else is_bad or None)


def _from_xml(text: str, path: Path) -> list[Flag]:
    from igwn_ligolw import lsctables

    # Older programs escape a comma within quotes, which today's parser refuses.
    text = re.sub(r"(\\\\)|\\(,)", r"\1\2", text)
    active: dict[int, Pairs] = defaultdict(list)
    try:
        document = parse_xml(io.BytesIO(text.encode()))
        for row in lsctables.SegmentTable.get_table(document):
            active[row.segment_def_id].append((_time(row, "start"), _time(row, "end")))
        return [
            _flag(active[row.segment_def_id], row.ifos, row.name, getattr(row, "version", None))
            for row in lsctables.SegmentDefTable.get_table(document)
        ]
    except Exception as error:  # the parser has no one kind of error
        raise CampaignError(f"{path} is not a LIGO_LW list of segments: {error}") from error


def _time(row: object, edge: str) -> float:
    return float(getattr(row, f"{edge}_time") + 1e-9 * (getattr(row, f"{edge}_time_ns", 0) or 0))


def _from_hdf5(path: Path) -> list[Flag]:
    """Read GWpy's flags, or else one table. GWpy's own reader makes objects of every row."""
    groups: list[h5py.Group] = []

    def consider(_: str, node: h5py.HLObject) -> None:
        if isinstance(node, h5py.Group) and isinstance(node.get("active"), h5py.Dataset):
            groups.append(node)

    with reading(path), h5py.File(path, "r", locking=False) as file:
        limits.check_hdf5(path, file, limits.SEGMENT_FILE.size)
        file.visititems(consider)
        limits.SEGMENTS.check(path, sum(group["active"].size or 0 for group in groups))
        flags = [_gwpy_flag(group, path) for group in groups]
    return flags or _by_heading(path)


def _gwpy_flag(group: h5py.Group, path: Path) -> Flag:
    rows = group["active"][()]
    try:
        starts, ends = (
            rows[f"{at}_time"] + 1e-9 * rows[f"{at}_time_ns"] for at in ("start", "end")
        )
        pairs = list(zip(starts.tolist(), ends.tolist(), strict=True))
    except (IndexError, ValueError, TypeError) as error:
        raise CampaignError(f"{path}: {group.name} is not a flag as GWpy writes it") from error
    flag = _flag(pairs, "", group.attrs.get("name", group.name.lstrip("/")))
    return flag if group.attrs.get("isgood", True) else flag._replace(is_bad=True)
