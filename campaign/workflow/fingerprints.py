"""Digests of what a task's output depends on."""

import hashlib
import json
from typing import Any

# Raise this when a change alters any number that a task writes, in any kind of campaign. A new plan
# then finds all results stale, and a folder that is not planned again refuses to add to them.
METHOD_VERSION = 2


def fingerprint(*parts: object) -> str:
    """Return a digest of JSON-like values and NumPy arrays."""
    text = json.dumps(parts, sort_keys=True, default=_array_digest)
    return hashlib.sha256(text.encode()).hexdigest()[:24]


def _array_digest(array: Any) -> str:
    return hashlib.sha256(array.tobytes()).hexdigest()
