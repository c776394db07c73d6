"""Draw a scan's report from results.h5 and summary.json. Nothing is filtered here."""

from campaign.report import style
from campaign.report.page import has_partial_results, write_report
from campaign.report.schema import data_mark
from campaign.scan import wording
from campaign.scan.planned import PlannedScan
from campaign.scan.plots import FIGURES, ScanResults
from campaign.scan.schema import read_summary
from campaign.workflow import seals
from campaign.workflow.graph import Task
from campaign.workflow.state import require_done

_MOST_ROWS = 200


def run(planned: PlannedScan, task: Task, *, partial: bool = False) -> None:
    """Draw whichever results there are: partial ones make a partial report."""
    graph, merge = planned.graph, planned.graph.tasks["merge"]
    require_done(graph, [] if has_partial_results(graph, merge) else [merge])
    summary = read_summary(graph.folder)
    drawn = {}
    with seals.read_hdf5(graph.paths(merge)[0]) as results, style.house_style():
        for name, (title, _, draw) in FIGURES.items():
            figure = draw(ScanResults(results, summary, planned.statistics))
            drawn[name] = style.render(figure, title, data_mark(summary), ["png"]) if figure else {}
    write_report(
        graph,
        task,
        "scan/report.html.j2",
        summary,
        drawn,
        figures=FIGURES,
        mergers=wording.lost_first(summary["mergers"]),
        tally=wording.tally(summary["mergers"]),
        rate_text=wording.rate_text,
        most_rows=_MOST_ROWS,
    )
