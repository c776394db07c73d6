"""Digests of what a task's output depends on."""

import hashlib
import json
from typing import Any


def fingerprint(*parts: object) -> str:
    """A digest of JSON-like values and NumPy arrays."""
    text = json.dumps(parts, sort_keys=True, default=_array_digest)
    return hashlib.sha256(text.encode()).hexdigest()[:24]


def _array_digest(array: Any) -> str:
    return hashlib.sha256(array.tobytes()).hexdigest()
