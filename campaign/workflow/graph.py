"""The task graph, plan.json. Only the standard library is imported: `status` is quick."""

import json
import os
import re
from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Required, TypedDict

from campaign.errors import CampaignError
from campaign.io import migrations, storage
from campaign.names import suggestion
from campaign.workflow import seals
from campaign.workflow.fingerprints import METHOD_VERSION, fingerprint
from campaign.workflow.kinds import KINDS, CampaignKind, campaign_kind

if TYPE_CHECKING:
    import h5py

GRAPH_FILE = "plan.json"
PARTIAL = "partial-"
# Set by the job wrapper when HTCondor has copied outside files into the job's folder.
TRANSFERRED = "SVDCHISQ_TRANSFERRED"
# The GPS span and the location of a file from outside the campaign folder.
ExternalFile = tuple[float, float, str]


class Facts(TypedDict, total=False):
    """What planning found out about the inputs. Only a study has all of these.

    ``answers`` are what servers and Astropy said; ``own_statistics``, what users' code declared.
    """

    notes: Required[list[str]]
    answers: Required[dict[str, object]]
    checksums: dict[str, str]
    cut: dict[str, int]
    volume_gpc3: float
    strain_files: int
    strain_checksum: str
    own_statistics: list[dict[str, object]]
    odds_constants: dict[str, object]
    log_glitches_a_day: float


class Task(NamedTuple):
    """``needs`` are task ids."""

    id: str
    fingerprint: str
    needs: list[str]
    external: Sequence[ExternalFile]

    @property
    def kind(self) -> str:
        return self.id.partition("-")[0]

    @property
    def name(self) -> str:
        """Return a stage's or shard's number, a bank's mass bin, or the name of a copy."""
        return self.id.partition("-")[2]

    @property
    def outputs(self) -> list[str]:
        """Return its files, relative to the campaign folder. The first bears the seal."""
        kind, _, name = self.id.partition("-")
        return [pattern.format(id=self.id, name=name) for pattern in KINDS[kind].outputs]

    @property
    def log(self) -> str:
        return f"logs/{self.id}.log"


@dataclass(frozen=True)
class Graph:
    """``tasks`` are in an order in which they can run. ``config`` holds plain values."""

    folder: Path
    config: dict[str, Any]
    tasks: dict[str, Task]
    facts: Facts
    method_version: int = METHOD_VERSION

    @classmethod
    def planned(
        cls, folder: Path, config: dict[str, Any], tasks: list[Task], facts: Facts
    ) -> "Graph":
        """Return the graph of these tasks and their plan. Only staged strain outlives a method."""
        tasks = [
            task
            if task.kind == "stage"
            else task._replace(fingerprint=fingerprint(METHOD_VERSION, task.fingerprint))
            for task in tasks
        ]
        plan = Task("plan", fingerprint(tasks), [], [])
        return cls(folder, config, {task.id: task for task in [plan, *tasks]}, facts)

    @classmethod
    def load(cls, folder: Path) -> "Graph":
        path = folder / GRAPH_FILE
        try:
            stored = json.loads(path.read_bytes())
            storage.require_format(stored.get("format_version"), path)
            tasks = {row[0]: Task(*row) for row in stored["tasks"]}
            version = migrations.method_version(stored)
            return cls(folder, stored["config"], tasks, stored["facts"], version)
        except OSError as error:
            raise NoPlan(
                f"{folder} holds no campaign ({GRAPH_FILE}: {error.strerror}). "
                "Start one with 'svdchisq run' or 'svdchisq dag'."
            ) from error
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            raise NoPlan(f"{path} is corrupt. 'svdchisq run' writes it again.") from error

    def save(self) -> None:
        stored = {
            "format_version": storage.FORMAT_VERSION,
            "method_version": self.method_version,
            "config": self.config,
            "facts": self.facts,
            "tasks": list(self.tasks.values()),
        }
        storage.write_text(self.folder / GRAPH_FILE, json.dumps(stored))

    @property
    def kind(self) -> CampaignKind:
        return campaign_kind(self.config)

    def task(self, name: str) -> Task:
        if name not in self.tasks:
            raise CampaignError(f"there is no task {name!r}. {suggestion(name, self.tasks)}")
        return self.tasks[name]

    def of_kind(self, kind: str) -> list[Task]:
        return [task for task in self.tasks.values() if task.kind == kind]

    def paths(self, task: Task) -> list[Path]:
        return [self.folder / output for output in task.outputs]

    def read(self, name: str) -> AbstractContextManager["h5py.File"]:
        """Open a task's main output, if it was made from this plan."""
        task = self.tasks[name]
        return seals.read_hdf5(self.paths(task)[0], task.fingerprint)

    def located(self, location: str) -> str:
        """Return where an outside file is for this job."""
        if os.environ.get(TRANSFERRED):
            for copy in (transfer_name(location), location.rpartition("/")[2]):
                if (self.folder / copy).is_file():
                    return str(self.folder / copy)
        return location


class NoPlan(CampaignError):
    """The folder has no readable task graph."""


def numbered(kind: str, number: int) -> str:
    return f"{kind}-{number:04d}"


def transfer_name(location: str) -> str:
    """Return a name that no submit file can misread. It keeps the suffix, which readers need."""
    suffix = re.search(r"(\.xml)?\.[A-Za-z0-9]+$", location)
    return f"condor/inputs/{fingerprint(location)}{suffix[0] if suffix else ''}"
