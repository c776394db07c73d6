"""Draw the report from results.h5, summary.json and basis.h5. Nothing is filtered here."""

import json

from campaign import storage
from campaign.apply.loading import load_basis
from campaign.config import yaml_file
from campaign.report import page, tables
from campaign.report.figures import FIGURES, draw
from campaign.report.material import Material
from campaign.workflow import seals
from campaign.workflow.graph import PARTIAL, Task
from campaign.workflow.planned import PlannedCampaign
from campaign.workflow.state import require_done


def run(planned: PlannedCampaign, task: Task, *, partial: bool = False) -> None:
    """A report follows the results that it is given: partial ones make a partial report."""
    graph = planned.graph
    reduce = graph.tasks["reduce"]
    results_path, summary_path = graph.paths(reduce)
    mark = PARTIAL + reduce.fingerprint
    partial = results_path.exists() and seals.read_seal(results_path, [summary_path]) == mark
    require_done(graph, [graph.tasks["basis"]] if partial else map(graph.task, task.needs))
    summary, basis = json.loads(summary_path.read_bytes()), load_basis(planned)
    html, figure_folder, table_folder = graph.paths(task)
    vectors = {b.name: (b.kernels, b.singular_values) for b in (*basis.classes, basis.generic)}
    images = {}
    with seals.read_hdf5(results_path, mark if partial else reduce.fingerprint) as results:
        material = Material(planned.config, summary, results, vectors)
        for name in FIGURES:
            files = draw(name, material)
            for suffix in ("png", "pdf"):
                if files:
                    storage.write_bytes(figure_folder / f"{name}.{suffix}", files[suffix])
                else:
                    (figure_folder / f"{name}.{suffix}").unlink(missing_ok=True)
            if files:
                images[name] = files["png"]
        shown = {key: value for key, value in graph.config.items() if key != "condor"}
        made = tables.build(summary, results, graph.facts)
    for name, table in made.items():
        storage.write_text(table_folder / f"{name}.csv", table.as_csv(summary))
    text = page.render(summary, images, made, yaml_file.dump(shown))
    sealed = PARTIAL + task.fingerprint if partial else task.fingerprint
    seals.write_sealed_text(html, text, sealed, [figure_folder, table_folder])
