"""What glitches that no catalogue listed would cost, at each of several rates."""

from functools import partial
from itertools import product

import numpy as np

from campaign.report.schema import TUNED, Interval, SearchEntry, Unlisted
from campaign.simulation.unlisted import SHAPES
from campaign.study.summary import roc
from campaign.study.summary.bank_search import BankSearch
from campaign.study.summary.events import unlisted_events
from campaign.study.summary.headline import BankShares, headline
from campaign.study.summary.study import Study
from campaign.workflow.parallel import parallel_map

RATES = (0, 3, 10, 30, 100)  # a day
_WEEK = "7"


def unlisted(study: Study, entries: dict[str, dict[str, SearchEntry]]) -> Unlisted | None:
    """Return the weekly shares at each of RATES. ``entries`` are by bank, without such glitches.

    A rate is left out if one simulated glitch would stand for more than a week's worth.
    """
    banks = [bank for bank, found in entries.items() if found["odds"]["threshold"][_WEEK]]
    if not banks or not len(study.unlisted[banks[0]]):
        return None
    count = len(unlisted_events(study, banks[0], 1).fold)
    cases = list(product([rate for rate in RATES if rate * int(_WEEK) <= count], banks))
    shares = dict(zip(cases, parallel_map(partial(_shares, study), cases), strict=True))
    return {
        "glitches": count,
        "by_rate": {
            str(rate): headline([shares[rate, bank] for bank in banks if (rate, bank) in shares])
            for rate in RATES
        },
        "passing": _passing(study, {bank: entries[bank] for bank in banks}),
    }


def _shares(study: Study, case: tuple[int, str]) -> BankShares | None:
    """Return the shares with the χ² fitted and tuned again, as a search would see these too."""
    rate, name = case
    bank, outcomes = BankSearch(study, name, (_WEEK,), rate), {}
    for statistic in study.declarations:
        if not statistic.is_chisq:
            outcomes[statistic.name] = bank.as_ranked(statistic.name)
        elif statistic.name not in study.classes:
            outcomes[statistic.name + TUNED] = bank.tuned(statistic.name)
    return BankShares.at(_WEEK, outcomes, bank.ceiling())


def _passing(
    study: Study, entries: dict[str, dict[str, SearchEntry]]
) -> dict[str, dict[str, Interval]]:
    """Return the fraction of each shape that passes a statistic's weekly threshold in any bank."""
    events = {bank: unlisted_events(study, bank, 1) for bank in entries}
    some = next(iter(events.values()))
    shapes = some.table["shape"][some.first_rows]
    passes = {
        name: np.any(
            [
                events[bank].best(f"rank_{name}") > found[name]["threshold"][_WEEK]
                for bank, found in entries.items()
            ],
            axis=0,
        )
        for name in study.statistics
    }
    members = {shape: shapes == shape.encode() for shape in SHAPES}
    return {
        shape: {name: roc.fraction(passed[rows]) for name, passed in passes.items()}
        for shape, rows in members.items()
        if rows.any()
    }
