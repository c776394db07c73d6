"""One file on an HTTP server: read by byte ranges if the server allows, or else downloaded."""

import re
from pathlib import Path
from urllib.parse import urlparse

import requests

from campaign.io.fetching.http import REFUSALS, Client, Refused, body
from campaign.io.fetching.tokens import HOW_TO_GET_ONE, bearer_token
from campaign.io.limits import Limit
from campaign.io.strain.limits import DOWNLOAD_BYTES

# GWOSC's files keep their metadata and data-quality masks ahead of the strain.
_HEAD_BYTES = 1 << 16


class RemoteFile:
    """With ``may_show_token``, the user's token goes to this URL's host if that asks, over TLS.

    It never goes to a host that this one redirects to.
    """

    def __init__(self, client: Client, url: str, *, may_show_token: bool) -> None:
        self.client, self.url = client, url
        self.may_show_token = may_show_token and url.startswith("https://")
        self.token: str | None = None
        self.redirected_to: str | None = None

    def head_or_download(self, path: Path, *, ranges: bool) -> tuple[bytes, int] | None:
        """The file's first bytes and its size; or None, once all of it is at ``path``."""

        def fetch() -> tuple[bytes, int] | None:
            with self._get((0, _HEAD_BYTES - 1) if ranges else None) as response:
                if response.status_code == 206:
                    size = int(response.headers["Content-Range"].rpartition("/")[2])
                    return _content(response, 0, min(_HEAD_BYTES, size) - 1), size
                with path.open("wb") as file:
                    file.writelines(body(response, DOWNLOAD_BYTES))
            return None

        try:
            return self.client.retrying(self.url, fetch)
        except Refused as refusal:
            raise Refused(f"{refusal}. {self._remedy()}") from refusal

    def byte_range(self, first: int, last: int) -> bytes:
        def fetch() -> bytes:
            with self._get((first, last)) as response:
                return _content(response, first, last)

        return self.client.retrying(self.url, fetch)

    def _get(self, span: tuple[int, int] | None) -> requests.Response:
        """A redirect is followed once, and again only if its target fails: it may have expired."""
        headers = {"Accept-Encoding": "identity"}
        headers |= {"Range": f"bytes={span[0]}-{span[1]}"} if span else {}
        target, self.redirected_to = self.redirected_to, None
        try:
            response = self.client.attempt(
                target or self.url, headers=headers, stream=True, auth=self._authorise
            )
        except requests.HTTPError as error:
            reply = error.response
            if reply is not None and reply.status_code < 429 and (target or self._unlocks(reply)):
                return self._get(span)
            raise
        self.redirected_to = response.url if response.url != self.url else None
        return response

    def _unlocks(self, refusal: requests.Response) -> bool:
        """Take up the token, if this refusal is the first to call for it."""
        if refusal.status_code not in REFUSALS or not self._is_own_host(refusal.url):
            return False
        tried, self.token = self.token, bearer_token() if self.may_show_token else None
        return self.token not in (None, tried)

    def _authorise(self, request: requests.PreparedRequest) -> requests.PreparedRequest:
        """Requests itself takes the header off when it is redirected to another host."""
        if self.token and self._is_own_host(request.url or ""):
            request.headers["Authorization"] = f"Bearer {self.token}"
        return request

    def _is_own_host(self, url: str) -> bool:
        return urlparse(url)[:2] == urlparse(self.url)[:2]

    def _remedy(self) -> str:
        if not self.may_show_token:
            return "A token is sent only for frames that datafind lists at https URLs."
        return (
            "It needs a SciToken with the scope to read these frames, such as read:/ligo, which "
            f"is sent to {urlparse(self.url).netloc} alone. {HOW_TO_GET_ONE}"
        )


def _content(response: requests.Response, first: int, last: int) -> bytes:
    if not re.match(rf"bytes {first}-{last}/", response.headers.get("Content-Range", "")):
        raise requests.ConnectionError("the reply is not the range that was asked for")
    asked = Limit(last - first + 1, "bytes in the range that was asked for")
    if len(content := b"".join(body(response, asked))) < asked.most:
        raise requests.ConnectionError("the reply was cut short")
    return content
