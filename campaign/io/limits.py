"""Limits on the size, nesting and count of inputs. The manual lists every one in a table."""

from typing import NamedTuple

from campaign.errors import CampaignError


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
