"""Find the user's bearer token, where IGWN's own tools look for it.

It is not verified here, as igwn-auth-utils would: that asks the issuer for its keys, which a worker
may not be able to reach. The server decides.
"""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

HOW_TO_GET_ONE = (
    "Get one with 'htgettoken -a vault.ligo.org -i igwn', or for HTCondor's jobs set "
    "condor.token_issuer."
)


def bearer_token() -> str | None:
    for name in ("SCITOKEN", "BEARER_TOKEN"):
        if token := os.environ.get(name, "").strip():
            return token
    for path in _token_files():
        with suppress(OSError, UnicodeError):
            if token := path.read_text("ascii").strip():
                return token
    return None


def _token_files() -> Iterator[Path]:
    environment = os.environ
    for name in ("SCITOKEN_FILE", "BEARER_TOKEN_FILE"):
        if name in environment:
            yield Path(environment[name])
    if "_CONDOR_CREDS" in environment:
        yield from sorted(Path(environment["_CONDOR_CREDS"]).glob("*.use"))
    for folder in filter(None, (environment.get("XDG_RUNTIME_DIR"), "/tmp")):
        yield Path(folder) / f"bt_u{os.geteuid()}"
