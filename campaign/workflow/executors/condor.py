"""Write the task graph as an HTCondor DAG, and submit it."""

import os
import re
import shlex
import shutil
import subprocess
from collections.abc import Iterator, Mapping
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, NamedTuple

import jinja2

from campaign.config.condor import Condor
from campaign.errors import CampaignError
from campaign.io import storage
from campaign.shipped_files import shipped
from campaign.workflow.executors.condor_access import access, image_mb, transfer_url
from campaign.workflow.executors.condor_paths import job_python
from campaign.workflow.executors.schedule import download_limit
from campaign.workflow.graph import GRAPH_FILE, Graph, Task, transfer_name
from campaign.workflow.kinds import KINDS
from campaign.workflow.yaml_file import CampaignConfig

if TYPE_CHECKING:
    from htcondor2.dags import DAG, NodeLayer

DAG_FILE = "campaign.dag"
_MOST_LISTED = 100
_UNSAFE_IN_PATHS = re.compile(r"""[$"'\\,*]|[^\S ]|[\x00-\x1f]| $""")

# Before HTCondor 24 a disk hold has no subcode of its own, and only its reason tells.
_DISK_REASON = "request_?disk|disk (usage|limit|space)|allocated disk"
_MOST_DISK_DOUBLINGS = 4


class Carried(NamedTuple):
    """A folder of work that a task need not repeat, and the outside files that it still needs."""

    folder: str
    locations: set[str]


class Resources(NamedTuple):
    """What a job of one kind asks for at first."""

    disk_mb: int
    memory_mb: int


def check(config: CampaignConfig, folder: Path) -> None:
    """Refuse what would fail only after submission."""
    if not config.condor.accounting_group:
        raise CampaignError(
            "condor.accounting_group is not set, and LIGO Data Grid pools refuse jobs without one. "
            "Add it to the config, or pass --set condor.accounting_group=YOUR.TAG"
        )
    if unsafe := _UNSAFE_IN_PATHS.search(str(folder.resolve())):
        raise CampaignError(
            f"HTCondor misreads {unsafe[0]!r} in a job's folder: {folder.resolve()}. "
            "Choose another --out."
        )
    if (folder / f"{DAG_FILE}.lock").exists():
        raise CampaignError(
            f"a DAG is running in {folder}. Wait for it, or condor_rm it. If none is in condor_q, "
            f"remove {DAG_FILE}.lock."
        )
    strain = getattr(config, "strain", None)  # a reranking has no such section
    from_osdf = strain and strain.source == "datafind" and strain.datafind.urltype == "osdf"
    if from_osdf and not config.condor.file_transfer:
        raise CampaignError("osdf URLs need condor.file_transfer")
    _bindings()


def write_dag(
    graph: Graph,
    pending: list[Task],
    settings: Condor,
    resources: dict[str, Resources],
    carried: Mapping[str, Carried],
) -> Path:
    """The DAG holds the tasks that are not done. It replaces any earlier one."""
    dags = _bindings()
    folder = graph.folder
    for name in ("holds", "inputs"):
        (folder / "condor" / name).mkdir(parents=True, exist_ok=True)
    _write_job_files(graph, settings, resources)
    _retire_earlier_dag(folder)
    limits = {
        name: (download_limit(graph) if kind.reads_strain else None) or settings.max_jobs
        for name, kind in KINDS.items()
        if kind.numerous and name in graph.kind.tasks
    }
    dag = dags.DAG()
    layers = []
    for task in pending or list(graph.tasks.values())[-1:]:
        (folder / "condor" / "holds" / task.id).touch()  # DAGMan cannot skip an absent include
        layer = dag.layer(
            name=_node(task.id),
            submit_description=Path(f"/condor/{task.kind}.sub"),
            vars=[_variables(graph, task, settings, carried.get(task.id))],
            retries=settings.retries,
            post=dags.Script("condor/after-job.sh", [task.id, "$RETURN", *task.outputs]),
            category=task.kind if limits.get(task.kind) else None,
            noop=not pending,
        )
        layers.append(layer)
    lines = [
        f"# Written by svdchisq, format {storage.FORMAT_VERSION}. Submit it from this folder.",
        *_node_lines(dag, layers, folder),
        *_edge_lines(pending),
        # The bindings write these throttles with a keyword that DAGMan rejects.
        *(f"MAXJOBS {kind} {limit}" for kind, limit in limits.items() if limit),
    ]
    storage.write_text(folder / DAG_FILE, "\n".join(lines) + "\n")
    return folder / DAG_FILE


def submit(dag: Path) -> str:
    if not shutil.which("condor_submit_dag"):
        raise CampaignError(
            f"condor_submit_dag is not on PATH. {dag} is written, but not submitted."
        )
    done = subprocess.run(
        ["condor_submit_dag", dag.name], cwd=dag.parent, capture_output=True, text=True, check=False
    )
    if done.returncode:
        raise CampaignError(
            f"condor_submit_dag failed: {done.stderr.strip() or done.stdout.strip()}"
        )
    return done.stdout


def _bindings() -> ModuleType:
    try:
        from htcondor2 import dags
    except ImportError as error:
        raise CampaignError(
            f"'dag' needs the htcondor package (the 'condor' extra): {error}"
        ) from error
    return dags


def _node(task: str) -> str:
    """DAGMan allows no point in a name, and a mass bin may have one."""
    return task.replace(".", "_")


def _node_lines(dag: "DAG", layers: list["NodeLayer"], folder: Path) -> Iterator[str]:
    from htcondor2.dags import NodeNameFormatter
    from htcondor2.dags.writer import DAGWriter

    class LayerNames(NodeNameFormatter):
        def generate(self, layer_name: str, node_index: int) -> str:
            return layer_name

        def parse(self, node_name: str) -> tuple[str, int]:
            return node_name, 0

    # The bindings write only absolute submit paths, which break at a space, and a broken DIR.
    # With DIR, the DAG can be submitted from anywhere; it cannot hold a space either.
    place = "" if re.search(r"[^\w/.+-]", str(folder), re.ASCII) else f" DIR {folder}"
    writer = DAGWriter(dag, LayerNames())
    for layer in layers:
        job, *rest = writer.yield_node_lines(layer)
        yield re.sub(r"^(JOB \S+) /(\S+)", rf"\1 \2{place}", job)
        yield from rest


def _edge_lines(pending: list[Task]) -> Iterator[str]:
    """Not left to the bindings, whose time grows as the square of the number of nodes."""
    nodes = {task.id for task in pending}
    for task in pending:
        for parents in (
            task.needs[first : first + 100] for first in range(0, len(task.needs), 100)
        ):
            if waited_for := [_node(name) for name in parents if name in nodes]:
                yield f"PARENT {' '.join(waited_for)} CHILD {_node(task.id)}"


def _retire_earlier_dag(folder: Path) -> None:
    """Its rescue files describe another DAG, and its other files make condor_submit_dag refuse."""
    attic = folder / "condor" / "earlier"
    attic.mkdir(parents=True, exist_ok=True)
    for path in folder.glob(f"{DAG_FILE}.*"):
        path.replace(attic / path.name)


def _variables(
    graph: Graph, task: Task, settings: Condor, carried: Carried | None
) -> dict[str, str]:
    if not settings.file_transfer:
        return {"task": task.id}
    needs = [graph.tasks[name] for name in task.needs]
    inputs = [GRAPH_FILE, "plan.h5"]
    gathered = KINDS[task.kind].gathers
    if gathered and (len(needs) > _MOST_LISTED or KINDS[task.kind].gathers_all):
        # Their folder: thousands of names would overrun DAGMan's line.
        inputs.append(str(Path(KINDS[gathered].outputs[0]).parent))
        needs = [need for need in needs if need.kind != gathered]
    inputs += [output for need in needs for output in need.outputs]
    outside = [at for _, _, at in task.external if not carried or at in carried.locations]
    inputs += filter(None, (_transferred(graph, task, at, settings) for at in outside))
    inputs += [carried.folder] if carried else []
    return {"task": task.id, "inputs": ",".join(inputs), "outputs": ",".join(task.outputs)}


def _transferred(graph: Graph, task: Task, location: str, settings: Condor) -> str | None:
    """What to list for an outside file; None if the job reads it where it is."""
    if location.startswith("osdf://"):
        if not re.fullmatch(r"[\w/.:+=?-]+", location):
            raise CampaignError(f"HTCondor would misread the URL {location}")
        return transfer_url(location, settings)
    if not settings.copies(location, is_strain=KINDS[task.kind].reads_strain):
        return None
    link = graph.folder / transfer_name(location)
    if not link.is_symlink():
        link.symlink_to(location)
    return transfer_name(location)


def _write_job_files(graph: Graph, settings: Condor, resources: dict[str, Resources]) -> None:
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(shipped("jobs")),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    templates.filters.update(shell=shlex.quote, literal=lambda text: text.replace("$", "$(DOLLAR)"))
    templates.globals.update(disk_reason=_DISK_REASON)
    python = job_python(settings)
    for name in ("run-task.sh", "after-job.sh"):
        text = templates.get_template(name).render(
            condor=settings, python=python, lal_data_path=os.environ.get("LAL_DATA_PATH")
        )
        storage.write_text(graph.folder / "condor" / name, text)
        (graph.folder / "condor" / name).chmod(0o755)
    image = 0 if settings.request_disk_mb else image_mb(settings, graph.folder)
    for kind, (disk_mb, memory_mb) in resources.items():
        outside = (at for task in graph.of_kind(kind) for _, _, at in task.external)
        text = templates.get_template("task.sub").render(
            condor=settings,
            image=transfer_url(settings.container_image or "", settings),
            disk_mb=disk_mb + image,
            max_disk_mb=(disk_mb + image) << _MOST_DISK_DOUBLINGS,
            memory_mb=memory_mb,
            max_memory_mb=max(settings.max_memory_mb, memory_mb),
            access=access(settings, outside, reads_strain=KINDS[kind].reads_strain),
        )
        storage.write_text(graph.folder / "condor" / f"{kind}.sub", text)
