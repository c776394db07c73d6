"""A finished campaign's summary, for the terminal."""

import json
from pathlib import Path

from campaign.cli.printing import print_table
from campaign.summary.schema import (
    TUNED,
    Interval,
    Summary,
    data_mark,
    share_columns,
    shell_warning,
    why_no_share,
)


def print_results(folder: Path) -> None:
    summary: Summary = json.loads((folder / "summary.json").read_bytes())
    if summary["partial"]:
        print(f"\nPARTIAL: {len(summary['missing_shards'])} shards are missing.")
    _print_shares(summary)
    _print_papers_measure(summary)
    for kind, reasons in summary["counts"]["skipped"].items():
        for reason, count in reasons.items():
            print(f"skipped {count} {kind} events: {reason}")
    print()
    if (folder / "model.h5").exists():
        print(f"Model, for score and rerank: {folder / 'model.h5'}")
    print(f"Report: {folder / 'report.html'}")


def _print_shares(summary: Summary) -> None:
    headlines = summary.get("search_headline", {})
    if not (weekly := headlines.get("7")):
        print(f"\nShare of the glitch-free volume: not measured. {why_no_share(summary)}")
        return
    print(f"\nShare of the glitch-free volume at one false alarm a week, {data_mark(summary)}")
    monthly = headlines["30"]
    columns = share_columns(summary, "7")
    rows = [["statistic", *columns, "mean [90%]", "at one a month"]]
    for name in summary["statistics"]:
        for form in (form for form in (name, name + TUNED) if form in weekly["mean"]):
            shares = [column[form] for column in columns.values()]
            values = [f"{share['value']:.2f}" if share else "-" for share in shares]
            means = [
                _interval(found["mean"][form]) if found else "-" for found in (weekly, monthly)
            ]
            rows.append([form, *values, *means])
    print_table(rows)
    leader, level = weekly["order"][0], weekly["level_with_leader"]
    verdict = f"leads, but is level with {', '.join(level)}" if level else "beats every other"
    print(f"Within the intervals, {leader} {verdict}.")
    if warning := shell_warning(summary):
        print(f"note: {warning}")


def _interval(share: Interval) -> str:
    return f"{share['value']:.2f} [{share['low']:.2f}, {share['high']:.2f}]"


def _print_papers_measure(summary: Summary) -> None:
    if not (headline := summary["headline"]):
        return
    measure, quiet = headline["measure"], headline.get("quiet_passing", {})
    title = f"Detection probability at false-alarm probability {measure}"
    print("\nThe paper's measure, which has only glitches as background:")
    print(f"{'Area under the ROC curve' if measure == 'auc' else title}, {data_mark(summary)}")
    if quiet:
        print("In brackets: the fraction of quiet times, with no signal, that pass too")
    # The one mean that is of no single statistic is that of each class's own χ².
    names = [name if name in summary["statistics"] else "class" for name in headline["mean"]]
    rows = [["bank", "glitches", *names]]
    for bank, by_class in summary["roc"].items():
        for label, cell in by_class.items():
            entries = [cell[label if name == "class" else name] for name in names]
            values = [e["auc"] if measure == "auc" else e["dp"][measure] for e in entries]
            passing = [entry.get("quiet_passing", {}).get(measure) for entry in entries]
            rows.append([bank, label, *map(_with_quiet, values, passing)])
    means = (_with_quiet(mean["value"], quiet.get(name)) for name, mean in headline["mean"].items())
    print_table([*rows, ["mean", "", *means]], left=2)


def _with_quiet(value: float | None, quiet: float | None) -> str:
    if value is None:
        return "-"
    return f"{value:.3f}" if quiet is None else f"{value:.3f} ({quiet:.2f})"
