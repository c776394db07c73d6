"""Read users' JSON, within limits."""

import json
import re
from itertools import accumulate
from pathlib import Path
from typing import Any, TextIO

from campaign.errors import CampaignError
from campaign.io import limits

_BEGINNING = re.compile(r'\s*(\{\s*["}]|\[\s*([\[{"\]]|\d{9}))')
_ALL_BUT_BRACKETS = re.compile(r'(?:"(?:[^"\\]|\\.)*+"?|[^\[\]{}"])++')


def is_json(beginning: str) -> bool:
    """Tell JSON from a table whose title is in brackets."""
    return bool(_BEGINNING.match(beginning))


def load_json(path: Path, file: TextIO, already_read: str = "") -> Any:
    """Return a file's content. Numbers stay text, so that their digits can be counted."""
    text = already_read + file.read(limits.JSON_SIZE.most + 1)
    limits.JSON_SIZE.check(path, len(text))
    limits.JSON_VALUES.check(path, sum(map(text.count, ",[{")))
    steps = (1 if mark in "[{" else -1 for mark in _ALL_BUT_BRACKETS.sub("", text))
    limits.JSON_DEPTH.check(path, max(accumulate(steps), default=0))
    try:
        content = json.loads(text, parse_float=str, parse_int=str)
    except ValueError as error:
        raise CampaignError(f"{path} is not valid JSON: {error}") from error
    if isinstance(content, dict) and (content.get("next") or content.get("previous")):
        raise CampaignError(f"{path} is only one page of a longer list")
    return content
