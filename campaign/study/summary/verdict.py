"""The few shares that decide a study, and what a reader must know beside them."""

from typing import NamedTuple

from campaign.report.schema import TUNED, Interval, SearchHeadline, Summary

TYPICAL_UNLISTED = "30"  # glitches a day; the rate that is quoted beside each share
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


def contenders(summary: Summary, weekly: SearchHeadline) -> list[Contender]:
    """Return the best of each family at one false alarm a week, the leader first."""
    family_of = _families(summary)

    def best_forms(headline: SearchHeadline) -> dict[str, str]:
        best: dict[str, str] = {}
        for form in headline["order"]:
            best.setdefault(family_of[form.removesuffix(TUNED)], form)
        return best

    crowded = with_unlisted(summary)
    shares = (
        {f: crowded["mean"][form] for f, form in best_forms(crowded).items()} if crowded else {}
    )
    return [
        Contender(
            family,
            form,
            weekly["mean"][form],
            weekly.get("of_ceiling", {}).get(form),
            shares.get(family),
        )
        for family, form in best_forms(weekly).items()
    ]


def with_unlisted(summary: Summary) -> SearchHeadline | None:
    """Return the shares with TYPICAL_UNLISTED glitches a day, if they were measured."""
    unlisted = summary.get("search_unlisted")
    return unlisted["by_rate"][TYPICAL_UNLISTED] if unlisted else None


def _families(summary: Summary) -> dict[str, str]:
    """Return the family of each statistic. Users' own are listed after the odds."""
    names = summary["statistics"]
    return {
        **dict.fromkeys(names, "PyCBC's χ²"),
        **dict.fromkeys([*summary["classes"], "generic"], "the paper's χ²"),
        "optimized_sg": "optimized sine-Gaussian χ²",
        "odds": "the odds",
        **{name: f"your {name}" for name in names[names.index("odds") + 1 :]},
    }


def share_warnings(summary: Summary) -> list[str]:
    """Return a sentence or two on each thing that flatters the shares of this campaign."""
    warnings = [shell_warning(summary)]
    if "tiled_seconds" not in summary:
        warnings.append(
            "An earlier release measured these shares, against rivals without PyCBC's template "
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
        "farthest injections. The shares leave out the volume beyond them, which is lost first, "
        "and so are too near 1. To count it, raise the far end of injections.distance_mpc."
    )


def why_no_share(summary: Summary) -> str:
    if not summary.get("search"):
        return "It needs the noise floor: set noise_draws, to 4000 for example."
    if (days := summary["live_time_days"]["background"]) < 7:
        return f"The scored glitches stand for {days:.3g} days, too few for one false alarm a week."
    return (
        "No injection is loud enough to be found even without glitches: add more, or nearer ones."
    )
