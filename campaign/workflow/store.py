"""Files that appear whole or not at all, and say what they were made from.

A task's main output begins with a 512-byte seal: the format version, the fingerprint of the
task's inputs, and a SHA-256 of the rest of the file and of the task's other outputs. In HDF5 the
seal is the user block; in HTML it is a comment. Checking one needs only the standard library.
"""

import hashlib
import io
import json
import os
import re
import shutil
import socket
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from campaign.errors import CampaignError
from campaign.version import __version__

FORMAT_VERSION = 1
SEAL_SIZE = 512
_SEAL = re.compile(rb"<!-- svdchisq format (\d+) fingerprint (\S+) sha256 (\w{64}) --> *\n")
_TEMPORARY = re.compile(r"\.(.+)\.(\d+)\.\w{8}\.tmp")
_unfinished: set[Path] = set()


def fingerprint(*parts: Any) -> str:
    """A digest of JSON-like values and NumPy arrays."""
    text = json.dumps(parts, sort_keys=True, default=_array_digest)
    return hashlib.sha256(text.encode()).hexdigest()[:24]


def _array_digest(array: Any) -> str:
    return hashlib.sha256(array.tobytes()).hexdigest()


def checksum(path: Path) -> str:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise CampaignError(f"cannot read {path}: {error.strerror}") from error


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


def write_sealed_text(path: Path, text: str, mark: str, companions: Iterable[Path]) -> None:
    with atomic(path) as draft:
        draft.write_bytes(bytes(SEAL_SIZE) + text.encode())
        _seal(draft, mark, companions)


class _LatchingFile(io.FileIO):
    """Keeps a failed write from HDF5, which can crash when it closes a file on a full disk."""

    error: OSError | None = None

    def write(self, content: Any) -> int:
        view = memoryview(content).cast("B")
        try:
            written = 0
            while written < len(view) and not self.error:
                written += super().write(view[written:])
        except OSError as error:
            self.error = error
        return len(view)

    def truncate(self, size: int | None = None) -> int:
        try:
            super().truncate(size)
        except OSError as error:
            self.error = self.error or error
        return size or 0


@contextmanager
def write_hdf5(path: Path, mark: str, companions: Iterable[Path] = ()) -> Iterator[Any]:
    """An HDF5 file that is sealed with the fingerprint ``mark`` and renamed into place."""
    import h5py

    with atomic(path) as draft:
        with _LatchingFile(draft, "w+") as raw:
            try:
                with h5py.File(raw, "w", userblock_size=SEAL_SIZE) as file:
                    file.attrs["format_version"] = FORMAT_VERSION
                    file.attrs["svdchisq_version"] = __version__
                    file.attrs["fingerprint"] = mark
                    yield file
            finally:
                if raw.error:
                    raise raw.error
        _seal(draft, mark, companions)


@contextmanager
def read_hdf5(path: Path, mark: str | None = None) -> Iterator[Any]:
    """Open one of our HDF5 files; with ``mark``, insist that it bears that fingerprint."""
    import h5py

    try:
        file = h5py.File(path, "r", locking=False)
    except OSError as error:
        raise CampaignError(f"cannot open {path}: {error}") from error
    with file:
        require_format(file.attrs.get("format_version"), path)
        if mark is not None and file.attrs["fingerprint"] != mark:
            raise CampaignError(f"{path} was made from another config")
        yield file


def require_format(version: Any, path: Path) -> None:
    if version is None:
        raise CampaignError(f"{path} was not written by svdchisq")
    if version > FORMAT_VERSION:
        raise CampaignError(
            f"{path} has format {version}; this release reads up to {FORMAT_VERSION}. Upgrade it."
        )


def read_seal(path: Path, companions: Iterable[Path] = (), *, verify: bool = True) -> str | None:
    """The file's fingerprint, or None if it is not whole. Raises OSError if it is absent."""
    with path.open("rb") as file:
        head = file.read(SEAL_SIZE)
        found = _SEAL.fullmatch(head)
        if not found:
            return None
        version, mark = int(found[1]), found[2].decode(errors="replace")
        try:
            if verify and head != _seal_for(file, version, mark, companions):
                return None
        except (FileNotFoundError, CampaignError):
            return None
    require_format(version, path)
    return mark


def _seal(path: Path, mark: str, companions: Iterable[Path]) -> None:
    with path.open("r+b") as file:
        seal = _seal_for(file, FORMAT_VERSION, mark, companions)
        file.seek(0)
        file.write(seal)


def _seal_for(file: Any, version: int, mark: str, companions: Iterable[Path]) -> bytes:
    digest = hashlib.sha256(f"{version} {mark}".encode())
    file.seek(SEAL_SIZE)
    while block := file.read(1 << 20):
        digest.update(block)
    for companion in companions:
        for path in sorted(companion.glob("[!.]*")) if companion.is_dir() else [companion]:
            digest.update(checksum(path).encode())
    text = f"<!-- svdchisq format {version} fingerprint {mark} sha256 {digest.hexdigest()} -->"
    return text.encode().ljust(SEAL_SIZE - 1) + b"\n"


def discard_unfinished() -> None:
    """Remove this process's temporary files, before it exits without unwinding."""
    for path in list(_unfinished):
        _remove(path)


def sweep(folder: Path) -> None:
    """Remove the temporary files of processes on this host that no longer run."""
    for path in folder.glob(".*.tmp"):
        owner = _TEMPORARY.fullmatch(path.name)
        if owner and owner[1] == socket.gethostname():
            try:
                os.kill(int(owner[2]), 0)
            except ProcessLookupError:
                _remove(path)
            except PermissionError:
                continue


def _remove(path: Path) -> None:
    shutil.rmtree(path, ignore_errors=True)
    with suppress(OSError):
        path.unlink()
