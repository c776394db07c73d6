"""What `svdchisq score` prints and draws."""

import csv
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from campaign.cli.printing import print_table
from campaign.io.text import spreadsheet_safe
from campaign.report.headline import headline

if TYPE_CHECKING:
    from campaign.chisq.scorer import Score
    from campaign.dsp.segment import AnalysisSegment
    from campaign.model.model import Model
    from campaign.score.discriminator import ScoreResult

_FIRST_COLUMNS = ("name", "gps", "ifo", "status", "bank", "snr", "trigger_time")


def print_csv(results: list["ScoreResult"]) -> None:
    from campaign.io.storage import FORMAT_VERSION

    rows = [_as_row(result) for result in results]
    columns = [*dict.fromkeys(key for row in rows for key in row), "notes", "format_version"]
    writer = csv.DictWriter(sys.stdout, columns, lineterminator="\n")
    writer.writeheader()
    for row, result in zip(rows, results, strict=True):
        last = {"notes": "; ".join(result["notes"]), "format_version": FORMAT_VERSION}
        writer.writerow({key: spreadsheet_safe(value) for key, value in (row | last).items()})


def print_text(results: list["ScoreResult"], remarks: list[str]) -> None:
    has_several_detectors = len({result["ifo"] for result in results}) > 1
    for result in results:
        name = result["name"] or ""
        words = name if name.isprintable() else ascii(name), result["ifo"] * has_several_detectors
        _print_one(" ".join([*filter(None, words), f"{result['gps']:.3f}"]), result)
    for remark in remarks:
        print(remark)


def picture_name(ifo: str, gps: float) -> str:
    return f"{ifo}-{gps:.3f}.png"


def draw(
    model: "Model", segment: "AnalysisSegment", score: "Score", result: "ScoreResult", path: Path
) -> None:
    from campaign.report.event_plot import save_event
    from campaign.report.pictures import picture

    lead = headline(result["rank"]["odds"], result["template"])
    title = f"{result['ifo']} {result['trigger_time']:.3f}: {lead}"
    mark = "" if model.basis.data == "real" else f"basis from {model.basis.data} glitches"
    save_event(picture(model, segment, score), title, mark, path)


def _as_row(result: "ScoreResult") -> dict[str, object]:
    row = {key: result.get(key) for key in _FIRST_COLUMNS}
    for quantity in ("rank", "chisq_r"):
        row |= {f"{quantity}_{name}": value for name, value in result[quantity].items()}
    for name, rate in result.get("false_alarm_rate", {}).items():
        limit = "upper" * rate["is_upper_limit"] + "lower" * rate["is_lower_limit"]
        row |= {f"false_alarms_a_day_{name}": rate["per_day"], f"limit_{name}": limit}
    if result["status"] == "ok":
        row |= result["template"] | {key: result[key] for key in ("at_heavy_edge", "basis_data")}
        row |= {key: result[key] for key in ("background_data",) if key in result}
    return row


def _print_one(heading: str, result: "ScoreResult") -> None:
    notes = "".join(f"note: {note}\n" for note in result["notes"])
    if result["status"] != "ok":
        print(f"{heading}: not scored: {result['status']}\n{notes}")
        return
    print(f"{heading}: {headline(result['rank']['odds'], result['template'], 'Msun')}")
    print(f"SNR {result['snr']:.2f} in bank {result['bank']}, at {result['trigger_time']:.4f}")
    ranks = {"odds": result["rank"]["odds"]} | result["rank"]
    reduced = {name: f"{value:.2f}" for name, value in result["chisq_r"].items()}
    rows = [[name, reduced.get(name, ""), f"{rank:.2f}"] for name, rank in ranks.items()]
    headings = ["statistic", "reduced chisq", "rank"]
    if rates := result.get("false_alarm_rate"):
        headings.append("false alarms")
        rows = [[*row, _in_words(**rates[row[0]]) if row[0] in rates else ""] for row in rows]
    print_table([headings, *rows])
    if result["at_heavy_edge"]:
        print(
            "warning: the loudest template lies at the heavy edge of the banks. A heavier merger "
            "would be fitted badly, and could be vetoed. Do not discard it on a low rank alone."
        )
    print(notes)


def _in_words(per_day: float, is_upper_limit: bool, is_lower_limit: bool) -> str:
    number = max(per_day, 1 / per_day)
    shown = f"{number:.1f}" if number < 10 else f"{number:,.0f}"
    rate = f"{shown} a day" if per_day >= 1 else f"1 in {shown} days"
    return "under " * is_upper_limit + "over " * is_lower_limit + rate
