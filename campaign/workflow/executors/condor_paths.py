"""Warn of paths that HTCondor's workers may not see.

None is refused: many pools mount home folders, and a pool of one machine may see everything.
"""

import sys
from collections.abc import Iterable
from pathlib import Path

from campaign.config.condor import Condor

_TEMPORARY = (Path("/tmp"), Path("/var/tmp"), Path("/dev/shm"))
_PACKAGE = Path(__file__).parents[2]


def job_python(settings: Condor) -> str:
    """Return the interpreter that jobs run."""
    return settings.python or ("python3" if settings.container_image else sys.executable)


def path_warnings(settings: Condor, folder: Path | None, strain: Iterable[str]) -> list[str]:
    """Return the warnings on the software, the campaign's folder and the strain.

    ``strain`` holds the locations of the files that jobs read.
    """
    software = [] if settings.container_image else [job_python(settings)]
    if software == [sys.executable]:
        software.append(str(_PACKAGE))  # an editable installation lies apart from its interpreter
    outputs = [str(folder.resolve())] if folder else []
    in_place = (at for at in strain if not settings.copies(at, is_strain=True))
    warnings = [
        _first_unseen(
            "run",
            software,
            "Name an installation that workers can see in condor.python, or set "
            "condor.container_image.",
        ),
        _first_unseen(
            "write to",
            [] if settings.file_transfer else outputs,
            "Choose another --out, or set condor.file_transfer: true.",
        ),
        _first_unseen(
            "read",
            in_place,
            "Move the strain, or set condor.file_transfer and condor.transfer_strain to true.",
        ),
    ]
    warnings += [
        f"on most HTCondor pools, DAGMan refuses to run under /tmp, as in {out}. "
        "Choose another --out."
        for out in outputs
        if Path(out).is_relative_to("/tmp")
    ]
    return [warning for warning in warnings if warning]


def _first_unseen(use: str, locations: Iterable[str], remedy: str) -> str | None:
    homes = {Path("/home"), Path.home(), Path.home().resolve()} - {Path("/")}
    for path in filter(Path.is_absolute, map(Path, locations)):
        for place in (path, path.resolve()):
            if any(map(place.is_relative_to, homes)):
                cause = "Some sites, such as CIT, do not mount home folders on their workers."
            elif any(map(place.is_relative_to, _TEMPORARY)):
                cause = "Each worker has its own temporary folders."
            else:
                continue
            return f"under HTCondor, jobs would {use} {place}. {cause} {remedy}"
    return None
