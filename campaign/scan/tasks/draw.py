"""Draw a scan's report from results.h5 and summary.json. Nothing is filtered here."""

import base64
import json

from campaign.io import storage
from campaign.report import style
from campaign.report.page import template
from campaign.report.schema import data_mark
from campaign.scan.planned import PlannedScan
from campaign.scan.plots import FIGURES
from campaign.scan.schema import ScanSummary
from campaign.workflow import seals, yaml_file
from campaign.workflow.graph import PARTIAL, Task
from campaign.workflow.state import require_done


def run(planned: PlannedScan, task: Task, *, partial: bool = False) -> None:
    """A report follows the results that it is given: partial ones make a partial report."""
    graph, merge = planned.graph, planned.graph.tasks["merge"]
    results_path, *companions = graph.paths(merge)
    found = seals.read_seal(results_path, companions) if results_path.exists() else None
    partial = found == PARTIAL + merge.fingerprint
    require_done(graph, [] if partial else [merge])
    summary: ScanSummary = json.loads((graph.folder / "summary.json").read_bytes())
    html, folder = graph.paths(task)
    folder.mkdir(exist_ok=True)
    images, mark = {}, data_mark(summary)
    with seals.read_hdf5(results_path) as results, style.house_style():
        for name, (title, _, draw) in FIGURES.items():
            if figure := draw(results, planned.statistics):
                images[name] = style.render(figure, title, mark, ["png"])["png"]
                storage.write_bytes(folder / f"{name}.png", images[name])
            else:
                (folder / f"{name}.png").unlink(missing_ok=True)
    text = template("scan/report.html.j2").render(
        summary=summary,
        mark=mark,
        figures=FIGURES,
        images={name: base64.b64encode(png).decode() for name, png in images.items()},
        config=yaml_file.dump({k: value for k, value in graph.config.items() if k != "condor"}),
    )
    members = [folder / f"{name}.png" for name in images]
    seals.write_sealed_text(html, text, PARTIAL * partial + task.fingerprint, [folder], members)
