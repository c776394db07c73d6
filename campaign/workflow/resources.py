"""What jobs of every kind ask of HTCondor's machines and of its submit host."""

from collections.abc import Iterable

from campaign.config.condor import Condor
from campaign.io.fetching.volumes import readable, size_mb
from campaign.io.strain.archive import StrainFile

BASE_DISK_MB = 200
_HEAVY_FOR_A_SUBMIT_HOST_MB = 100_000
_MEMORY_FACTORS = {"reduce": 2, "rerank": 2, "search": 2, "slide": 2}


def memory_mb(settings: Condor, kind: str) -> int:
    return settings.request_memory_mb * _MEMORY_FACTORS.get(kind, 1)


def submit_host_warnings(files: Iterable[StrainFile], settings: Condor) -> list[str]:
    """``files`` holds each once for every job that reads it."""
    copied = sum(size_mb(f) for f in files if settings.copies(f.location, is_strain=True))
    if copied < _HEAVY_FOR_A_SUBMIT_HOST_MB:
        return []
    return [
        f"under HTCondor, {readable(copied)} of strain would pass through the submit host. "
        "If workers can see the files, set condor.transfer_strain: false. "
        "Otherwise take them from OSDF: strain.datafind.urltype: osdf."
    ]
