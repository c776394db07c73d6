"""Open users' text files, however an editor or a spreadsheet saved them."""

import codecs
import gzip
import io
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from campaign.errors import CampaignError

_CELL_ERROR = re.compile(r"#(N/A|[A-Z][A-Z/0]+[!?])([,;|\t]|\s+\d|\s*$)")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@contextmanager
def open_text(path: Path) -> Iterator[TextIO]:
    """UTF-8, UTF-16 or UTF-32, gzipped or not, with any line ends."""
    try:
        with path.open("rb") as raw:
            stream = gzip.GzipFile(fileobj=raw) if raw.peek(2)[:2] == b"\x1f\x8b" else raw
            head = stream.peek(64)[:64]
            if head.startswith(b"PK\x03\x04"):
                raise CampaignError(f"{path} is a workbook or a zip file. Save it as CSV.")
            with io.TextIOWrapper(stream, _encoding(head)) as text:
                yield text
    except UnicodeError as error:
        raise CampaignError(
            f"{path} is not UTF-8 or UTF-16 text ({error}). Save it as UTF-8."
        ) from error
    except (OSError, EOFError, zlib.error) as error:
        cause = getattr(error, "strerror", None) or error
        raise CampaignError(f"cannot read {path}: {cause}") from error


def _encoding(head: bytes) -> str:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    if head[1::2].count(0) > len(head) / 4:
        return "utf-16-le"
    if head[0::2].count(0) > len(head) / 4:
        return "utf-16-be"
    return "utf-8-sig"


def is_comment(line: str) -> bool:
    """Say whether a line is a comment, and not a row whose first cell is a spreadsheet's error."""
    return line.startswith("#") and not _CELL_ERROR.match(line)


def spreadsheet_safe(value: object) -> object:
    """Quote text that a spreadsheet would run as a formula. Numbers pass unchanged."""
    if isinstance(value, str) and value.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r")):
        return "'" + value
    return value
