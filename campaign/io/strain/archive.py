"""Find strain files, and cut stretches out of them, opening each file once."""

import glob
import re
from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote, urlparse

from campaign.dsp.stretch import Stretch
from campaign.errors import CampaignError
from campaign.io.strain.formats import Reader, Request, open_file
from campaign.io.strain.formats.base import OtherChannel, OtherStrain, other_detectors
from campaign.io.strain.formats.gwf_checks import require_whole
from campaign.io.strain.formats.hdf5 import spans_of
from campaign.io.strain.identity import file_identity
from campaign.io.strain.limits import FILE_LIST, LIST_DEPTH, check_span
from campaign.io.strain.overlaps import require_agreement
from campaign.io.strain.preparation import join_by_grid, prepare
from campaign.io.strain.splicing import splice
from campaign.io.text import open_text

GWOSC_FILE_SECONDS = 4096
_CONVENTIONAL_NAME = re.compile(r"([A-Z]+)-[^-]+-(\d{9,10})-(\d+)\.\w+")
_BYTES_OPENED, _BYTES_READ_THROUGH = 64 << 20, 2 << 30


class StrainFile(NamedTuple):
    """A path or a URL, and the GPS span that it covers."""

    start: float
    end: float
    location: str

    @property
    def remote(self) -> bool:
        return "://" in self.location

    @property
    def on_http(self) -> bool:
        return self.location.startswith(("http://", "https://"))

    @property
    def name(self) -> str:
        return self.location.rpartition("/")[2]


class NotHeld(CampaignError):
    """No file holds the detector, or the channel that was named."""

    lacks_channel = False


Opener = Callable[[StrainFile], AbstractContextManager[Reader]]


class Cut(NamedTuple):
    """Strain that is not yet filtered, in a part for each sample grid, and its files."""

    parts: list[Stretch]
    files: list[StrainFile]


def from_url(url: str) -> StrainFile:
    """A file that follows the naming convention OBSERVATORY-TAG-START-DURATION."""
    parts = urlparse(url)
    named = _CONVENTIONAL_NAME.fullmatch(parts.path.rpartition("/")[2])
    if not named:
        raise CampaignError(f"cannot tell the GPS span of {url} from its name")
    location = unquote(parts.path) if parts.scheme == "file" else url
    return _named_span(named, location)


def _named_span(named: re.Match[str], location: str) -> StrainFile:
    check_span(f"the name of {location}", 0, int(named[3]))
    return StrainFile(int(named[2]), int(named[2]) + int(named[3]), location)


def matching_paths(patterns: Iterable[str], kind: str = "strain") -> list[Path]:
    """The files that paths and globs name, each once."""
    paths = []
    for pattern in patterns:
        matches = [pattern] if Path(pattern).is_file() else glob.glob(pattern, recursive=True)  # noqa: PTH207
        files = [Path(match).absolute() for match in sorted(matches) if Path(match).is_file()]
        if not files:
            raise CampaignError(f"no {kind} file matches {pattern}")
        paths += files
    return list(dict.fromkeys(paths))


def find_files(patterns: Iterable[str], request: Request) -> list[StrainFile]:
    """The detector's files among paths, globs, LAL caches and FFL lists, in time order."""
    paths: dict[Path, None] = {}
    for given in matching_paths(patterns):
        for count, path in enumerate(_listed(given, set()), 1):
            FILE_LIST.rows.check(given, count)  # with those of the lists that it names
            paths[path] = None
    series: dict[object, list[Path]] = defaultdict(list)
    for path in paths:
        named = _CONVENTIONAL_NAME.fullmatch(path.name)
        series[path.name[: named.start(2)] if named else path].append(path)
    found: list[StrainFile] = []
    refusals: list[OtherStrain] = []
    for members in series.values():
        found += _describe(members, request, refusals)
    if not found:
        # A file that lacks the channel says more than one of another detector.
        refusals.sort(key=lambda refusal: not isinstance(refusal, OtherChannel))
        cause = refusals[0] if refusals else next(iter(paths), "")
        error = NotHeld(f"none of {len(paths)} files holds {request.ifo}: {cause}")
        error.lacks_channel = isinstance(cause, OtherChannel)
        raise error
    return sorted(found)


def _listed(path: Path, done: set[Path], depth: int = 1) -> Iterator[Path]:
    """Yield the files in a list of files, or else the file itself. Lists in ``done`` were read."""
    if path.suffix.lower() not in (".lcf", ".cache", ".ffl"):
        yield path
        return
    if path.resolve() in done:
        return
    LIST_DEPTH.check(f"{path}, which may list itself,", depth)
    if path.suffix.lower() == ".ffl":
        for _, line in _entries(path):
            # The path, then its start, duration and times of events.
            name = re.sub(r"(\s+[-+\d.eE]+){0,4}$", "", line)
            yield from _listed(path.parent / name, done, depth + 1)
    else:
        yield from _cached(path)
    done.add(path.resolve())


def _cached(cache: Path) -> Iterator[Path]:
    for number, line in _entries(cache):
        fields = line.split(maxsplit=4)
        if len(fields) not in (1, 5):
            raise CampaignError(f"{cache}, line {number}: a LAL cache line has 5 fields")
        url = urlparse(fields[-1])
        if url.scheme not in ("", "file"):
            raise CampaignError(f"{cache}, line {number}: {fields[-1]} is not a local file")
        yield cache.parent / (unquote(url.path) if url.scheme else fields[-1])


def _entries(path: Path) -> Iterator[tuple[int, str]]:
    """Yield the numbered lines of a list of files, without blank ones and comments."""
    with open_text(path, FILE_LIST) as file:
        for number, line in enumerate(map(str.strip, file), 1):
            if line and not line.startswith("#"):
                yield number, line


def _describe(paths: list[Path], request: Request, refusals: list[OtherStrain]) -> list[StrainFile]:
    """Those that hold the detector, of files whose names differ only in their span.

    Opening thousands would take hours. So if they are large, and the smallest is what its name
    says, the others are taken at their names.
    """
    sizes = {path: path.stat().st_size if path.is_file() else 0 for path in paths}
    if sum(sizes.values()) > _BYTES_OPENED and len(paths) > 1:
        sample = min(paths, key=sizes.__getitem__)
        held = _opened(sample, request, refusals)
        if held == (named := _by_name(sample, request)):
            return [file for path in paths for file in _by_name(path, request)] if named else []
    return [file for path in paths for file in _opened(path, request, refusals)]


def _opened(path: Path, request: Request, refusals: list[OtherStrain]) -> list[StrainFile]:
    """Return an entry for each segment that a file holds of the requested strain."""
    try:
        with open_file(path, request) as reader:
            return [StrainFile(start, end, str(path)) for start, end in spans_of(reader)]
    except OtherStrain as refusal:
        refusals.append(refusal)
        return []
    except CampaignError:
        # If its name gives a span, the fault matters only to what lies there, and is raised then.
        if _CONVENTIONAL_NAME.fullmatch(path.name):
            return _by_name(path, request)
        if other_detectors(path.name, request.ifo):
            return []
        raise


def _by_name(path: Path, request: Request) -> list[StrainFile]:
    named = _CONVENTIONAL_NAME.fullmatch(path.name)
    if not named or request.ifo[0] not in named[1]:
        return []
    return [_named_span(named, str(path))]


def faults(files: Iterable[StrainFile], request: Request) -> tuple[list[str], int]:
    """What is wrong with each local file, and how many were too many to read through."""
    found, unread, budget = [], 0, _BYTES_READ_THROUGH
    for file in sorted(file for file in files if not file.remote):
        path = Path(file.location)
        try:
            budget -= path.stat().st_size
            unread += budget < 0
            if budget < 0 and path.suffix == ".gwf":
                require_whole(path, checksum=False)
                continue
            with open_file(path, request) as reader:
                for start in range(int(file.start), int(file.end), 256) if budget >= 0 else ():
                    reader.read(start, start + 256)
        except (CampaignError, OSError) as error:
            found.append(str(error))
    return found, unread


def identity(file: StrainFile) -> str:
    """Return a text that changes when the file does. A server's files never change."""
    return file.name if file.remote else file_identity(Path(file.location))


class FileIndex:
    def __init__(self, files: Iterable[StrainFile]) -> None:
        self.files = sorted(files)
        self.starts = [file.start for file in self.files]
        self.longest = max((file.end - file.start for file in self.files), default=0)

    def overlapping(self, start: float, end: float) -> list[StrainFile]:
        first, last = bisect_left(self.starts, start - self.longest), bisect_left(self.starts, end)
        return [file for file in self.files[first:last] if file.end > start]


def cut(
    files: Iterable[StrainFile],
    opener: Opener,
    spans: Sequence[tuple[float, float]],
    high_pass: float,
) -> Iterator[Stretch]:
    """One prepared stretch for each span. With spans in time order, no file is opened twice."""
    return prepared(cut_raw(files, opener, spans), high_pass)


def prepared(cuts: Iterable[Cut], high_pass: float) -> Iterator[Stretch]:
    """Yield each cut's strain, ready to be whitened. An error names its file."""
    for parts, files in cuts:
        try:
            yield splice([prepare(part, high_pass) for part in parts])
        except CampaignError as error:
            raise CampaignError(f"{files[0].location}: {error}") from error


def cut_raw(
    files: Iterable[StrainFile],
    opener: Opener,
    spans: Sequence[tuple[float, float]],
) -> Iterator[Cut]:
    """Yield each span's strain as the files hold it. Files that overlap must agree."""
    index = FileIndex(files)
    opened: dict[StrainFile, tuple[ExitStack, Reader]] = {}
    try:
        for span in spans:
            needed = index.overlapping(*span)
            for file in opened.keys() - set(needed):
                opened.pop(file)[0].close()
            for file in needed:
                if file not in opened:
                    stack = ExitStack()
                    opened[file] = stack, stack.enter_context(opener(file))
            pieces = dict(_pieces({file: opened[file][1] for file in needed}, span))
            require_agreement(pieces)
            yield Cut(join_by_grid(pieces.values(), span), needed)
    finally:
        for stack, _ in opened.values():
            stack.close()


def _pieces(
    readers: dict[StrainFile, Reader], span: tuple[float, float]
) -> Iterator[tuple[str, Stretch]]:
    """Yield what each file holds of a span. Its segments come apart, as their rates may differ."""
    segments = Counter(file.location for file in readers)
    for file, reader in readers.items():
        if segments[file.location] == 1:
            yield file.location, reader.read(*span)
        else:
            own = max(span[0], file.start), min(span[1], file.end)
            yield f"{file.location} from GPS {file.start:f}", reader.read(*own)


def cut_local(
    files: Iterable[StrainFile],
    request: Request,
    spans: Sequence[tuple[float, float]],
    high_pass: float,
) -> Iterator[Stretch]:
    """``cut``, for files on this machine."""
    return cut(files, local_opener(request), spans, high_pass)


def local_opener(request: Request) -> Opener:
    return lambda file: open_file(Path(file.location), request)
