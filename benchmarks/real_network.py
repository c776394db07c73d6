"""Scan the real strain that H1 and L1 have in common, and set each known merger against the slides.

Usage: python -m benchmarks.real_network
"""

import subprocess

from benchmarks.common import COMMAND, DATA, RUNS
from campaign.cli.printing import print_table
from campaign.network.schema import read_summary
from campaign.scan.wording import rate_text

_GW190521 = 1242442967.43


def main() -> None:
    strain = [DATA / name for name in ("o1o2/*.hdf5", "o3a/*.hdf5", "gwosc/GW190521-*")]
    words = ["--strain", *strain, "--ifo", "H1", "L1", "--out", out := RUNS / "real-network"]
    words += ["--set", f"scan.known_mergers.times=[{_GW190521}]"]
    for name in ("o1o2", "o3a"):
        words += ["--known-mergers", DATA / name / "events.csv"]
    subprocess.run([*COMMAND, "scan", *map(str, words)], check=True)
    rows: list[list[object]] = [["", "detectors", "SNR", "odds", "false alarms a day"]]
    for merger in read_summary(out)["mergers"]:
        name, one = merger["name"] or merger["gps"], merger["trigger"]
        if one:
            ranked = f"{one['snr']:.1f}", f"{one['rank_odds']:.2f}", rate_text(one)
            rows.append([name, one.get("ifos"), *ranked])
        else:
            rows.append([name, merger["reason"], "", "", ""])
    print_table(rows, left=2)


if __name__ == "__main__":
    main()
