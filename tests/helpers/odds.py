"""The odds' usual constants, with one of them changed or a hypothesis left out."""

from dataclasses import replace
from typing import Any

from campaign.odds.constants import USUAL, OddsConstants


def changed(path: str, value: object, within: Any = USUAL) -> Any:
    """Return the constants with another value at a dotted path, which may start at a hypothesis."""
    name, _, rest = path.partition(".")
    if hasattr(within, name):
        return replace(
            within, **{name: changed(rest, value, getattr(within, name)) if rest else value}
        )
    listed = (changed(rest, value, one) if one.name == name else one for one in within.hypotheses)
    return replace(within, hypotheses=tuple(listed))


def without(*names: str) -> OddsConstants:
    return replace(USUAL, hypotheses=tuple(h for h in USUAL.hypotheses if h.name not in names))
