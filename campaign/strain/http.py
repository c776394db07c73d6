"""HTTP that outlasts a flaky server, and fails loudly when the server stays down."""

import io
import logging
import re
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

import requests

from campaign import storage
from campaign.errors import CampaignError

log = logging.getLogger(__name__)
Result = TypeVar("Result")

_TIMEOUT = 60
_LONGEST_WAIT = 300
_METADATA_BLOCK = 1 << 13
_READ_AHEAD = 1 << 18
_KEPT_BLOCKS = 64


class _Transient(Exception):
    """Worth another try; ``wait`` is what the server asked for."""

    def __init__(self, message: str, wait: float = 0) -> None:
        super().__init__(message)
        self.wait = wait


class Client(requests.Session):
    """A session that backs off exponentially on 429, 5xx, time-outs and cut connections."""

    def __init__(self, retries: int, backoff: float) -> None:
        super().__init__()
        self.retries, self.backoff = retries, backoff

    def get(self, url: Any, **options: Any) -> requests.Response:
        return self.retrying(url, lambda: self.attempt(url, **options))

    def attempt(self, url: str, **options: Any) -> requests.Response:
        response = super().get(url, **{"timeout": _TIMEOUT, **options})
        if not response.ok:
            response.close()
            status = f"HTTP {response.status_code} {response.reason}"
            if response.status_code in (408, 429) or response.status_code >= 500:
                wait = response.headers.get("Retry-After", "")
                raise _Transient(status, int(wait) if wait.isdigit() else 0)
            raise CampaignError(f"{url}: {status}")
        return response

    def retrying(self, url: str, action: Callable[[], Result]) -> Result:
        failures = 0
        while True:
            try:
                return action()
            except (_Transient, requests.RequestException) as error:
                if failures == self.retries:
                    raise CampaignError(
                        f"{url} failed {failures + 1} times, last with: {error}. "
                        "Run again when the server is back."
                    ) from error
                wait = max(self.backoff * 2**failures, getattr(error, "wait", 0))
                log.info("%s: %s; next try in %g s", url, error, wait)
                time.sleep(min(wait, _LONGEST_WAIT))
                failures += 1

    @contextmanager
    def open(self, url: str, scratch: Path, *, ranges: bool) -> Iterator["RangeFile | Path"]:
        """A file object if ``ranges`` and the server allows them, else a temporary download."""
        with storage.temporary(scratch) as path:
            size = self.retrying(url, lambda: self._probe_or_download(url, path, ranges))
            yield path if size is None else RangeFile(self, url, size)

    def _probe_or_download(self, url: str, path: Path, ranges: bool) -> int | None:
        headers = {"Accept-Encoding": "identity", **({"Range": "bytes=0-0"} if ranges else {})}
        with self.attempt(url, headers=headers, stream=True) as response:
            if response.status_code == 206:
                return int(response.headers["Content-Range"].rpartition("/")[2])
            with path.open("wb") as file:
                for block in response.iter_content(1 << 20):
                    file.write(block)
                if file.tell() < int(response.headers.get("Content-Length", 0)):
                    raise _Transient("the download was cut short")
        return None

    def byte_range(self, url: str, first: int, last: int) -> bytes:
        def fetch() -> bytes:
            headers = {"Accept-Encoding": "identity", "Range": f"bytes={first}-{last}"}
            with self.attempt(url, headers=headers, stream=True) as response:
                if not re.match(
                    rf"bytes {first}-{last}/", response.headers.get("Content-Range", "")
                ):
                    raise _Transient("the reply is not the range that was asked for")
                if len(response.content) != last - first + 1:
                    raise _Transient("the reply was cut short")
                return response.content

        return self.retrying(url, fetch)


class RangeFile(io.RawIOBase):
    """A remote file for h5py. Small reads are metadata; after a large one more chunks follow."""

    def __init__(self, client: Client, url: str, size: int) -> None:
        self.client, self.url, self.size = client, url, size
        self.position = 0
        self.blocks: list[tuple[int, bytes]] = []

    def seek(self, offset: int, whence: int = 0) -> int:
        self.position = offset + (0, self.position, self.size)[whence]
        return self.position

    def tell(self) -> int:
        return self.position

    def readinto(self, buffer: Any) -> int:
        view = memoryview(buffer).cast("B")
        wanted, filled = max(min(len(view), self.size - self.position), 0), 0
        while filled < wanted:
            start, block = self._block(wanted - filled, wanted >= _METADATA_BLOCK)
            part = block[self.position - start : self.position - start + wanted - filled]
            view[filled : filled + len(part)] = part
            filled += len(part)
            self.position += len(part)
        return filled

    def _block(self, needed: int, is_data: bool) -> tuple[int, bytes]:
        for start, block in self.blocks:
            if start <= self.position < start + len(block):
                return start, block
        length = max(needed, _READ_AHEAD if is_data else _METADATA_BLOCK)
        last = min(self.position + length, self.size) - 1
        fetched = self.position, self.client.byte_range(self.url, self.position, last)
        self.blocks = [fetched, *self.blocks[:_KEPT_BLOCKS]]
        return fetched
