"""Readers for one strain file. Its first bytes say which one it needs, whatever its name."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import h5py

from campaign.errors import CampaignError
from campaign.io.storage import reading
from campaign.io.strain.formats.base import Reader, Request, indices, whole_rate
from campaign.io.strain.formats.flags import (
    INJECTION_BITS,
    KNOWN_FLAGS,
    QUALITY_BITS,
    beyond_default,
)
from campaign.io.strain.formats.gwf import GwfReader
from campaign.io.strain.formats.hdf5 import open_hdf5
from campaign.io.strain.formats.text import ColumnReader

__all__ = [
    "INJECTION_BITS",
    "KNOWN_FLAGS",
    "QUALITY_BITS",
    "Reader",
    "Request",
    "beyond_default",
    "indices",
    "open_file",
    "open_hdf5",
    "whole_rate",
]


@contextmanager
def open_file(path: Path, request: Request) -> Iterator[Reader]:
    with reading(path), path.open("rb") as file:
        magic = file.read(4)
    if len(magic) < 4:
        raise CampaignError(f"{path} is empty or truncated")
    if magic == b"IGWD":
        yield GwfReader(path, request)
    elif h5py.is_hdf5(path):
        with open_hdf5(path, str(path), request) as reader:
            yield reader
    elif path.suffix in (".gwf", ".hdf5", ".hdf", ".h5") and not magic.isascii():
        raise CampaignError(f"{path} is corrupt: it begins as neither a GWF nor an HDF5 file")
    else:
        yield ColumnReader(path, request)
