"""What a job needs to get at outside files and its container: a transfer, a token, a site."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from campaign.config.condor import Condor
from campaign.errors import CampaignError
from campaign.workflow.executors.condor_paths import job_python

_PUBLIC_OSDF = re.compile(r"osdf:///?gwdata/")
_PROPRIETARY_OSDF = re.compile(r"(igwn\+)?osdf:///?igwn/")
_PROPRIETARY_CVMFS = re.compile(
    r"/cvmfs/((igwn|ligo)\.osgstorage\.org|\w+\.storage\.igwn\.org"
    r"|oasis\.opensciencegrid\.org/ligo/frames)/"
)
_OWN_CREDENTIALS = re.compile(r"\s*(use_oauth_services|(use_)?x509userproxy)\b", re.IGNORECASE)
# An image at a URL cannot be measured from here. An IGWN environment packs into about this.
_UNSEEN_IMAGE_MB = 4000


class Access(NamedTuple):
    """For one kind of job. ``mounts`` are the attributes that its machine must advertise."""

    token: bool
    proprietary_cvmfs: bool
    mounts: list[str]


def access(settings: Condor, locations: Iterable[str], *, reads_strain: bool) -> Access:
    """``locations`` are its outside files. Raises if they need a token and none is set up."""
    image, locations = settings.container_image or "", set(locations)
    on_cvmfs = sorted(filter(_PROPRIETARY_CVMFS.match, locations))
    locked = on_cvmfs + sorted(filter(_may_need_a_token, locations))
    locked += [image] if _PROPRIETARY_OSDF.match(image) else []
    has_own = any(map(_OWN_CREDENTIALS.match, settings.extra_lines))
    if locked and not (settings.token_issuer or has_own):
        raise CampaignError(
            f"{locked[0]} is not public, so jobs need condor.token_issuer: scitokens or igwn"
        )
    wants_token = reads_strain or bool(locked) or _may_need_a_token(image)
    token = bool(settings.token_issuer) and wants_token
    return Access(token, bool(on_cvmfs), cvmfs_mounts(settings, locations))


def cvmfs_mounts(settings: Condor, locations: Iterable[str]) -> list[str]:
    """Return the attributes of a machine that has the jobs' software and these files on CVMFS."""
    attributes = set()
    for location in (job_python(settings), settings.container_image or "", *locations):
        if _PROPRIETARY_CVMFS.match(location):
            attributes.add("HAS_CVMFS_IGWN_PRIVATE_DATA")
        elif repository := re.match(r"/cvmfs/([^/]+)/", location):
            attributes.add("HAS_CVMFS_" + re.sub(r"\W", "_", repository[1], flags=re.ASCII))
    return sorted(attributes)


def transfer_url(url: str, settings: Condor) -> str:
    """A prefix tells HTCondor which token to present."""
    return f"igwn+{url}" if settings.token_issuer == "igwn" and _may_need_a_token(url) else url


def image_mb(settings: Condor, folder: Path) -> int:
    """The room that the container takes in a job's scratch folder."""
    image = settings.container_image
    if not image or image.startswith("/cvmfs/"):
        return 0
    if "://" in image:
        return _UNSEEN_IMAGE_MB
    if not settings.file_transfer:
        return 0
    if not (path := folder / image).exists():
        return _UNSEEN_IMAGE_MB
    files = path.rglob("*") if path.is_dir() else [path.resolve()]
    return sum(file.lstat().st_size for file in files) // 10**6 + 1


def _may_need_a_token(location: str) -> bool:
    return location.startswith("osdf://") and not _PUBLIC_OSDF.match(location)
