"""How much strain files weigh, and how much of that staging has to move."""

from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from campaign.io.strain.archive import StrainFile

RANGE_MB_PER_GLITCH = 1.8
# For each second. GWOSC's files hold one channel in double precision, which hardly compresses.
# The collaboration's frames hold several at 16 kHz.
_GWOSC_4KHZ_MB, _GWOSC_16KHZ_MB, _FRAME_MB = 0.032, 0.127, 0.4


class Traffic(NamedTuple):
    """In MB. ``without_ranges`` is the download if the server refuses byte ranges."""

    download: float
    without_ranges: float
    read_locally: float


def size_mb(file: StrainFile) -> float:
    """Measured if the file can be seen from here, and otherwise estimated from its name."""
    if not file.remote and (path := Path(file.location)).is_file():
        return path.stat().st_size / 1e6
    if "_16KHZ" in file.name or "LOSC_16" in file.name:
        rate = _GWOSC_16KHZ_MB
    elif "_4KHZ" in file.name or "LOSC_4" in file.name or not file.name.endswith(".gwf"):
        rate = _GWOSC_4KHZ_MB
    else:
        rate = _FRAME_MB
    return (file.end - file.start) * rate


def traffic(files: Iterable[StrainFile], glitches: int) -> Traffic:
    """Only HDF5 over HTTP can be read in part. A frame is unpacked whole, and OSDF sends it so."""
    by_ranges = whole = local = 0.0
    finest = 1.0
    for file in files:
        if not file.remote:
            local += size_mb(file)
        elif file.on_http and not file.name.endswith(".gwf"):
            by_ranges += size_mb(file)
            finest = max(finest, size_mb(file) / (file.end - file.start) / _GWOSC_4KHZ_MB)
        else:
            whole += size_mb(file)
    in_part = min(glitches * RANGE_MB_PER_GLITCH * finest, by_ranges)
    return Traffic(whole + in_part, whole + by_ranges, local)


def readable(megabytes: float) -> str:
    for unit, size in (("TB", 1e6), ("GB", 1e3)):
        if megabytes >= size:
            return f"{megabytes / size:.1f} {unit}"
    return f"{megabytes:.0f} MB"
