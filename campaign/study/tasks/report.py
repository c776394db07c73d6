"""Draw the report from results.h5, summary.json and basis.h5. Nothing is filtered here."""

import functools
import json

from campaign.report.page import has_partial_results, write_report
from campaign.report.table import csv_rows
from campaign.study import records
from campaign.study.loading import load_basis
from campaign.study.planned import PlannedCampaign
from campaign.study.report.figures import FIGURES, draw
from campaign.study.report.material import Material
from campaign.study.report.tables import all_tables
from campaign.study.summary import verdict
from campaign.study.summary.efficiency import OWN_CLASS
from campaign.workflow import seals
from campaign.workflow.graph import PARTIAL, Task
from campaign.workflow.parallel import parallel_map
from campaign.workflow.state import require_done


def run(planned: PlannedCampaign, task: Task, *, partial: bool = False) -> None:
    """Draw whichever results there are: partial ones make a partial report."""
    graph, reduce = planned.graph, planned.graph.tasks["reduce"]
    partial = has_partial_results(graph, reduce)
    require_done(graph, [graph.tasks["basis"]] if partial else map(graph.task, task.needs))
    results_path, summary_path = graph.paths(reduce)
    summary, basis = json.loads(summary_path.read_bytes()), load_basis(planned)
    # Those in a summary of the first release may exceed 1.
    summary["captured"] = {learnt.name: learnt.captured for learnt in basis.tested}
    vectors = {b.name: (b.vectors, b.singular_values) for b in basis.tested}
    statistics = [one for one in records.declared(planned) if one.name in summary["statistics"]]
    with seals.read_hdf5(results_path, PARTIAL * partial + reduce.fingerprint) as results:
        material = Material(planned.config, summary, results, statistics, vectors)
        drawn = parallel_map(functools.partial(draw, material), FIGURES)
        tables = all_tables(material, graph.facts)
    table_files = [graph.folder / "tables" / f"{name}.csv" for name in tables]
    for path, table in zip(table_files, tables.values(), strict=True):
        with csv_rows(path, table.headings, summary) as add:
            add(table.rows)
    write_report(
        graph,
        task,
        "study/report/report.html.j2",
        summary,
        dict(zip(FIGURES, drawn, strict=True)),
        table_files,
        titles={name: title for name, (title, _) in FIGURES.items()},
        tables=tables,
        declarations=statistics,
        verdict=verdict,
        own_class=OWN_CLASS,
        skipped=sum(sum(reasons.values()) for reasons in summary["counts"]["skipped"].values()),
    )
