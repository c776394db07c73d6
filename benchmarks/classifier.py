"""A classifier on the SNR, every χ², the template and its prior, as a further rival to the odds.

Usage: python -m benchmarks.classifier DIR [TRAINING_DIR], for finished campaigns of one bank. The
trees are cross-validated within DIR or, if TRAINING_DIR is given, learnt there and carried over.
"""

import sys
from contextlib import ExitStack
from pathlib import Path

from benchmarks.common import in_brackets
from campaign.cli.printing import print_table
from campaign.study.summary.bank_search import BankSearch
from campaign.study.summary.roc import Estimate
from tests.helpers.classifier import (
    classifier_ranks,
)
from tests.helpers.studies import finished_study


def print_comparison(bank: BankSearch, teacher: BankSearch | None = None) -> None:
    outcomes = {
        "boosted trees": bank.measure(classifier_ranks(bank, teacher)),
        "generic (tuned)": bank.tuned("generic"),
        "odds": bank.as_ranked("odds"),
        "the ceiling": bank.ceiling(),
    }
    shares = {name: share for name, found in outcomes.items() if (share := found["7"].share)}
    rows = [["", "share at one false alarm a week", "odds less this"]]
    for name, share in shares.items():
        lead = Estimate.of(shares["odds"].replicates - share.replicates)
        rows.append([name, in_brackets(share.interval()), in_brackets(lead.as_interval())])
    print_table(rows)


def main() -> None:
    with ExitStack() as stack:
        studies = [stack.enter_context(finished_study(Path(word))) for word in sys.argv[1:3]]
        print_comparison(*(BankSearch(study, study.banks[0], ("7",)) for study in studies))


if __name__ == "__main__":
    main()
