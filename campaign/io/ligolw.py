"""Read users' LIGO_LW XML, within limits."""

from pathlib import Path
from typing import IO, Any

from campaign.io import limits
from campaign.io.text import open_unpacked


def load_xml(path: Path, bounds: limits.Bounds, handler: type | None = None) -> Any:
    """Return the document in a file, gzipped or not. The parser has no one kind of error."""
    with open_unpacked(path, bounds) as file:
        return parse_xml(file, handler)


def parse_xml(file: IO[bytes], handler: type | None = None) -> Any:
    """Return the document in an unpacked file. By default, ids from before 2020 are read too."""
    from igwn_ligolw import utils

    if handler is None:
        from pycbc.io.ligolw import LIGOLWContentHandler

        handler = LIGOLWContentHandler
    return utils.load_fileobj(file, compress=False, contenthandler=handler)


def lal_series() -> Any:
    """Return the module with which LALSuite reads and writes series in XML."""
    try:
        from lalmetaio import series
    except ImportError:  # older releases of LALSuite keep it here
        from lal import series
    return series
