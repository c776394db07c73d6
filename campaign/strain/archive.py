"""Find strain files, and cut stretches out of them, opening each file once."""

import glob
import hashlib
import re
from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote, urlparse

from campaign.errors import CampaignError
from campaign.filtering.stretch import Stretch
from campaign.strain.formats import OtherDetector, Reader, Request, open_file
from campaign.strain.preparation import join, prepare
from campaign.text import open_text

GWOSC_FILE_SECONDS = 4096
_CONVENTIONAL_NAME = re.compile(r"([A-Z]+)-[^-]+-(\d{9,10})-(\d+)\.\w+")
_DETECTOR_IN_NAME = re.compile(r"(?<![A-Za-z0-9])[HLVKG][12](?![A-Za-z0-9])")
_SAMPLED_BYTES = 1 << 16


class StrainFile(NamedTuple):
    """A path or a URL, and the GPS span that it covers."""

    start: float
    end: float
    location: str

    @property
    def remote(self) -> bool:
        return "://" in self.location

    @property
    def name(self) -> str:
        return self.location.rpartition("/")[2]


def from_url(url: str) -> StrainFile:
    """A file that follows the naming convention OBSERVATORY-TAG-START-DURATION."""
    parts = urlparse(url)
    named = _CONVENTIONAL_NAME.fullmatch(parts.path.rpartition("/")[2])
    if not named:
        raise CampaignError(f"cannot tell the GPS span of {url} from its name")
    location = unquote(parts.path) if parts.scheme == "file" else url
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
    """The detector's files among paths, globs and LAL caches, in time order."""
    paths: dict[Path, None] = {}
    for path in matching_paths(patterns):
        paths.update(dict.fromkeys(_cached(path) if path.suffix in (".lcf", ".cache") else [path]))
    found = sorted(file for path in paths if (file := _describe(path, request)))
    if not found:
        raise CampaignError(
            f"none of {len(paths)} files holds {request.ifo}: {next(iter(paths), '')}"
        )
    return found


def _cached(cache: Path) -> Iterator[Path]:
    with open_text(cache) as file:
        for number, line in enumerate(file, 1):
            if line.strip() and not line.startswith("#"):
                fields = line.strip().split(maxsplit=4)
                if len(fields) not in (1, 5):
                    raise CampaignError(f"{cache}, line {number}: a LAL cache line has 5 fields")
                url = urlparse(fields[-1])
                if url.scheme not in ("", "file"):
                    raise CampaignError(f"{cache}, line {number}: {fields[-1]} is not a local file")
                yield cache.parent / (unquote(url.path) if url.scheme else fields[-1])


def _describe(path: Path, request: Request) -> StrainFile | None:
    if named := _CONVENTIONAL_NAME.fullmatch(path.name):
        ours = request.ifo[0] in named[1]
        return StrainFile(int(named[2]), int(named[2]) + int(named[3]), str(path)) if ours else None
    if (mentioned := _DETECTOR_IN_NAME.findall(path.name)) and request.ifo not in mentioned:
        return None
    try:
        with open_file(path, request) as reader:
            return StrainFile(reader.start, reader.end, str(path))
    except OtherDetector:
        return None


def identity(file: StrainFile) -> str:
    """Changes when the file does. Hashing terabytes is not an option, so this samples it."""
    if file.remote:
        return file.name
    try:
        with Path(file.location).open("rb") as stream:
            size = stream.seek(0, 2)
            digest = hashlib.sha256(str(size).encode())
            for offset in range(0, size, max(size // 16, _SAMPLED_BYTES)):
                stream.seek(offset)
                digest.update(stream.read(_SAMPLED_BYTES))
    except OSError as error:
        raise CampaignError(f"cannot read {file.location}: {error.strerror}") from error
    return digest.hexdigest()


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
    opener: Callable[[StrainFile], AbstractContextManager[Reader]],
    spans: Sequence[tuple[float, float]],
    high_pass: float,
) -> Iterator[Stretch]:
    """One prepared stretch for each span. With spans in time order, no file is opened twice."""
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
            raw = join((opened[file][1].read(*span) for file in needed), span)
            try:
                yield prepare(raw, high_pass)
            except CampaignError as error:
                raise CampaignError(f"{needed[0].location}: {error}") from error
    finally:
        for stack, _ in opened.values():
            stack.close()


def cut_local(
    files: Iterable[StrainFile],
    request: Request,
    spans: Sequence[tuple[float, float]],
    high_pass: float,
) -> Iterator[Stretch]:
    """``cut``, for files on this machine."""
    return cut(files, lambda file: open_file(Path(file.location), request), spans, high_pass)
