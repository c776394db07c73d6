"""What glitches that no catalogue listed would cost, at each of several rates."""

from functools import partial
from itertools import product

import numpy as np

from campaign.report.schema import CEILING, TUNED, Interval, SearchEntry, Unlisted
from campaign.simulation.unlisted import SHAPES
from campaign.study.summary import roc
from campaign.study.summary.bank_search import WEEK, BankSearch
from campaign.study.summary.events import unlisted_events
from campaign.study.summary.headline import BankShares, headline, shares_at
from campaign.study.summary.study import Study
from campaign.workflow.parallel import parallel_map

RATES = (0, 3, 10, 30, 100)  # a day


def unlisted(
    study: Study, entries: dict[str, dict[str, SearchEntry]], weekly: dict[str, BankShares]
) -> Unlisted | None:
    """Return the weekly relative volumes at each of RATES.

    ``entries`` and ``weekly`` are by bank, without such glitches. A rate is left out if one
    simulated glitch would represent more than a week of them.
    """
    banks = [bank for bank, found in entries.items() if found["odds"]["threshold"][WEEK]]
    if not banks or not len(study.unlisted[banks[0]]):
        return None
    count = len(unlisted_events(study, banks[0], 1).fold)
    cases = list(product([rate for rate in RATES if 0 < rate * int(WEEK) <= count], banks))
    shares = dict(zip(cases, parallel_map(partial(_shares, study), cases), strict=True))
    for bank in banks:
        shares[0, bank] = {form: weekly[bank][form] for form in _forms(study) if weekly[bank]}
    return {
        "glitches": count,
        "by_rate": {
            str(rate): headline([shares[rate, bank] for bank in banks if (rate, bank) in shares])
            for rate in RATES
        },
        "passing": _passing(study, {bank: entries[bank] for bank in banks}),
    }


def _forms(study: Study) -> list[str]:
    """Return what is compared: each χ² is tuned, and those of single classes are left out."""
    general = [one for one in study.declarations if one.name not in study.classes]
    return [*(one.name + TUNED if one.is_chisq else one.name for one in general), CEILING]


def _shares(study: Study, case: tuple[int, str]) -> BankShares:
    """Return the volumes with the χ² fitted and tuned again, as a search would see these too."""
    rate, name = case
    bank = BankSearch(study, name, (WEEK,), rate)
    return shares_at(WEEK, {form: bank.outcomes(form) for form in _forms(study)})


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
                events[bank].best(f"rank_{name}") > found[name]["threshold"][WEEK]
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
