"""A loopback server that answers as GWOSC's API v2 and a datafind server do, and can misbehave."""

import json
import re
import threading
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from ssl import SSLContext
from typing import Any
from urllib.parse import parse_qsl, urlencode, urlparse

_PAGE = 3


class Server(ThreadingHTTPServer):
    """
    Attributes
    ----------
    faults : dealt to the requests in turn: a status, "cut", or None for a good answer.
    archive : where the listed files are said to be; it may be another server's.
    redirect : where requests for files are sent on to.
    token : the one that files are refused without.
    authorisations : the headers of that name that it has seen.
    """

    def __init__(self, files: Sequence[Path], *, ranges: bool, tls: SSLContext | None) -> None:
        super().__init__(("127.0.0.1", 0), _Handler)
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_side=True)
        self.url = f"{'https' if tls else 'http'}://127.0.0.1:{self.server_port}"
        self.archive, self.osdf = f"{self.url}/archive/", "osdf:///igwn/frames/"
        self.redirect: str | None = None
        self.token: str | None = None
        self.authorisations: set[str] = set()
        self.files, self.ranges = {path.name: path for path in files}, ranges
        self.faults: Iterator[int | str | None] = iter(())
        self.events: list[tuple[float, str, int, str]] = []
        self.dealt: Counter[int | str | None] = Counter()
        self.opened: Counter[str] = Counter()
        self.bytes_sent = 0
        self.lock = threading.Lock()

    def overlapping(self, site: str, start: float, end: float) -> list[tuple[int, str]]:
        fields = ((name, Path(name).stem.split("-")) for name in self.files)
        spans = ((name, int(parts[2]), int(parts[3])) for name, parts in fields)
        return sorted((t, n) for n, t, length in spans if n[0] == site and start - length < t < end)


@contextmanager
def serving(
    files: Sequence[Path], *, ranges: bool = True, tls: SSLContext | None = None
) -> Iterator[Server]:
    with Server(files, ranges=ranges, tls=tls) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()


class _Handler(BaseHTTPRequestHandler):
    server: Server

    def log_message(self, *_: Any) -> None:
        pass

    def do_GET(self) -> None:
        with self.server.lock:
            self.fault = next(self.server.faults, None)
            self.server.dealt[self.fault] += 1
            self.server.authorisations.update(self.headers.get_all("Authorization", []))
        url = urlparse(self.path)
        query = dict(parse_qsl(url.query))
        if isinstance(self.fault, int):
            self._send(self.fault, b"", {"Retry-After": "0"})
        elif url.path.startswith("/archive/"):
            self._file(url.path.rpartition("/")[2])
        elif url.path == "/api/v2/runs":
            self._page([{"name": "O3a", "gps_start": 10**9, "gps_end": 2 * 10**9}], query)
        elif url.path == "/api/v2/runs/O3a/strain-files":
            found = self.server.overlapping(
                query["detector"][0], int(query["start"]), int(query["stop"])
            )
            rows = [{"gps_start": t, "hdf5_url": self.server.archive + n} for t, n in found]
            self._page(rows, query)
        elif url.path == "/api/v2/event-versions":
            keys = "gps", "name", "version", "catalog"
            self._page([dict(zip(keys, row, strict=True)) for row in self.server.events], query)
        elif asked := re.search(r"/gwf/(\w)/\w+/(\d+),(\d+)/(\w+)\.json", url.path):
            found = self.server.overlapping(asked[1], int(asked[2]), int(asked[3]))
            places = dict.fromkeys(("http", "https"), self.server.archive)
            places["osdf"] = self.server.osdf
            urls = [
                places[asked[4]] + name if asked[4] in places else self.server.files[name].as_uri()
                for _, name in found
            ]
            self._send(200, json.dumps(urls).encode())
        else:
            self._send(404, b"")

    def _page(self, rows: list[Any], query: dict[str, str]) -> None:
        page, pages = int(query.get("page", 1)), max(1, -(-len(rows) // _PAGE))
        following = (
            f"{self.server.url}{urlparse(self.path).path}?{urlencode({**query, 'page': page + 1})}"
        )
        reply = {
            "num_pages": pages,
            "next": following if page < pages else None,
            "results": rows[(page - 1) * _PAGE : page * _PAGE],
        }
        self._send(200, json.dumps(reply).encode())

    def _file(self, name: str) -> None:
        path, wanted = self.server.files[name], self.headers.get("Range", "")
        token = self.server.token
        if token and self.headers.get("Authorization") != f"Bearer {token}":
            self._send(401, b"")
            return
        if self.server.redirect:
            self._send(302, b"", {"Location": self.server.redirect + name})
            return
        if (not wanted or wanted.startswith("bytes=0-")) and not self.fault:
            self.server.opened[name] += 1
        if not (self.server.ranges and wanted):
            self._send(200, path.read_bytes())
            return
        first, last = map(int, wanted.removeprefix("bytes=").split("-"))
        last = min(last, path.stat().st_size - 1)
        with path.open("rb") as file:
            file.seek(first)
            headers = {"Content-Range": f"bytes {first}-{last}/{path.stat().st_size}"}
            self._send(206, file.read(last - first + 1), headers)

    def _send(self, status: int, body: bytes, headers: dict[str, str] | None = None) -> None:
        self.send_response(status)
        for name, value in {"Content-Length": str(len(body)), **(headers or {})}.items():
            self.send_header(name, value)
        body = body[: len(body) // 2] if self.fault == "cut" else body
        self.server.bytes_sent += len(body)
        with suppress(ConnectionError):
            self.end_headers()
            self.wfile.write(body)
