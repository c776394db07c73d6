"""Check a GWF file before LALFrame opens it: a damaged one crashes that library.

The layout is that of the frame format's specification, LIGO-T970130. After a header of 40 bytes,
each structure begins with its length. From version 8, the file ends with its POSIX checksum.
"""

import os
import zlib
from functools import lru_cache
from pathlib import Path
from typing import BinaryIO, Literal

from campaign.errors import CampaignError
from campaign.io.storage import reading
from campaign.io.strain.limits import GWF_STRUCTURES, SAMPLES_AT_ONCE

Order = Literal["little", "big"]
_HEADER, _SHORTEST_STRUCTURE = 40, 14
_END_OF_FILE_LENGTHS = (42, 46, 50)  # versions 6, 8 and 9
_MIRRORED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))
_ALL_ONES = 0xFFFFFFFF
_DICTIONARY = 1  # the class of FrSH, whose structures give the numbers of all other classes


def require_whole(path: Path, *, checksum: bool = True) -> None:
    """Without ``checksum``, only its end is read, which shows whether it was cut short."""
    with reading(path):
        status = path.stat()
        fault = _fault(path.resolve(), status.st_size, status.st_mtime_ns, checksum)
    if fault:
        raise CampaignError(f"{path} is {fault}. Copy or download it again.")


def stored_checksum(file: BinaryIO) -> int:
    """Return the checksum with which a GWF file ends, or 0 if this file has none."""
    file.seek(0)
    header = file.read(_HEADER)
    if not header.startswith(b"IGWD") or header[5] < 8:
        return 0
    return _number(file, file.seek(-4, os.SEEK_END), 4, _byte_order(header))


def _byte_order(header: bytes) -> Order:
    return "little" if header[12:14] == b"\x34\x12" else "big"


@lru_cache(4096)
def _fault(path: Path, size: int, modified: int, checksum: bool) -> str:
    with path.open("rb") as file:
        header = file.read(_HEADER)
        if size < _HEADER + max(_END_OF_FILE_LENGTHS):
            return "truncated: it ends within its header"
        order = _byte_order(header)
        if (version := header[5]) < 6:
            return f"corrupt, or of the frame format {version} from before 2002"
        if not any(_number(file, size - n, 8, order) == n for n in _END_OF_FILE_LENGTHS):
            return "truncated: it lacks the structure that ends a GWF file"
        if not checksum:
            return ""
        if (stored := stored_checksum(file)) and _posix_checksum(file, size - 4) != stored:
            return "corrupt: its checksum does not match"
        return _fault_in_structures(path, file, size, version, order)


def _fault_in_structures(path: Path, file: BinaryIO, size: int, version: int, order: Order) -> str:
    """Follow the structures to the file's end, and test the size that each vector declares."""
    place, count, vector_class = _HEADER, 0, None
    while place < size and (length := _number(file, place, 8, order)) >= _SHORTEST_STRUCTURE:
        GWF_STRUCTURES.check(path, count := count + 1)
        kind = (
            _number(file, place + 9, 1, order)
            if version >= 8
            else _number(file, place + 8, 2, order)
        )
        if kind in (_DICTIONARY, vector_class):
            name = file.read(_number(file, place + _SHORTEST_STRUCTURE, 2, order))
            body = file.tell()
            if kind == vector_class:
                is_packed = _number(file, body, 2, order) & 0xFF
                samples, stored = (_number(file, body + at, 8, order) for at in (4, 12))
                SAMPLES_AT_ONCE.check(path, samples)
                if stored > length or (samples > stored and not is_packed):
                    return "corrupt: a vector declares more samples than it holds"
            elif name == b"FrVect\0":
                vector_class = _number(file, body, 2, order)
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
