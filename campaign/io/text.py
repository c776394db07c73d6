"""Open users' text files, however an editor or a spreadsheet saved them."""

import gzip
import io
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TextIO

import charset_normalizer

from campaign.errors import CampaignError
from campaign.io import limits
from campaign.io.storage import reading

# Code pages are left out: in a short file, a guess between them would change a label silently.
_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32"]
_BUFFER = 1 << 16  # bytes; less than the longest line
_MARKS = b"\0\xef\xbb\xbf\xff\xfe \t\r\n"  # what may stand before a text's first sign


class _Bounded(io.RawIOBase):
    """Bytes that are counted as they are read. XML and JSON may be all in one line."""

    def __init__(self, path: Path, stream: io.BufferedIOBase, bounds: limits.Bounds | None) -> None:
        self._path, self._stream, self._bounds = path, stream, bounds
        self._first_sign, self._size, self._line = b"", 0, 0
        self._counts = Counter[bytes]()

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        block = self._stream.read(min(len(buffer), _BUFFER))
        self._first_sign = self._first_sign or block.lstrip(_MARKS)[:1]
        if self._bounds:
            self._count(block, self._bounds)
        if not self._bounds or self._first_sign not in (b"<", b"[", b"{"):
            self._measure_line(block)
        buffer[: len(block)] = block
        return len(block)

    def _count(self, block: bytes, bounds: limits.Bounds) -> None:
        self._size += len(block)
        bounds.size.check(self._path, self._size)
        counted = {b"\n": bounds.rows, b"\r": bounds.rows}
        if self._first_sign == b"<":
            counted |= {b"<": limits.XML_TAGS, b"<!ENTITY": limits.XML_ENTITIES}
        for mark, limit in counted.items():
            self._counts[mark] += block.count(mark) if mark in block else 0
            limit.check(self._path, self._counts[mark])

    def _measure_line(self, block: bytes) -> None:
        ends = [end for end in (b"\n", b"\r") if end in block]
        self._line += min(map(block.find, ends), default=len(block))
        limits.LINE.check(self._path, self._line)
        if ends:
            self._line = len(block) - 1 - max(map(block.rfind, ends))


@contextmanager
def open_unpacked(path: Path, bounds: limits.Bounds | None = None) -> Iterator[io.BufferedReader]:
    """Open a text file as bytes, and unpack it if it is gzipped.

    A file past its ``bounds`` is refused before any of it is parsed; a pipe, as it is read.
    """
    if bounds and path.is_file():
        with _open_bounded(path, bounds) as stream:
            while stream.read(_BUFFER):
                pass
    with _open_bounded(path, bounds) as stream:
        yield stream


@contextmanager
def _open_bounded(path: Path, bounds: limits.Bounds | None) -> Iterator[io.BufferedReader]:
    with reading(path), path.open("rb") as raw:
        stream = gzip.GzipFile(fileobj=raw) if raw.peek(2)[:2] == b"\x1f\x8b" else raw
        yield io.BufferedReader(_Bounded(path, stream, bounds), _BUFFER)


@contextmanager
def open_text(path: Path, bounds: limits.Bounds | None = None) -> Iterator[TextIO]:
    """Open UTF-8, UTF-16 or UTF-32, gzipped or not, with any line ends."""
    with open_unpacked(path, bounds) as stream:
        head = stream.peek(256)[:256]
        if head.startswith(b"PK\x03\x04"):
            raise CampaignError(f"{path} is a workbook or a zip file. Save it as CSV.")
        try:
            with io.TextIOWrapper(stream, _encoding(head)) as text:
                yield text
        except UnicodeError as error:
            raise CampaignError(
                f"{path} is not UTF-8 or UTF-16 text ({error}). Save it as UTF-8."
            ) from error


def _encoding(head: bytes) -> str:
    """Only text with zero bytes is in doubt. The library takes some other UTF-8 for UTF-16."""
    if b"\0" in head:
        found = charset_normalizer.from_bytes(head, cp_isolation=_ENCODINGS, threshold=1).best()
        if found and found.encoding != "utf_8":
            return found.encoding
    return "utf-8-sig"


def spreadsheet_safe(value: object) -> object:
    """Quote text that a spreadsheet would run as a formula. Numbers pass unchanged."""
    if isinstance(value, str) and value.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r")):
        return "'" + value
    return value
