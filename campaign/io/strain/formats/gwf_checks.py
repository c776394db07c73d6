"""Check a GWF file before LALFrame opens it: a damaged one crashes that library.

The layout is that of the frame format's specification, LIGO-T970130. After a header of 40 bytes,
each structure begins with its length. From version 8, the file ends with its POSIX checksum.
"""

import zlib
from functools import lru_cache
from pathlib import Path
from typing import BinaryIO, Literal

from campaign.errors import CampaignError
from campaign.io.storage import reading

Order = Literal["little", "big"]
_HEADER, _SHORTEST_STRUCTURE = 40, 14
_END_OF_FILE_LENGTHS = (42, 46, 50)  # versions 6, 8 and 9
_MIRRORED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))
_ALL_ONES = 0xFFFFFFFF


def require_whole(path: Path, *, checksum: bool = True) -> None:
    """Without ``checksum``, only its end is read, which shows whether it was cut short."""
    with reading(path):
        status = path.stat()
        fault = _fault(path.resolve(), status.st_size, status.st_mtime_ns, checksum)
    if fault:
        raise CampaignError(f"{path} is {fault}. Copy or download it again.")


@lru_cache(4096)
def _fault(path: Path, size: int, modified: int, checksum: bool) -> str:
    with path.open("rb") as file:
        header = file.read(_HEADER)
        if size < _HEADER + max(_END_OF_FILE_LENGTHS):
            return "truncated: it ends within its header"
        order: Order = "little" if header[12:14] == b"\x34\x12" else "big"
        if (version := header[5]) < 6:
            return f"corrupt, or of the frame format {version} from before 2002"
        if not any(_number(file, size - n, 8, order) == n for n in _END_OF_FILE_LENGTHS):
            return "truncated: it lacks the structure that ends a GWF file"
        if not checksum:
            return ""
        if version >= 8 and (stored := _number(file, size - 4, 4, order)):
            matches = _posix_checksum(file, size - 4) == stored
            return "" if matches else "corrupt: its checksum does not match"
        place = _HEADER
        while place < size and (length := _number(file, place, 8, order)) >= _SHORTEST_STRUCTURE:
            place += length
        return "" if place == size else "corrupt: its structures do not add up to its size"


def _number(file: BinaryIO, place: int, length: int, order: Order) -> int:
    file.seek(place)
    return int.from_bytes(file.read(length), order)


def _posix_checksum(file: BinaryIO, length: int) -> int:
    """cksum's CRC is zlib's with every byte's bits in the other order, and the length added."""
    file.seek(0)
    crc = _ALL_ONES
    while block := file.read(min(1 << 22, length - file.tell())):
        crc = zlib.crc32(block.translate(_MIRRORED), crc)
    count = length.to_bytes((length.bit_length() + 7) // 8, "little")
    return int(f"{zlib.crc32(count.translate(_MIRRORED), crc):032b}"[::-1], 2)
