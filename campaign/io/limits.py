"""Limits on the size, nesting and count of inputs. The manual lists every one in a table."""

from typing import TYPE_CHECKING, NamedTuple

from campaign.errors import CampaignError

if TYPE_CHECKING:
    import h5py


class Limit(NamedTuple):
    """The ``most`` that one input may hold of some ``things``, which are named in the plural."""

    most: int
    things: str

    def check(self, source: object, count: int) -> None:
        """Refuse a file, or another source, that holds too many. A count so far will do.

        >>> Limit(1000, "rows").check("times.txt", 1001)
        Traceback (most recent call last):
        campaign.errors.CampaignError: times.txt has 1,001 rows or more; the limit is 1,000
        """
        if count > self.most:
            raise CampaignError(
                f"{source} has {count:,} {self.things} or more; the limit is {self.most:,}"
            )


class Bounds(NamedTuple):
    """The limits of one kind of file: on its bytes once unpacked, and on its lines or rows."""

    size: Limit
    rows: Limit


def _bounds(megabytes: int, rows: int) -> Bounds:
    return Bounds(Limit(megabytes * 10**6, "bytes"), Limit(rows, "rows"))


CATALOGUE = _bounds(4000, 10_000_000)
TIMES = _bounds(1000, 1_000_000)
SEGMENT_FILE = _bounds(100, 3_000_000)  # JSON may give each segment several lines
SEGMENTS = Limit(500_000, "segments")
CURVE = _bounds(1000, 5_000_000)
BANK = _bounds(2000, 5_000_000)
MODEL_SIZE = Limit(2_000_000_000, "bytes")

LINE = Limit(250_000, "bytes in one line")
LEADING_COMMENTS = Limit(10_000, "lines of comments at the top")
JSON_SIZE = Limit(100_000_000, "characters")
JSON_VALUES = Limit(5_000_000, "values")
JSON_DEPTH = Limit(32, "levels of nesting")
XML_TAGS = Limit(100_000, "tags")
XML_ENTITIES = Limit(0, "declared entities")
HDF5_OBJECTS = Limit(100_000, "groups and datasets")

# A campaign's config.yaml lists every file that was on the command line, by its whole path.
CONFIG_SIZE = Limit(20_000_000, "characters")
CONFIG_VALUES = Limit(100_000, "values")
CONFIG_DEPTH = Limit(12, "levels of nesting")
SIMULATED_EVENTS = Limit(5_000_000, "simulated transients")
SCAN_SECONDS = Limit(500_000_000, "seconds")
SCAN_SHARDS = Limit(100_000, "shards")


def check_hdf5(source: object, file: "h5py.Group", size: Limit) -> None:
    """Refuse a file by the sizes that it declares, which may be far more than it holds."""
    sizes = []

    def add(_: str, node: "h5py.HLObject") -> None:
        sizes.append(getattr(node, "nbytes", 0))
        HDF5_OBJECTS.check(source, len(sizes))

    file.visititems(add)
    size.check(source, sum(sizes))
