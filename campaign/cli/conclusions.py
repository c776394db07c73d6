"""What a command prints when a campaign of any kind has its results."""

from pathlib import Path
from typing import TYPE_CHECKING

from campaign.cli.printing import print_each, print_table
from campaign.cli.results import print_results
from campaign.report.schema import Interval, data_mark
from campaign.workflow.graph import Graph
from campaign.workflow.kinds import NETWORK, SCAN, STUDY

if TYPE_CHECKING:
    from campaign.network.schema import CatalogueSummary, NetworkSummary
    from campaign.scan.schema import Candidate, ScanSummary

_CANDIDATES_SHOWN = 5
_VOLUME = "volume at that rate, Gpc³ [90%]"
_COUNT = "Mergers among the candidates, the known ones too [90%]"
_RANKED = ("SNR", "odds", "false alarms a day")


def conclude(graph: Graph, folder: Path, *, all_tables: bool) -> None:
    """Print the results. ``folder`` is the campaign's, as the user wrote it."""
    if graph.kind == STUDY:
        print_results(folder, all_tables=all_tables)
    elif graph.kind == SCAN:
        _print_scan(folder, all_tables)
    elif graph.kind == NETWORK:
        _print_network(folder, all_tables)
    else:
        from campaign.rerank.planned import overall_tally

        print(*overall_tally(graph).lines(), f"Copies: {folder / 'triggers'}", sep="\n")


def _print_scan(folder: Path, all_tables: bool) -> None:
    from campaign.scan.schema import read_summary

    summary = read_summary(folder)
    scanned = f"{summary['live_time_s']:,} of {summary['requested_s']:,} s"
    print(f"\nScanned {scanned} of {summary['ifo']}: {data_mark(summary)}")
    for reason, seconds in summary["skipped_s"].items():
        print(f"  skipped {seconds:,} s: {reason}")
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


def _print_network(folder: Path, all_tables: bool) -> None:
    from campaign.network.schema import read_summary
    from campaign.scan.wording import duration

    summary = read_summary(folder)
    ifos, live = " and ".join(summary["ifo"]), summary["live_time_s"]
    print(f"\nScanned {live:,} s of {ifos} together: {data_mark(summary)}")
    for ifo, own in summary["detectors"].items():
        print(f"  {ifo} alone: {own['alone_s']:,} s")
        for reason, seconds in own["skipped_s"].items():
            print(f"  {ifo} skipped {seconds:,} s: {reason}")
    _print_candidates(summary)
    print(f"\n{_COUNT}: {_shown(summary['merger_count'])}")
    print(f"Time slides give {duration(summary['background_time_s'])} of background")
    rows = [["", "once per", "rank", "expected", "seen", _VOLUME]]
    for name in summary["rates"] if all_tables else ["odds"]:
        for period, at in summary["rates"][name].items():
            if at["threshold"] is not None:
                counts = f"{at['expected']:.3g}", str(at["seen"])
                rows.append(
                    [name, period, f"{at['threshold']:.2f}", *counts, _shown(at["volume_gpc3"])]
                )
    if rows[1:]:
        print_table([row if summary["injections"] else row[:-1] for row in rows], left=2)
    print(f"\nIn {folder}: candidates.csv, transients.csv, summary.json and events/")
    print(f"Report: {folder / 'report.html'}")


def print_catalogue(summary: "CatalogueSummary", folder: Path) -> None:
    scanned = f"{summary['live_time_s']:,} s of two detectors"
    print(f"{len(summary['scans'])} scans, with {scanned}: {data_mark(summary)}")
    print(f"{_COUNT}: {_shown(summary['merger_count'])}")
    for period, at in summary["rates"]["odds"].items():
        if at["vt_gpc3_yr"]:
            print(f"VT at one false alarm per {period}, Gpc³ yr [90%]: {_shown(at['vt_gpc3_yr'])}")
    print_each("note", summary["notes"])
    print(f"In {folder}: candidates.csv and summary.json")


def _shown(volume: Interval | None) -> str:
    return "{value:.3g} [{low:.3g}, {high:.3g}]".format(**volume) if volume else "unresolved"


def _print_candidates(summary: "ScanSummary | NetworkSummary") -> None:
    from campaign.scan import wording

    def ranked(one: "Candidate | None") -> list[str]:
        if not one:
            return [""] * len(_RANKED)
        return [f"{one['snr']:.2f}", f"{one['rank_odds']:.2f}", wording.rate_text(one)]

    if new := summary["best_new"][:_CANDIDATES_SHOWN]:
        print(f"\nThe best new candidates, of {summary['candidates']:,} in all")
        print_table([["GPS", *_RANKED], *([_titled(one), *ranked(one)] for one in new)])
    if mergers := summary["mergers"]:
        print(f"\nKnown mergers: {wording.tally(mergers)}")
        rows = [
            [one["name"] or f"{one['gps']:.2f}", one["outcome"], *ranked(one["trigger"])]
            for one in wording.lost_first(mergers)[:_CANDIDATES_SHOWN]
        ]
        print_table([["", "", *_RANKED], *rows], left=2)


def _titled(one: "Candidate") -> str:
    """Return a candidate's time and, in a network, its detectors."""
    return f"{one['gps']:.4f} {one.get('ifos', '')}".rstrip()


def _print_rates(summary: "ScanSummary", statistics: list[str]) -> None:
    rows = [["", "once per", "rank", "expected", "seen"]]
    rows[0] += [_VOLUME] * bool(summary["injections"])
    for name in statistics:
        for period, at in summary["rates"][name].items():
            row = [name, period, f"{at['gaussian_threshold']:.2f}", f"{at['expected']:.3g}"]
            rows.append([*row, str(at["seen"]), _shown(at["volume_gpc3"])][: len(rows[0])])
    print_table(rows, left=2)
