"""HTTP that outlasts a flaky server, and fails loudly when the server stays down."""

import logging
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import requests
from urllib3 import Retry, exceptions

from campaign.errors import CampaignError
from campaign.io.limits import Limit

log = logging.getLogger(__name__)
Result = TypeVar("Result")

_TIMEOUT, _LONGEST_WAIT = 60, 300  # seconds
REFUSALS = (401, 403)
ANSWER_BYTES = Limit(200_000_000, "bytes in one answer")
_BLOCK_BYTES = 1 << 20


class Refused(CampaignError):
    """The server wants credentials, or other ones."""


def body(response: requests.Response, limit: Limit) -> Iterator[bytes]:
    """Yield a streamed reply in blocks, unless it declares or brings too many bytes."""
    declared, size = response.headers.get("Content-Length", ""), 0
    limit.check(response.url, int(declared) if declared.isdecimal() else 0)
    for block in response.iter_content(_BLOCK_BYTES):
        limit.check(response.url, size := size + len(block))
        yield block


class Client(requests.Session):
    """A session that backs off exponentially on 429, 5xx, time-outs and cut connections."""

    def __init__(self, retries: int, backoff: float) -> None:
        super().__init__()
        self.policy = Retry(
            retries,
            status_forcelist=(408, 429, *range(500, 600)),
            backoff_factor=backoff,
            backoff_max=_LONGEST_WAIT,
            retry_after_max=_LONGEST_WAIT,
        )

    def get(self, url: Any, **options: Any) -> requests.Response:
        def fetch() -> requests.Response:
            response = self.attempt(url, **options | {"stream": True})
            # Requests has no limit of its own, so it is handed the body once that has passed ours.
            with response:
                response._content = b"".join(body(response, ANSWER_BYTES))
            return response

        return self.retrying(url, fetch)

    def attempt(self, url: str, **options: Any) -> requests.Response:
        response = super().get(url, **{"timeout": _TIMEOUT, **options})
        if not response.ok:
            response.close()
            response.raise_for_status()
        return response

    def retrying(self, url: str, action: Callable[[], Result]) -> Result:
        """Repeat a whole transfer: on an adapter, the policy would miss a body that is cut off."""
        retry = self.policy
        while True:
            try:
                return action()
            except requests.RequestException as error:
                reply = error.response
                cause = error if reply is None else f"HTTP {reply.status_code} {reply.reason}"
                if isinstance(error, requests.exceptions.ChunkedEncodingError):
                    cause = "the connection was lost"
                if reply is not None and not retry.is_retry("GET", reply.status_code):
                    kind = Refused if reply.status_code in REFUSALS else CampaignError
                    raise kind(f"{url}: {cause}") from error
            log.info("%s: %s", url, cause)
            try:
                retry = retry.increment()
                retry.sleep(None if reply is None else reply.raw)
            except exceptions.HTTPError as error:
                raise CampaignError(
                    f"{url} failed {len(retry.history) + 1} times, last with: {cause}. "
                    "Run again when the server is back."
                ) from error
