"""Files that appear whole or not at all, and the version of their format."""

import hashlib
import os
import re
import shutil
import socket
import uuid
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from campaign.errors import CampaignError

FORMAT_VERSION = 1
_TEMPORARY = re.compile(r"\.(.+)\.(\d+)\.\w{8}\.tmp")
_unfinished: set[Path] = set()


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn a failure to read, unpack or decode a file into an error that names it."""
    try:
        yield
    except (OSError, EOFError, UnicodeError, zlib.error) as error:
        cause = getattr(error, "strerror", None) or error
        raise CampaignError(f"cannot read {path}: {cause}") from error


def checksum(path: Path) -> str:
    with reading(path), path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@contextmanager
def temporary(folder: Path) -> Iterator[Path]:
    """A name in ``folder`` that no other process uses; whatever bears it at the end is removed."""
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / f".{socket.gethostname()}.{os.getpid()}.{uuid.uuid4().hex[:8]}.tmp"
    _unfinished.add(path)
    try:
        yield path
    finally:
        _remove(path)
        _unfinished.discard(path)


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Yield a temporary name, and rename it to ``path`` if the block succeeds."""
    try:
        with temporary(path.parent) as draft:
            yield draft
            with draft.open("rb") as file:
                os.fsync(file.fileno())
            draft.replace(path)
    except OSError as error:
        raise CampaignError(f"cannot write {path}: {error.strerror or error}") from error


def write_bytes(path: Path, content: bytes) -> None:
    with atomic(path) as draft:
        draft.write_bytes(content)


def write_text(path: Path, text: str) -> None:
    write_bytes(path, text.encode())


def require_format(version: int | None, path: Path) -> None:
    if version is None:
        raise CampaignError(f"{path} was not written by svdchisq")
    if version > FORMAT_VERSION:
        raise CampaignError(
            f"{path} has format {version}; this release reads up to {FORMAT_VERSION}. Upgrade it."
        )


def discard_unfinished() -> None:
    """Remove this process's temporary files, before it exits without unwinding."""
    for path in list(_unfinished):
        _remove(path)


def sweep(folder: Path) -> None:
    """Remove the temporary files of processes on this host that no longer run."""
    for path in folder.glob(".*.tmp"):
        owner = _TEMPORARY.fullmatch(path.name)
        if owner and owner[1] == socket.gethostname() and _has_ended(int(owner[2])):
            _remove(path)


def _has_ended(pid: int) -> bool:
    try:
        os.kill(pid, 0)
    except ProcessLookupError:
        return True
    except PermissionError:
        return False
    # A killed run's workers keep their ids until init reaps them, and a container's may never.
    with suppress(OSError):
        return b"\nState:\tZ" in Path(f"/proc/{pid}/status").read_bytes()
    return False


def _remove(path: Path) -> None:
    shutil.rmtree(path, ignore_errors=True)
    with suppress(OSError):
        path.unlink()
