"""Outputs that say what they were made from, and show whether they are whole.

A task's main output begins with a 512-byte seal: the format version, the fingerprint of the
task's inputs, and a SHA-256 of the rest of the file and of the task's other outputs. In HDF5 the
seal is the user block; in HTML it is a comment. Checking one needs only the standard library.
"""

import hashlib
import io
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

from campaign.errors import CampaignError
from campaign.io import migrations, storage
from campaign.version import __version__
from campaign.workflow.fingerprints import METHOD_VERSION

if TYPE_CHECKING:
    import h5py

SEAL_SIZE = 512
_MEMBERS = re.compile(rb"<!-- svdchisq files ([\w/. -]+) -->\n\Z")
_LONGEST_LIST = 1 << 24
_SEAL = re.compile(rb"<!-- svdchisq format (\d+) fingerprint (\S+) sha256 (\w{64}) --> *\n")


def write_sealed_text(
    path: Path, text: str, mark: str, companions: Iterable[Path], members: Iterable[Path] = ()
) -> None:
    """``members`` are the task's files in those companions that are folders.

    The last line lists them, so that the seal ignores whatever users add to the folders.
    """
    if names := " ".join(f"{member.parent.name}/{member.name}" for member in sorted(members)):
        text += f"\n<!-- svdchisq files {names} -->\n"
    with storage.atomic(path) as draft:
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
def write_hdf5(path: Path, mark: str, companions: Iterable[Path] = ()) -> Iterator["h5py.File"]:
    """Yield an HDF5 file that is sealed with the fingerprint ``mark`` and renamed into place."""
    import h5py

    from campaign import numerics

    with storage.atomic(path) as draft:
        with _LatchingFile(draft, "w+") as raw:
            try:
                with h5py.File(raw, "w", userblock_size=SEAL_SIZE) as file:
                    file.attrs["format_version"] = storage.FORMAT_VERSION
                    file.attrs["method_version"] = METHOD_VERSION
                    file.attrs["svdchisq_version"] = __version__
                    file.attrs["fingerprint"] = mark
                    file.attrs.update(numerics.provenance())
                    yield file
            finally:
                if raw.error:
                    raise raw.error
        _seal(draft, mark, companions)


@contextmanager
def read_hdf5(path: Path, mark: str | None = None) -> Iterator["h5py.File"]:
    """Open one of our HDF5 files; with ``mark``, insist that it bears that fingerprint."""
    import h5py

    try:
        file = h5py.File(path, "r", locking=False)
    except OSError as error:
        raise CampaignError(f"cannot open {path}: {error}") from error
    with file:
        storage.require_format(file.attrs.get("format_version"), path)
        if mark is not None and file.attrs["fingerprint"] != mark:
            raise CampaignError(f"{path} was made from another config")
        yield file


def read_seal(path: Path, companions: Iterable[Path] = (), *, verify: bool = True) -> str | None:
    """Return the file's fingerprint, or None if it is damaged. Raise OSError if it is absent."""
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
    storage.require_format(version, path)
    return mark


def _seal(path: Path, mark: str, companions: Iterable[Path]) -> None:
    with path.open("r+b") as file:
        seal = _seal_for(file, storage.FORMAT_VERSION, mark, companions)
        file.seek(0)
        file.write(seal)


def _seal_for(file: BinaryIO, version: int, mark: str, companions: Iterable[Path]) -> bytes:
    digest = hashlib.sha256(f"{version} {mark}".encode())
    file.seek(SEAL_SIZE)
    while block := file.read(1 << 20):
        digest.update(block)
    for companion in companions:
        for path in _members(file, companion) if companion.is_dir() else [companion]:
            digest.update(storage.checksum(path).encode())
    text = f"<!-- svdchisq format {version} fingerprint {mark} sha256 {digest.hexdigest()} -->"
    return text.encode().ljust(SEAL_SIZE - 1) + b"\n"


def _members(file: BinaryIO, folder: Path) -> list[Path]:
    """Return the files in a folder that the seal covers."""
    file.seek(max(file.seek(0, io.SEEK_END) - _LONGEST_LIST, 0))
    if not (listed := _MEMBERS.search(file.read())):
        return migrations.sealed_files(folder)
    paths = (folder.parent / name for name in listed[1].decode().split())
    return [path for path in paths if path.parent == folder]
