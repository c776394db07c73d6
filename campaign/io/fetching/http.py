"""HTTP that outlasts a flaky server, and fails loudly when the server stays down."""

import logging
import time
from collections.abc import Callable
from typing import Any, TypeVar

import requests

from campaign.errors import CampaignError

log = logging.getLogger(__name__)
Result = TypeVar("Result")

_TIMEOUT = 60
_LONGEST_WAIT = 300
REFUSALS = (401, 403)


class Transient(Exception):
    """A reply that is worth another try."""


class Refused(CampaignError):
    """The server wants credentials, or other ones."""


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
            response.raise_for_status()
        return response

    def retrying(self, url: str, action: Callable[[], Result]) -> Result:
        failures = 0
        while True:
            try:
                return action()
            except (Transient, requests.RequestException) as error:
                cause, asked_wait = _worth_another_try(url, error)
                if failures == self.retries:
                    raise CampaignError(
                        f"{url} failed {failures + 1} times, last with: {cause}. "
                        "Run again when the server is back."
                    ) from error
                wait = max(self.backoff * 2**failures, asked_wait)
                log.info("%s: %s; next try in %g s", url, cause, wait)
                time.sleep(min(wait, _LONGEST_WAIT))
                failures += 1


def _worth_another_try(url: str, error: Exception) -> tuple[str, int]:
    """The cause, and the seconds that the server asks us to wait. Raises if no retry can help."""
    if not isinstance(error, requests.HTTPError) or (response := error.response) is None:
        return str(error), 0
    status = f"HTTP {response.status_code} {response.reason}"
    if response.status_code in REFUSALS:
        raise Refused(f"{url}: {status}") from error
    if response.status_code < 500 and response.status_code not in (408, 429):
        raise CampaignError(f"{url}: {status}") from error
    wait = response.headers.get("Retry-After", "")
    return status, int(wait) if wait.isdigit() else 0
