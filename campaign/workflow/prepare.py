"""Bring a campaign folder in line with a config, and say which tasks are left."""

import time
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from pkgutil import resolve_name

from campaign import numerics
from campaign.errors import CampaignError
from campaign.io import migrations, storage
from campaign.progress import say
from campaign.workflow import seals, yaml_file
from campaign.workflow.graph import GRAPH_FILE, Graph, NoPlan, Task
from campaign.workflow.kinds import STUDY, campaign_kind
from campaign.workflow.plans import Planner
from campaign.workflow.state import listing, output_state, survey


def prepare(config: yaml_file.CampaignConfig, folder: Path) -> tuple[Graph, list[Task]]:
    """Plan, set aside results of another config, and return the tasks that are not done."""
    folder = folder.absolute()
    earlier = _earlier_graph(folder)
    kind = campaign_kind(dict(config))
    if earlier and earlier.kind != kind:
        raise CampaignError(f"{folder} holds a campaign of another kind. Choose another --out.")
    answers = dict(earlier.facts["answers"]) if earlier else {}
    plan: Planner = resolve_name(kind.planner)(config, folder, answers)
    graph = plan.graph
    _advise_once()
    for note in graph.facts["notes"]:
        say(f"note: {note}")
    for name in ("", *kind.folders):
        (folder / name).mkdir(parents=True, exist_ok=True)
        storage.sweep(folder / name)
    states = survey(graph)
    if earlier:
        _say_what_changed(earlier, graph)
    stale = [task for task in graph.tasks.values() if states[task.id].name == "stale"]
    dropped = [t for t in (earlier.tasks.values() if earlier else ()) if t.id not in graph.tasks]
    _set_aside(graph, [task for task in stale + dropped if task.kind != "plan"], earlier)
    pending = [t for t in graph.tasks.values() if states[t.id].name != "done" and t.kind != "plan"]
    plan.salvage(pending, earlier)
    same_config = earlier and earlier.config == graph.config and (folder / "config.yaml").exists()
    if not same_config or states["plan"].name != "done" or _marks(earlier) != _marks(graph):
        storage.write_text(folder / "config.yaml", yaml_file.dump(graph.config))
        with seals.write_hdf5(folder / "plan.h5", graph.tasks["plan"].fingerprint) as file:
            plan.store(file)
        graph.save()
    if corrupt := [name for name, state in states.items() if state.name == "corrupt"]:
        say(f"Corrupt, and to be made again: {listing(corrupt)}.")
    left = f"To run: {_by_kind(pending)}." if pending else "Nothing to run."
    say(f"{len(graph.tasks) - len(pending)} of {len(graph.tasks)} tasks are done. {left}")
    return graph, pending


@cache
def _advise_once() -> None:
    """Say what the installation lacks, once, though a scan may prepare its study too."""
    for note in numerics.advice():
        say(f"note: {note}")


def _marks(graph: Graph | None) -> list[tuple[str, str, list[str]]]:
    return [(t.id, t.fingerprint, t.needs) for t in graph.tasks.values()] if graph else []


def _earlier_graph(folder: Path) -> Graph | None:
    if folder.exists() and not folder.is_dir():
        raise CampaignError(f"{folder} is not a folder")
    with suppress(NoPlan):
        return Graph.load(folder)
    if yaml_file.was_written(folder / "config.yaml"):
        return None
    ours: tuple[str, ...] = ("config.yaml", GRAPH_FILE, "basis.h5", "model.h5", "results.h5")
    ours += ("summary.json", "report.html", "triggers")
    for name in ours:
        if (folder / name).exists():
            raise CampaignError(
                f"{folder} holds no campaign, and its {name} would be overwritten. "
                "Choose another --out."
            )
    return None


def _set_aside(graph: Graph, tasks: list[Task], earlier: Graph | None) -> None:
    tasks = [task for task in tasks if graph.paths(task)[0].exists()]
    if not tasks:
        return
    attic = graph.folder / "superseded" / time.strftime("%Y-%m-%dT%H-%M-%S")
    while attic.exists():
        attic = attic.with_name(attic.name + "+")
    say(f"Out of date: {_by_kind(tasks)}. Their results are kept in {attic}.")
    if earlier:
        storage.write_text(attic / "config.yaml", yaml_file.dump(earlier.config))
    for task in tasks:
        # Another driver may have redone the task since the survey.
        if task.id in graph.tasks and output_state(graph, task).name == "done":
            continue
        for output in task.outputs:
            (attic / output).parent.mkdir(parents=True, exist_ok=True)
            with suppress(FileNotFoundError):
                (graph.folder / output).rename(attic / output)


def _say_what_changed(earlier: Graph, graph: Graph) -> None:
    if earlier.method_version != graph.method_version:
        say("This folder was planned by a release with another method: its results are redone.")
    config = migrations.study_config(earlier.config) if earlier.kind == STUDY else earlier.config
    if changed := list(_changes(config, graph.config)):
        say(f"The config changed: {listing(changed)}.")


def _changes(old: object, new: object, key: str = "") -> Iterator[str]:
    if isinstance(old, dict) and isinstance(new, dict):
        for name in {**old, **new}:
            yield from _changes(old.get(name), new.get(name), f"{key}.{name}".lstrip("."))
    elif old != new:
        yield f"{key} from {old} to {new}"


def _by_kind(tasks: list[Task]) -> str:
    return ", ".join(f"{n} {kind}" for kind, n in Counter(task.kind for task in tasks).items())
