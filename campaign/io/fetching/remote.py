"""Ask GWOSC and datafind servers where strain is, and read it from there."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import urlparse

import requests

from campaign import progress
from campaign.config.inputs import StrainOrigin
from campaign.errors import CampaignError
from campaign.io import storage
from campaign.io.fetching.http import Client, Refused
from campaign.io.fetching.remote_file import RemoteFile
from campaign.io.fetching.tokens import HOW_TO_GET_ONE
from campaign.io.limits import Limit
from campaign.io.strain.archive import GWOSC_FILE_SECONDS, StrainFile, from_url
from campaign.io.strain.formats import Reader, Request, open_file, open_hdf5
from campaign.io.strain.range_file import RangeFile
from campaign.names import suggestion

ENTRIES = Limit(200_000, "entries in one list")
_PAGE_SIZE = 200
_NO_RANGES = (
    "{host} refuses byte ranges, so each file is downloaded whole: about 130 MB for 4096 s of "
    "4 kHz strain, where a glitch needs 2 MB. 'svdchisq check' gives the total."
)


@contextmanager
def _asking(host: str | None, settings: StrainOrigin) -> Iterator[Client]:
    try:
        with Client(settings.retries, settings.backoff) as client:
            yield client
    except (requests.RequestException, ValueError, KeyError, TypeError, RuntimeError) as error:
        raise CampaignError(f"{host or 'datafind'} gave no usable answer: {error!r}") from error


def _limited(host: str, entries: Iterable[Any]) -> Iterator[Any]:
    """Yield a server's entries. Their pages may never end."""
    for count, entry in enumerate(entries, 1):
        ENTRIES.check(host, count)
        yield entry


def gwosc_files(settings: StrainOrigin, ifo: str, start: float, end: float) -> list[StrainFile]:
    """The 4 kHz HDF5 files that GWOSC lists for a span. An outage raises; it never gives []."""
    from gwosc.api import v2

    host, chosen = settings.gwosc.host.rstrip("/"), settings.gwosc.run
    files: dict[tuple[float, float], StrainFile] = {}
    with _asking(host, settings) as client:
        runs = {
            run["name"]: run for run in _limited(host, v2.fetch_runs(host=host, session=client))
        }
        if chosen and chosen not in runs:
            raise CampaignError(f"strain.gwosc.run: unknown {chosen!r}. {suggestion(chosen, runs)}")
        for name, run in runs.items():
            if name == (chosen or name) and run["gps_start"] < end and run["gps_end"] > start:
                # Ask from a file's length earlier, in case the server filters on start times.
                entries = v2.fetch_run_strain_files(
                    name,
                    ifo,
                    start - GWOSC_FILE_SECONDS,
                    end + 1,
                    4096,
                    host=host,
                    session=client,
                    pagesize=_PAGE_SIZE,
                )
                for entry in _limited(host, entries):
                    file = from_url(entry["hdf5_url"])
                    if not file.on_http:
                        raise CampaignError(f"{host} lists {entry['hdf5_url']}, which is not HTTP")
                    files.setdefault((file.start, file.end), file)
    return sorted(files.values())


def gwosc_events(settings: StrainOrigin) -> list[tuple[float, str, int, str]]:
    """Return the time, the name, the number and the catalogue of each version of each event."""
    from gwosc.api import v2

    host = settings.gwosc.host.rstrip("/")
    with _asking(host, settings) as client:
        events = v2.fetch_event_versions(host=host, session=client, pagesize=_PAGE_SIZE)
        return [
            (float(event["gps"]), str(event["name"]), int(event["version"]), str(event["catalog"]))
            for event in _limited(host, events)
            if event["gps"]
        ]


def datafind_files(settings: StrainOrigin, ifo: str, start: float, end: float) -> list[StrainFile]:
    import gwdatafind

    query = settings.datafind

    def ask() -> list[str]:
        urls = gwdatafind.find_urls(
            ifo[0],
            query.frametype,
            int(start),
            int(end) + 1,
            urltype=query.urltype,
            on_gaps="ignore",
            host=query.host,
            timeout=120,
        )
        return list(urls)

    # gwdatafind brings its own session, which finds the user's token.
    with _asking(query.host, settings) as client:
        try:
            return sorted(map(from_url, client.retrying(query.host or "datafind", ask)))
        except Refused as refusal:
            raise CampaignError(
                f"{refusal}. It needs a SciToken with the scope gwdatafind.read. {HOW_TO_GET_ONE}"
            ) from refusal


@contextmanager
def open_url(url: str, settings: StrainOrigin, request: Request, scratch: Path) -> Iterator[Reader]:
    if not url.startswith(("http://", "https://")):
        raise CampaignError(
            f"{url} can only be fetched by HTCondor's file transfer. Use 'svdchisq dag', "
            "or set strain.datafind.urltype to 'file'."
        )
    is_segment = url.endswith(".gwf")
    with Client(settings.retries, settings.backoff) as client, storage.temporary(scratch) as path:
        remote = RemoteFile(client, url, may_show_token=settings.source == "datafind")
        if head := remote.head_or_download(path, ranges=not is_segment):
            opened = open_hdf5(RangeFile(remote.byte_range, *head), url, request)
        else:
            if not is_segment:
                progress.warn(_NO_RANGES.format(host=urlparse(url).netloc))
            opened = open_file(path, request)
        with opened as reader:
            yield reader
