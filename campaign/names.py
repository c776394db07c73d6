"""How glitch classes are matched and named."""

import difflib
import re
from collections.abc import Iterable

_SEPARATORS = re.compile(r"[\s_\-]+")


def class_key(label: str) -> str:
    """Equal for labels that differ only in case, spaces, hyphens or underscores."""
    return _SEPARATORS.sub("", label).casefold()


def statistic_name(label: str) -> str:
    """The name of a class's χ².

    >>> statistic_name("Koi Fish")
    'koi_fish'
    """
    return _SEPARATORS.sub("_", label.strip()).lower()


def suggestion(word: str, choices: Iterable[str]) -> str:
    """A sentence that names the nearest choice."""
    known = {choice.casefold(): choice for choice in choices}
    nearest = difflib.get_close_matches(word.casefold(), known, n=1, cutoff=0)
    return f"Did you mean {known[nearest[0]]!r}?" if nearest else ""
