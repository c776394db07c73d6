"""What a campaign's statistics declare. Users' declarations are checked, and kept in the plan."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict

from pydantic import TypeAdapter

from campaign.chisq.statistic import Declaration
from campaign.config.schema import Config
from campaign.errors import CampaignError
from campaign.model.own_statistics import OwnCode, OwnStatistic, load_statistics
from campaign.model.statistics import built_in
from campaign.signals.population import SOURCE

_NAME = re.compile(r"[a-z][a-z0-9_]{0,39}")
_COLOUR = re.compile(r"#[0-9A-Fa-f]{6}")
_LINES = ("-", "--", ":", "-.")
# The outputs' own columns and keys.
_EVENT = ("id", "label", "bank", "gps", "number", "optimal_snr", *(SOURCE.names or ()))
_TRIGGER = ("snr", "template", "trigger_time", "f_high")
_TAKEN = {*_EVENT, *_TRIGGER, "status", "basis_data", "all", "class"}
StoredDeclaration = dict[str, object]


def declarations(config: Config, stored: Sequence[StoredDeclaration]) -> list[Declaration]:
    """Return every statistic's declaration, in order, from ``stored`` and with no user's code."""
    return [entry.declaration for entry in built_in(config)] + list(map(_restored, stored))


def declare_own(config: Config, codes: Sequence[OwnCode]) -> list[StoredDeclaration]:
    """Run the users' code and check what it declares."""
    known = declarations(config, [])
    statistics = load_statistics(codes)
    for statistic in statistics:
        if problem := _problem(statistic, known):
            raise CampaignError(f"{statistic.origin}: the statistic {statistic.name!r} {problem}")
        known.append(statistic.declared)
    return [asdict(statistic.declared) for statistic in statistics]


def _restored(stored: StoredDeclaration) -> Declaration:
    return TypeAdapter(Declaration).validate_python(stored)


def _problem(statistic: OwnStatistic, known: list[Declaration]) -> str | None:
    declared = statistic.declared
    if isinstance(statistic.statistic.columns, str):
        return "must list its columns in a tuple or a list"
    for name in (declared.name, *statistic.quantities):
        if not isinstance(name, str) or not _NAME.fullmatch(name):
            return f"cannot use the name {name!r}: use up to 40 of a-z, 0-9 and _, from a letter"
    if clashes := _clashes(declared, known):
        return f"uses the name {clashes[0]!r}, which is taken"
    if declared.line not in _LINES:
        return f"has the line {declared.line!r}; expected one of {_LINES}"
    colour = declared.colour
    if colour is not None and not (isinstance(colour, str) and _COLOUR.fullmatch(colour)):
        return f"has the colour {colour!r}; expected a code such as '#EE7733'"
    return None if isinstance(declared.description, str) else "must have text as its description"


def _clashes(declared: Declaration, known: list[Declaration]) -> list[str]:
    everyone = [*known, declared]
    names = Counter(one.name for one in everyone)
    columns = Counter(column.name(one.name) for one in everyone for column in one.columns)
    # A χ²'s quantities mean that the statistic is one, to the summary and to `score`.
    reserved = _TAKEN | (set() if declared.is_chisq else {"chisq_r", "dof"})
    used = [declared.name, *(column.quantity for column in declared.columns), *columns]
    repeated = [name for name, count in (*names.items(), *columns.items()) if count > 1]
    return repeated + [name for name in used if name in reserved]
