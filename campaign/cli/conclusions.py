"""What a command prints when a campaign of any kind has its results."""

import json
from pathlib import Path
from typing import TYPE_CHECKING

from campaign.cli.printing import print_table
from campaign.cli.results import print_results
from campaign.report.schema import data_mark
from campaign.workflow.graph import Graph
from campaign.workflow.kinds import SCAN, STUDY

if TYPE_CHECKING:
    from campaign.scan.schema import ScanSummary

_CANDIDATES_SHOWN = 5


def conclude(graph: Graph, folder: Path, *, all_tables: bool) -> None:
    """Print the results. ``folder`` is the campaign's, as the user wrote it."""
    if graph.kind == STUDY:
        print_results(folder, all_tables=all_tables)
    elif graph.kind == SCAN:
        _print_scan(folder, all_tables)
    else:
        from campaign.rerank.planned import overall_tally

        print(*overall_tally(graph).lines(), f"Copies: {folder / 'triggers'}", sep="\n")


def _print_scan(folder: Path, all_tables: bool) -> None:
    summary: ScanSummary = json.loads((folder / "summary.json").read_bytes())
    scanned = f"{summary['live_time_s']:,} of {summary['requested_s']:,} s"
    print(f"\nScanned {scanned} of {summary['ifo']}: {data_mark(summary)}")
    for reason, seconds in summary["skipped_s"].items():
        print(f"  skipped {seconds:,} s: {reason}")
    if summary["best"]:
        print(f"\nThe best of {summary['candidates']:,} candidates")
        _print_candidates(summary)
    if summary["live_time_s"]:
        print("\nFalse alarms above the thresholds that Gaussian noise would set")
        _print_rates(summary, list(summary["rates"]) if all_tables else ["odds"])
    else:
        print("warning: not one second could be scanned, so there is no background.")
    counts = ", ".join(f"{count:,} {label}" for label, count in summary["transients"].items())
    print(f"\nTransients, labelled automatically: {counts or 'none'}")
    print(f"In {folder}: candidates.csv, transients.csv, and model.h5 with this background")
    print(f"Report: {folder / 'report.html'}")


def _print_candidates(summary: "ScanSummary") -> None:
    prefixes = {"upper limit": "under ", "lower limit": "over "}
    rows = [
        [
            f"{one['gps']:.4f}",
            f"{one['snr']:.2f}",
            f"{one['rank_odds']:.2f}",
            f"{prefixes.get(one['rate_is'], '')}{one['false_alarms_a_day']:,.2f}",
            "known merger" * one["known_merger"],
        ]
        for one in summary["best"][:_CANDIDATES_SHOWN]
    ]
    print_table([["GPS", "SNR", "odds", "false alarms a day", ""], *rows])


def _print_rates(summary: "ScanSummary", statistics: list[str]) -> None:
    rows = [["", "once per", "rank", "expected", "seen"]]
    rows[0] += ["volume at that rate, Gpc³ [90%]"] * bool(summary["injections"])
    for name in statistics:
        for period, at in summary["rates"][name].items():
            row = [name, period, f"{at['gaussian_threshold']:.2f}", f"{at['expected']:.3g}"]
            volume = at["volume_gpc3"]
            shown = (
                "{value:.3g} [{low:.3g}, {high:.3g}]".format(**volume) if volume else "unresolved"
            )
            rows.append([*row, str(at["seen"]), shown][: len(rows[0])])
    print_table(rows, left=2)
