"""Write a network scan's report and its events' files, from results.h5 and summary.json."""

from campaign.network import plots
from campaign.network.events import write_events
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
    """Publish whichever results there are: partial ones make a partial report."""
    graph, combine = planned.graph, planned.graph.tasks["combine"]
    require_done(graph, [] if has_partial_results(graph, combine) else [combine])
    summary, window = read_summary(graph.folder), planned.config.scan.known_mergers.window
    mark = data_mark(summary)
    with seals.read_hdf5(graph.paths(combine)[0]) as results, style.house_style():
        events = write_events(graph.paths(task)[2], results, planned.templates, mark)
        figures = {
            "counts": plots.counts(results, summary, planned.known_mergers, window),
            "injections": plots.injections(results, summary),
            "vt": plots.vt_by_mass(summary),
            "range": plots.ranges(results, summary),
        }
        drawn = {
            name: style.render(figure, plots.TITLES[name], mark, ["png"]) if figure else {}
            for name, figure in figures.items()
        }
    write_report(
        graph,
        task,
        "network/report.html.j2",
        summary,
        drawn,
        events,
        events=len(events),
        plots=plots,
        mergers=wording.lost_first(summary["mergers"])[:_MOST_ROWS],
        wording=wording,
    )
