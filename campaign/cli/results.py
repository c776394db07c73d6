"""A finished campaign's summary, for the terminal."""

import json
from pathlib import Path

from campaign.cli.printing import print_each, print_table
from campaign.report.schema import (
    CEILING,
    TUNED,
    Interval,
    SearchHeadline,
    Summary,
    data_mark,
    means_with_ceiling,
    share_columns,
)
from campaign.study.summary import verdict


def print_results(folder: Path, *, all_tables: bool = False) -> None:
    """Print the best statistic of each family or, with ``all_tables``, every statistic."""
    summary: Summary = json.loads((folder / "summary.json").read_bytes())
    if summary["partial"]:
        print(f"\nPARTIAL: {len(summary['missing_shards'])} shards are missing.")
    if weekly := verdict.weekly(summary):
        print(f"\nRelative sensitive volume at one false alarm a week, {data_mark(summary)}")
        (_print_every_share if all_tables else _print_contenders)(summary, weekly)
        _print_verdict(summary, weekly)
    else:
        print(f"\nRelative sensitive volume: not measured. {verdict.why_no_share(summary)}")
    if all_tables or not weekly:
        _print_papers_measure(summary)
    for kind, reasons in summary["counts"]["skipped"].items():
        for reason, count in reasons.items():
            print(f"skipped {count} {kind} events: {reason}")
    print()
    if weekly and not all_tables:
        print("For every statistic and mass bin, and the paper's measure, add --all-tables.")
    print(f"Model, for score, scan and rerank: {folder / 'model.h5'}")
    print(f"Report: {folder / 'report.html'}")


def _print_contenders(summary: Summary, weekly: SearchHeadline) -> None:
    rows = [
        [family, form, _interval(share), _value(of_ceiling), _value(with_unlisted)]
        for family, form, share, of_ceiling, with_unlisted in verdict.contenders(summary, weekly)
    ]
    if ceiling := weekly.get("ceiling"):
        rows.append([CEILING, "no glitches", _interval(ceiling), "", ""])
    headings = ["", "best form", "volume [90%]", "of the ceiling"]
    if verdict.with_unlisted(summary):
        headings.append(f"with {verdict.TYPICAL_UNLISTED} unlisted a day")
    print_table([row[: len(headings)] for row in (headings, *rows)], left=2)


def _print_every_share(summary: Summary, weekly: SearchHeadline) -> None:
    columns = share_columns(summary, "7")
    monthly = summary["search_headline"]["30"]
    weekly_means = means_with_ceiling(weekly)
    monthly_means = means_with_ceiling(monthly) if monthly else {}
    forms = [form for name in summary["statistics"] for form in (name, name + TUNED)]
    rows = [
        [
            form,
            *(_value(column[form]) for column in columns.values()),
            *(_interval(means.get(form)) for means in (weekly_means, monthly_means)),
        ]
        for form in (*forms, CEILING)
        if form in weekly_means
    ]
    print_table([["statistic", *columns, "mean [90%]", "at one a month"], *rows])


def _print_verdict(summary: Summary, weekly: SearchHeadline) -> None:
    leader, close = weekly["order"][0], ", ".join(weekly["level_with_leader"])
    if close:
        print(f"{leader} leads, but its lead over {close} is not statistically significant.")
    else:
        print(f"{leader} is significantly better than every other statistic.")
    print_each("note", verdict.share_warnings(summary))


def _value(share: Interval | None) -> str:
    return f"{share['value']:.2f}" if share else "-"


def _interval(share: Interval | None) -> str:
    return f"{share['value']:.2f} [{share['low']:.2f}, {share['high']:.2f}]" if share else "-"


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
