"""A finished campaign's summary, for the terminal."""

import json
from pathlib import Path

from campaign.cli.printing import print_table
from campaign.report.schema import (
    CEILING,
    TUNED,
    Interval,
    SearchHeadline,
    Summary,
    data_mark,
    share_columns,
)
from campaign.study.summary.verdict import (
    TYPICAL_UNLISTED,
    contenders,
    share_warnings,
    why_no_share,
    with_unlisted,
)


def print_results(folder: Path, *, all_tables: bool = False) -> None:
    """Print the rows that decide the study or, with ``all_tables``, every statistic's."""
    summary: Summary = json.loads((folder / "summary.json").read_bytes())
    if summary["partial"]:
        print(f"\nPARTIAL: {len(summary['missing_shards'])} shards are missing.")
    if weekly := summary.get("search_headline", {}).get("7"):
        print(f"\nShare of the glitch-free volume at one false alarm a week, {data_mark(summary)}")
        (_print_every_share if all_tables else _print_contenders)(summary, weekly)
        _print_verdict(summary, weekly)
    else:
        print(f"\nShare of the glitch-free volume: not measured. {why_no_share(summary)}")
    if all_tables or not weekly:
        _print_papers_measure(summary)
    for kind, reasons in summary["counts"]["skipped"].items():
        for reason, count in reasons.items():
            print(f"skipped {count} {kind} events: {reason}")
    print()
    if weekly and not all_tables:
        print("For every statistic and mass bin, and the paper's measure, add --all-tables.")
    _print_model(folder / "model.h5")
    print(f"Report: {folder / 'report.html'}")


def _print_model(path: Path) -> None:
    from campaign.model.mass_limit import mass_limit_warning
    from campaign.study.loading import read_model_file

    if warning := mass_limit_warning(read_model_file(path).templates.values()):
        print(f"Model, for comparing statistics: {path}\nwarning: {warning}")
    else:
        print(f"Model, for score and rerank: {path}")


def _print_contenders(summary: Summary, weekly: SearchHeadline) -> None:
    rows = [
        [
            one.family,
            one.form,
            _interval(one.share),
            _value(one.of_ceiling),
            _value(one.with_unlisted),
        ]
        for one in contenders(summary, weekly)
    ]
    if ceiling := weekly.get("ceiling"):
        rows.append([CEILING, "no glitches", _interval(ceiling), "", ""])
    headings = ["", "best form", "share [90%]", "of the ceiling"]
    headings += [f"with {TYPICAL_UNLISTED} unlisted a day"] if with_unlisted(summary) else []
    print_table([row[: len(headings)] for row in (headings, *rows)], left=2)


def _print_every_share(summary: Summary, weekly: SearchHeadline) -> None:
    columns = share_columns(summary, "7")
    weekly_means, monthly_means = map(_means, (weekly, summary["search_headline"]["30"]))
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


def _means(headline: SearchHeadline | None) -> dict[str, Interval]:
    if not headline:
        return {}
    return headline["mean"] | ({CEILING: headline["ceiling"]} if "ceiling" in headline else {})


def _print_verdict(summary: Summary, weekly: SearchHeadline) -> None:
    leader, level = weekly["order"][0], weekly["level_with_leader"]
    verdict = f"leads, but is level with {', '.join(level)}" if level else "beats every other"
    print(f"Within the intervals, {leader} {verdict}.")
    for warning in share_warnings(summary):
        print(f"note: {warning}")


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
