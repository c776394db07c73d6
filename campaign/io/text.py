"""Open users' text files, however an editor or a spreadsheet saved them."""

import gzip
import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

import charset_normalizer

from campaign.errors import CampaignError
from campaign.io.storage import reading

# Code pages are left out: in a short file, a guess between them would change a label silently.
_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32"]


@contextmanager
def open_unpacked(path: Path) -> Iterator[gzip.GzipFile | io.BufferedReader]:
    """Open a file as bytes, and unpack it if it is gzipped."""
    with reading(path), path.open("rb") as raw:
        yield gzip.GzipFile(fileobj=raw) if raw.peek(2)[:2] == b"\x1f\x8b" else raw


@contextmanager
def open_text(path: Path) -> Iterator[TextIO]:
    """Open UTF-8, UTF-16 or UTF-32, gzipped or not, with any line ends."""
    with open_unpacked(path) as stream:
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
