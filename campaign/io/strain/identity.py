"""Tell whether an input file has changed, without reading terabytes."""

import hashlib
from pathlib import Path

from campaign.io import storage
from campaign.io.strain.formats.gwf_checks import stored_checksum

_HASHED_WHOLE = 32 << 20  # bytes
_BLOCKS, _BLOCK_BYTES = 16, 1 << 16


def file_identity(path: Path) -> str:
    """Return a digest of a small file, or else of a sample and of a sign of any change to the rest.

    That sign is a GWF file's own checksum, or else the time at which the file was last written.
    """
    with storage.reading(path), path.open("rb") as stream:
        status = path.stat()
        if (size := status.st_size) <= _HASHED_WHOLE:
            return storage.checksum(path)
        digest = hashlib.sha256(f"{size} {stored_checksum(stream) or status.st_mtime_ns}".encode())
        for offset in range(0, size, size // _BLOCKS):
            stream.seek(offset)
            digest.update(stream.read(_BLOCK_BYTES))
    return digest.hexdigest()
