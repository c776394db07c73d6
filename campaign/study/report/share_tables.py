"""The report's tables of relative sensitive volume, each with its ceiling beside it."""

from collections.abc import Iterator

from campaign.report.schema import (
    TUNED,
    Interval,
    SearchEntry,
    SearchHeadline,
    Shares,
    Summary,
    forms,
)
from campaign.report.table import INTERVAL, Row, cells, points

_RANKING = ["statistic", *INTERVAL, "behind_leader", "behind_low", "behind_high", "ceiling"]
_CHISQ_SETTINGS = ["power", "power_threshold", "veto_threshold"]
_RANK_SETTINGS = [
    "sg_threshold",
    "fit_threshold",
    "smoothing",
    "prior",
    "snr_prior",
    "psd_variation",
]


def share_tables(summary: Summary) -> dict[str, tuple[list[str], Iterator[Row]]]:
    place = ["days", "bank", "statistic"]
    unlisted = summary.get("search_unlisted")
    tuning = [*_CHISQ_SETTINGS, "band_from_seconds", "rank_threshold", *_RANK_SETTINGS]
    return {
        "share_overview": (["days", *_RANKING], _rankings(summary.get("search_headline", {}))),
        "share": ([*place, *INTERVAL, "threshold", "ceiling"], _shares(summary)),
        "share_by_mass": (
            ["days", "bank", "total_mass", "statistic", *INTERVAL, "ceiling"],
            _shares_by_mass(summary),
        ),
        "share_fitted": ([*place, "form", *INTERVAL, "ceiling"], _fitted_shares(summary)),
        "share_unlisted": (
            ["unlisted_a_day", *_RANKING],
            _rankings(unlisted["by_rate"] if unlisted else {}),
        ),
        "unlisted_passing": (["shape", "statistic", *INTERVAL], _unlisted_passing(summary)),
        "loud_missed": ([*place, *INTERVAL], _loud_missed(summary)),
        "tuning": ([*place, "half", *tuning], _tunings(summary)),
        "noise_floor": (["bank", "statistic", "chance", "rank", "low", "high"], _floors(summary)),
    }


def _rankings(headlines: dict[str, SearchHeadline | None]) -> Iterator[Row]:
    for key, headline in headlines.items():
        if headline:
            means, behind = headline["mean"], headline["difference"][headline["order"][0]]
            ceiling = cells(headline.get("ceiling"))[0]
            for name in headline["order"]:
                yield [int(key), name, *cells(means[name]), *cells(behind[name]), ceiling]


def _ceiling(summary: Summary, bank: str, days: str, band: str | None = None) -> object:
    if not (ceiling := summary["search_reference"][bank].get("ceiling")):
        return None
    return cells((ceiling["share_by_mass"][band] if band else ceiling["share"])[days])[0]


def _forms(summary: Summary) -> Iterator[tuple[str, str, Shares]]:
    for bank, entries in summary.get("search", {}).items():
        yield from ((bank, name, shares) for name, shares in forms(entries).items())


def _entries(summary: Summary) -> Iterator[tuple[str, str, SearchEntry]]:
    for bank, entries in summary.get("search", {}).items():
        yield from ((bank, name, entry) for name, entry in entries.items())


def _measured(by_days: dict[str, Interval | None]) -> Iterator[tuple[str, Row]]:
    return ((days, cells(estimate)) for days, estimate in by_days.items() if estimate)


def _shares(summary: Summary) -> Iterator[Row]:
    for bank, name, entry in _entries(summary):
        for days, share in entry["share"].items():
            ceiling = _ceiling(summary, bank, days)
            if share:
                yield [int(days), bank, name, *cells(share), entry["threshold"][days], ceiling]
            if "tuned" in entry and (tuned := entry["tuned"]["share"][days]):
                yield [int(days), bank, name + TUNED, *cells(tuned), None, ceiling]


def _shares_by_mass(summary: Summary) -> Iterator[Row]:
    for bank, name, shares in _forms(summary):
        for band, by_days in shares.get("share_by_mass", {}).items():
            for days, share in _measured(by_days):
                yield [int(days), bank, band, name, *share, _ceiling(summary, bank, days, band)]


def _fitted_shares(summary: Summary) -> Iterator[Row]:
    for bank, name, entry in _entries(summary):
        for form, shares in entry.get("fitted", {}).items():
            for days, share in _measured(shares["share"]):
                yield [int(days), bank, name, form, *share, _ceiling(summary, bank, days)]


def _unlisted_passing(summary: Summary) -> Iterator[Row]:
    unlisted = summary.get("search_unlisted")
    for shape, fractions in unlisted["passing"].items() if unlisted else ():
        yield from ([shape, name, *cells(fraction)] for name, fraction in fractions.items())


def _loud_missed(summary: Summary) -> Iterator[Row]:
    for bank, name, shares in _forms(summary):
        for days, missed in _measured(shares.get("loud_missed", {})):
            yield [int(days), bank, name, *missed]


def _tunings(summary: Summary) -> Iterator[Row]:
    for bank, name, entry in _entries(summary):
        durations = summary["search_reference"][bank]["band_durations"]
        for days, halves in entry["tuned"]["halves"].items() if "tuned" in entry else ():
            for number, half in enumerate(halves or ()):
                place = [int(days), bank, name, number, *map(half.get, _CHISQ_SETTINGS)]
                bands = zip(durations, half["rank_thresholds"], strict=True)
                yield from ([*place, *band, *map(half.get, _RANK_SETTINGS)] for band in bands)


def _floors(summary: Summary) -> Iterator[Row]:
    for bank, floors in summary.get("noise_floor", {}).items():
        for name, floor in floors.items():
            yield from ([bank, name, *point] for point in points(floor["chance"], floor))
