"""The shares' means over the banks, and which statistic they show to be best."""

from typing import NamedTuple

import numpy as np

from campaign.report.schema import TUNED, SearchHeadline
from campaign.study.summary.bank_search import ByDays, Share
from campaign.study.summary.roc import Estimate


class BankShares(NamedTuple):
    """One bank's shares at one false-alarm rate, by statistic, and their ceiling."""

    shares: dict[str, Share]
    ceiling: Share

    @classmethod
    def at(cls, days: str, outcomes: dict[str, ByDays], ceiling: ByDays) -> "BankShares | None":
        """Return None if the share cannot be measured at this rate."""
        if days not in ceiling or not (top := ceiling[days].share):
            return None
        shares = {name: found[days].share for name, found in outcomes.items()}
        return cls({name: share for name, share in shares.items() if share}, top)


def headline(every_bank: list[BankShares | None]) -> SearchHeadline | None:
    """Return the means over the banks. A statistic wins only if it beats every other's forms."""
    if not (banks := [bank for bank in every_bank if bank]):
        return None
    means = {name: Share.mean([bank.shares[name] for bank in banks]) for name in banks[0].shares}
    ceiling = Share.mean([bank.ceiling for bank in banks])
    divisor = np.where(ceiling.replicates > 0, ceiling.replicates, 1)
    order = sorted(means, key=lambda name: -means[name].replicates[0])
    difference = {
        name: {
            other: Estimate.of(means[name].replicates - means[other].replicates).as_interval()
            for other in order
        }
        for name in order
    }
    leader = order[0]
    rivals = [name for name in order if name.removesuffix(TUNED) != leader.removesuffix(TUNED)]
    level = [name for name in rivals if difference[leader][name]["low"] <= 0]
    return {
        "order": order,
        "mean": {name: share.interval() for name, share in means.items()},
        "ceiling": ceiling.interval(),
        "of_ceiling": {
            name: Estimate.of(share.replicates / divisor).as_interval()
            for name, share in means.items()
        },
        "difference": difference,
        "level_with_leader": list(dict.fromkeys(name.removesuffix(TUNED) for name in level)),
        "runner_up": rivals[0],
    }
