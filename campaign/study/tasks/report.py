"""Draw the report from results.h5, summary.json and basis.h5. Nothing is filtered here."""

import json

from campaign.io import storage
from campaign.study import records
from campaign.study.loading import load_basis
from campaign.study.planned import PlannedCampaign
from campaign.study.report import page, tables
from campaign.study.report.figures import FIGURES, FORMATS, draw
from campaign.study.report.material import Material
from campaign.workflow import seals, yaml_file
from campaign.workflow.graph import PARTIAL, Facts, Task
from campaign.workflow.parallel import parallel_map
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
    # Those in a summary of the first release may exceed 1.
    summary["captured"] = {learnt.name: learnt.captured for learnt in basis.tested}
    html, figure_folder, table_folder = graph.paths(task)
    vectors = {b.name: (b.vectors, b.singular_values) for b in basis.tested}
    statistics = [one for one in records.declared(planned) if one.name in summary["statistics"]]
    with seals.read_hdf5(results_path, mark if partial else reduce.fingerprint) as results:
        material = Material(planned.config, summary, results, statistics, vectors)
        figures = dict(
            zip(FIGURES, parallel_map(lambda name: draw(name, material), FIGURES), strict=True)
        )
        made = tables.build(material, _checksums(graph.facts))
    files = {table_folder / f"{n}.csv": table.as_csv(summary).encode() for n, table in made.items()}
    for name, formats in figures.items():
        for suffix in FORMATS:
            path = figure_folder / f"{name}.{suffix}"
            if formats:
                files[path] = formats[suffix]
            else:
                path.unlink(missing_ok=True)
    for path, content in files.items():
        storage.write_bytes(path, content)
    images = {name: formats["png"] for name, formats in figures.items() if formats}
    shown = {key: value for key, value in graph.config.items() if key != "condor"}
    text = page.render(material, images, made, yaml_file.dump(shown))
    sealed = PARTIAL + task.fingerprint if partial else task.fingerprint
    seals.write_sealed_text(html, text, sealed, [figure_folder, table_folder], members=files)


def _checksums(facts: Facts) -> dict[str, str]:
    found = {f"SHA-256 of {path}": digest for path, digest in facts["checksums"].items()}
    if count := facts["strain_files"]:
        found[f"sampled checksum of {count} strain files"] = facts["strain_checksum"]
    return found
