"""Write a campaign's report.html, with its figures beside it."""

import base64
from collections.abc import Mapping, Sequence
from pathlib import Path

import jinja2

from campaign.io import storage
from campaign.report.schema import Provenance, data_mark
from campaign.workflow import seals, yaml_file
from campaign.workflow.graph import PARTIAL, Graph, Task


def has_partial_results(graph: Graph, merge: Task) -> bool:
    """Say whether the task that merges the shards last ran with --partial."""
    results, *companions = graph.paths(merge)
    return results.exists() and seals.read_seal(results, companions) == PARTIAL + merge.fingerprint


def write_report(
    graph: Graph,
    task: Task,
    template_name: str,
    summary: Provenance,
    drawn: Mapping[str, Mapping[str, bytes]],
    other_files: Sequence[Path] = (),
    **values: object,
) -> None:
    """Write the figures, then fill in the page's template with ``values``, and seal them all.

    ``drawn`` holds each figure's files by suffix, and none for a figure that has nothing to show.
    Partial results make a partial report.
    """
    page, *folders = graph.paths(task)
    files = list(other_files)
    folders[0].mkdir(exist_ok=True)
    for name, formats in drawn.items():
        for suffix in ("png", "pdf"):
            path = folders[0] / f"{name}.{suffix}"
            if suffix in formats:
                storage.write_bytes(path, formats[suffix])
                files.append(path)
            elif not formats:
                path.unlink(missing_ok=True)
    text = template(template_name).render(
        summary=summary,
        mark=data_mark(summary),
        images={name: base64.b64encode(one["png"]).decode() for name, one in drawn.items() if one},
        config=yaml_file.dump({k: value for k, value in graph.config.items() if k != "condor"}),
        **values,
    )
    mark = PARTIAL * summary["partial"] + task.fingerprint
    seals.write_sealed_text(page, text, mark, folders, files)


def template(name: str) -> jinja2.Template:
    """Return a page's template, by its path in the package. It escapes all that it is given."""
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parents[1]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["cell"] = _cell
    return environment.get_template(name)


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.3f}" if abs(value) < 100 else f"{value:.0f}"
    return "" if value is None else str(value)
