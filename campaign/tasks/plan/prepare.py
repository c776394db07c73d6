"""Bring a campaign folder in line with a config, and say which tasks are left."""

import json
import shlex
import sys
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from campaign import storage
from campaign.config import yaml_file
from campaign.config.later_keys import ConfigValues, continuing, defaults_not_taken
from campaign.config.rerank import RerankConfig
from campaign.config.schema import Config
from campaign.errors import CampaignError
from campaign.strain.sources import strain_source
from campaign.summary.live_time import live_time_warnings
from campaign.tasks.plan.carry_over import carry_over, staged_times
from campaign.tasks.plan.planner import Plan
from campaign.tasks.plan.rerank import RerankPlan
from campaign.workflow.graph import GRAPH_FILE, Graph, NoPlan, Task
from campaign.workflow.state import listing, output_state, survey

_FOLDERS = ("staged", "banks", "shards", "logs", "figures", "tables")
_RERANK_FOLDERS = ("shards", "copies", "triggers", "logs")


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def prepare(config: Config | RerankConfig, folder: Path) -> tuple[Graph, list[Task]]:
    """Plan, set aside results of another config, and return the tasks that are not done."""
    folder = folder.absolute()
    earlier = _earlier_graph(folder)
    if earlier and earlier.reranks != isinstance(config, RerankConfig):
        raise CampaignError(f"{folder} holds a campaign of another kind. Choose another --out.")
    plan: Plan | RerankPlan
    if isinstance(config, RerankConfig):
        plan = RerankPlan(config, folder)
    else:
        plan = _plan_study(config, folder, earlier)
    graph = plan.graph
    for note in graph.facts["notes"]:
        say(f"note: {note}")
    for name in ("", *(_RERANK_FOLDERS if graph.reranks else _FOLDERS)):
        (folder / name).mkdir(parents=True, exist_ok=True)
        storage.sweep(folder / name)
    states = survey(graph)
    if earlier and (changed := list(_changes(earlier.config, graph.config))):
        say(f"The config changed: {listing(changed)}.")
    stale = [task for task in graph.tasks.values() if states[task.id].name == "stale"]
    dropped = [t for t in (earlier.tasks.values() if earlier else ()) if t.id not in graph.tasks]
    _set_aside(graph, [task for task in stale + dropped if task.kind != "plan"], earlier)
    if isinstance(plan, Plan) and strain_source(plan.config).is_far:
        unstaged = [task for task in graph.of_kind("stage") if states[task.id].name != "done"]
        _carry_over_strain(plan, unstaged, earlier)
    same_config = earlier and earlier.config == graph.config and (folder / "config.yaml").exists()
    if not same_config or states["plan"].name != "done" or _marks(earlier) != _marks(graph):
        plan.write()
    if corrupt := [name for name, state in states.items() if state.name == "corrupt"]:
        say(f"Corrupt, and to be made again: {listing(corrupt)}.")
    pending = [t for t in graph.tasks.values() if states[t.id].name != "done" and t.kind != "plan"]
    left = f"To run: {_by_kind(pending)}." if pending else "Nothing to run."
    say(f"{len(graph.tasks) - len(pending)} of {len(graph.tasks)} tasks are done. {left}")
    return graph, pending


def _plan_study(config: Config, folder: Path, earlier: Graph | None) -> Plan:
    began_with = earlier.config if earlier else _written_config(folder)
    stored = continuing(config, began_with) if began_with else config.model_dump(mode="json")
    plan = Plan(stored, folder, dict(earlier.facts["answers"]) if earlier else {})
    for warning in live_time_warnings(config, plan.layout.glitches["gps"]):
        say(f"warning: {warning}")
    if plan.config.conditioning.compiled and not plan.config.conditioning.uses_kernels:
        say(
            "note: scoring is three times slower than it could be. Install again with a C compiler."
        )
    _mention_later_keys(stored)
    return plan


def _carry_over_strain(plan: Plan, unstaged: list[Task], earlier: Graph | None) -> None:
    """Before the new plan is written, since the old one says what the old files hold."""
    if unstaged and (count := carry_over(plan, unstaged, staged_times(earlier) if earlier else {})):
        say(f"The strain of {count} glitches is here already, and will not be fetched again.")


def _mention_later_keys(stored: ConfigValues) -> None:
    settings = [f"{key}={json.dumps(value)}" for key, value in defaults_not_taken(stored).items()]
    if flags := " ".join(f"--set {shlex.quote(setting)}" for setting in settings):
        say(
            "note: this campaign is older than some config keys, and goes on as it began. "
            f"To bring it up to date, add: {flags}"
        )


def _marks(graph: Graph | None) -> list[tuple[str, str, list[str]]]:
    return [(t.id, t.fingerprint, t.needs) for t in graph.tasks.values()] if graph else []


def _earlier_graph(folder: Path) -> Graph | None:
    if folder.exists() and not folder.is_dir():
        raise CampaignError(f"{folder} is not a folder")
    with suppress(NoPlan):
        return Graph.load(folder)
    if _has_written_config(folder):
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


def _has_written_config(folder: Path) -> bool:
    written = folder / "config.yaml"
    return written.is_file() and written.read_bytes().startswith(yaml_file.HEADER.encode())


def _written_config(folder: Path) -> ConfigValues | None:
    """If plan.json is lost, config.yaml still tells which keys the campaign predates."""
    with suppress(CampaignError):
        return (
            yaml_file.read_values(folder / "config.yaml") if _has_written_config(folder) else None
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


def _changes(old: object, new: object, key: str = "") -> Iterator[str]:
    if isinstance(old, dict) and isinstance(new, dict):
        for name in {**old, **new}:
            yield from _changes(old.get(name), new.get(name), f"{key}.{name}".lstrip("."))
    elif old != new:
        yield f"{key} from {old} to {new}"


def _by_kind(tasks: list[Task]) -> str:
    return ", ".join(f"{n} {kind}" for kind, n in Counter(task.kind for task in tasks).items())
