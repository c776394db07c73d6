"""The relative volumes' means over the banks, and which statistic they show to be best."""

import numpy as np

from campaign.report.schema import CEILING, TUNED, SearchHeadline
from campaign.study.summary.bank_search import ByDays, Share
from campaign.study.summary.roc import Estimate

# One bank's relative volumes at one false-alarm rate, by statistic. CEILING is among them.
BankShares = dict[str, Share]


def shares_at(days: str, outcomes: dict[str, ByDays]) -> BankShares:
    """Return the outcomes' relative volumes, or none if they cannot be measured at this rate."""
    shares = {name: found[days].share for name, found in outcomes.items() if days in found}
    return {name: share for name, share in shares.items() if share}


def headline(every_bank: list[BankShares]) -> SearchHeadline | None:
    """Return the means over the banks. A statistic wins only if it beats every other's forms."""
    if not (banks := [bank for bank in every_bank if bank]):
        return None
    means = {name: Share.mean([bank[name] for bank in banks]) for name in banks[0]}
    ceiling = means.pop(CEILING)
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
