"""A study's main result, and the warnings that go with it, for the terminal and the report."""

from typing import NamedTuple

from campaign.report.schema import TUNED, Interval, SearchHeadline, Summary

TYPICAL_UNLISTED = "30"  # glitches a day; the rate that is quoted beside each volume
_MOST_FOUND_AT_EDGE = 0.1


class Contender(NamedTuple):
    """A family of statistics, in the form that keeps the most volume.

    ``of_ceiling`` and ``with_unlisted`` are None where the campaign did not measure them.
    """

    family: str
    form: str
    share: Interval
    of_ceiling: Interval | None
    with_unlisted: Interval | None


def weekly(summary: Summary) -> SearchHeadline | None:
    """Return the relative volumes at one false alarm a week, if they were measured."""
    return summary.get("search_headline", {}).get("7")


def contenders(summary: Summary, headline: SearchHeadline) -> list[Contender]:
    """Return the best of each family at one false alarm a week, the leader first."""
    crowded = with_unlisted(summary)
    in_crowd = {family: share for family, _, share in _best(summary, crowded)} if crowded else {}
    of_ceiling = headline.get("of_ceiling", {})
    return [
        Contender(family, form, share, of_ceiling.get(form), in_crowd.get(family))
        for family, form, share in _best(summary, headline)
    ]


def with_unlisted(summary: Summary) -> SearchHeadline | None:
    """Return the volumes with TYPICAL_UNLISTED glitches a day, if they were measured."""
    unlisted = summary.get("search_unlisted")
    return unlisted["by_rate"][TYPICAL_UNLISTED] if unlisted else None


def _best(summary: Summary, headline: SearchHeadline) -> list[tuple[str, str, Interval]]:
    """Return each family of statistics with its best form and that form's volume, best first."""
    names = summary["statistics"]  # users' own are listed after the odds
    family_of = {
        **dict.fromkeys(names, "PyCBC's χ²"),
        **dict.fromkeys([*summary["classes"], "generic"], "the paper's χ²"),
        "optimized_sg": "optimized sine-Gaussian χ²",
        "odds": "the odds",
        **{name: f"your {name}" for name in names[names.index("odds") + 1 :]},
    }
    forms: dict[str, str] = {}
    for form in headline["order"]:
        forms.setdefault(family_of[form.removesuffix(TUNED)], form)
    return [(family, form, headline["mean"][form]) for family, form in forms.items()]


def share_warnings(summary: Summary) -> list[str]:
    """Return a sentence or two on each thing that makes the relative volumes too high."""
    warnings = [shell_warning(summary)]
    if "tiled_seconds" not in summary:
        warnings.append(
            "An earlier release measured these volumes against rivals without PyCBC's template "
            "fits. To measure them with those fits, run the campaign again."
        )
    elif not summary["tiled_seconds"]:
        warnings.append(
            "Only the window that is centred on each glitch was scored. A search has triggers all "
            "around it: to count them, set tiled_seconds."
        )
    return [warning for warning in warnings if warning]


def shell_warning(summary: Summary) -> str:
    """Return a warning if the injections' distances end well inside a search's reach, or ""."""
    edges = {
        bank: one["found_at_far_edge"] or 0 for bank, one in summary["search_reference"].items()
    }
    if not (cut_short := [bank for bank, found in edges.items() if found > _MOST_FOUND_AT_EDGE]):
        return ""
    return (
        f"In {', '.join(cut_short)}, plain SNR still finds up to {max(edges.values()):.0%} of the "
        "farthest injections. The volume beyond them is lost first but is not counted, so the "
        "relative volumes are too near 1. To count it, set injections.distance_mpc to null."
    )


def why_no_share(summary: Summary) -> str:
    if not summary.get("search"):
        return "It needs the noise floor: set noise_draws, to 4000 for example."
    if (days := summary["live_time_days"]["background"]) < 7:
        return f"The scored glitches represent {days:.3g} days, too few for one false alarm a week."
    return (
        "No injection is loud enough to be found even without glitches: add more, or nearer ones."
    )
