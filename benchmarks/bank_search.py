"""How often the bank search misses the loudest trigger, against filtering with every template."""

import argparse

import numpy as np

from benchmarks.common import trained
from campaign.cli.printing import print_table
from campaign.study.loading import open_model
from tests.helpers.bank_search import GPS, ROUNDING, segments, shortfall


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--events", type=int, default=500)
    count = parser.parse_args().events
    rows = [["bank", "data", f"missed of {count}", "largest loss of SNR"]]
    for config, name in (("demo", "20-30"), ("search", "15-250")):
        model = open_model(trained(config, config=config).folder)
        bank = model.scorer.banks[name]
        for data, templates in (("noise", None), ("signals", bank.parameters)):
            left = [
                shortfall(bank, segment, model.windows.trigger_window(segment.sample(GPS)))
                for segment in segments(model.config, count, templates)
            ]
            missed = np.count_nonzero(np.array(left) > ROUNDING)
            rows.append([name, data, str(missed), f"{max(left):.2%}"])
    print_table(rows)


if __name__ == "__main__":
    main()
