"""Draw a network scan's report from results.h5 and summary.json. Nothing is filtered here."""

from campaign.network import plots
from campaign.network.planned import PlannedNetwork
from campaign.network.schema import read_summary
from campaign.report import style
from campaign.report.page import has_partial_results, write_report
from campaign.report.schema import data_mark
from campaign.scan import wording
from campaign.workflow import seals
from campaign.workflow.graph import Task
from campaign.workflow.state import require_done

_MOST_ROWS = 200


def run(planned: PlannedNetwork, task: Task, *, partial: bool = False) -> None:
    """Draw whichever results there are: partial ones make a partial report."""
    graph, combine = planned.graph, planned.graph.tasks["combine"]
    require_done(graph, [] if has_partial_results(graph, combine) else [combine])
    summary, window = read_summary(graph.folder), planned.config.scan.known_mergers.window
    with seals.read_hdf5(graph.paths(combine)[0]) as results, style.house_style():
        figure = plots.counts(results, summary, planned.known_mergers, window)
        drawn = style.render(figure, plots.TITLE, data_mark(summary), ["png"]) if figure else {}
    write_report(
        graph,
        task,
        "network/report.html.j2",
        summary,
        {"counts": drawn},
        plots=plots,
        mergers=wording.lost_first(summary["mergers"])[:_MOST_ROWS],
        wording=wording,
    )
