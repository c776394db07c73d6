"""Make missing files side by side."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple


class Job(NamedTuple):
    """``make`` writes the file whose path it is given."""

    output: Path
    make: Callable[[Path], object]


def run_jobs(jobs: Iterable[Job], workers: int = 2) -> None:
    """Make the outputs that are missing, so that a long benchmark can be taken up again."""

    def run(job: Job) -> None:
        if not job.output.exists():
            draft = job.output.parent / "drafts" / job.output.name
            draft.parent.mkdir(parents=True, exist_ok=True)
            draft.unlink(missing_ok=True)
            job.make(draft)
            draft.rename(job.output)

    with ThreadPoolExecutor(workers) as pool:
        list(pool.map(run, jobs))
