"""The records of summary.json, and how they are put in words. See docs/outputs.md."""

from typing import NotRequired, TypedDict

TUNED = " (tuned)"  # after a χ²'s name, where it is used as a search would. No name holds a space.
CEILING = "the ceiling"


class Interval(TypedDict):
    value: float
    low: float
    high: float


class Band(TypedDict):
    """A curve with its interval."""

    value: list[float]
    low: list[float]
    high: list[float]


class TunedHalf(TypedDict):
    """The fields of a ``forms.Form``. Earlier releases had no sine-Gaussian veto and no fits."""

    power: str
    power_threshold: float
    veto_threshold: float | None
    sg_threshold: NotRequired[float | None]
    fit_threshold: NotRequired[float | None]
    smoothing: NotRequired[str | None]
    prior: NotRequired[bool]
    snr_prior: NotRequired[bool]
    psd_variation: NotRequired[bool]
    rank_thresholds: list[float]


class Shares(TypedDict):
    """Relative sensitive volumes, keyed by days; ``share_by_mass`` by the band of mass first."""

    share: dict[str, Interval | None]
    share_by_mass: NotRequired[dict[str, dict[str, Interval | None]]]
    loud_missed: NotRequired[dict[str, Interval | None]]


class Tuned(Shares):
    halves: dict[str, list[TunedHalf] | None]


class SearchEntry(Shares):
    """Its mappings, and those of ``Tuned`` and ``Reference``, are keyed by days."""

    threshold: dict[str, float | None]
    gain_over_generic: dict[str, Interval | None]
    tuned: NotRequired[Tuned]
    fitted: NotRequired[dict[str, Shares]]


class Reference(TypedDict):
    """Plain SNR, and for the ``ceiling`` the signal evidence, against Gaussian noise alone."""

    threshold: dict[str, float | None]
    found: dict[str, int | None]
    vt_gpc3_yr: dict[str, Interval | None]
    found_at_far_edge: float | None
    band_durations: list[float]
    ceiling: NotRequired[Shares]


class SearchHeadline(TypedDict):
    order: list[str]
    mean: dict[str, Interval]
    ceiling: NotRequired[Interval]
    of_ceiling: NotRequired[dict[str, Interval]]
    difference: dict[str, dict[str, Interval]]
    level_with_leader: list[str]
    runner_up: str


class Unlisted(TypedDict):
    """``by_rate`` is keyed by glitches a day, and ``passing`` by shape and statistic."""

    glitches: int
    by_rate: dict[str, SearchHeadline | None]
    passing: dict[str, dict[str, Interval]]


class NoiseFloor(Band):
    """The rank that one window of Gaussian noise exceeds with each probability, ``chance``."""

    chance: list[float]


class FalseAlarms(TypedDict):
    """Rising ranks, and the rate of false alarms that reach each."""

    rank: list[float]
    per_day: list[float]


class Search(TypedDict, total=False):
    """The first release wrote none of these, and the second no ceiling, fits or tiled windows."""

    live_time_days: dict[str, float]
    tiled_seconds: list[float] | None
    search_unlisted: Unlisted | None
    search: dict[str, dict[str, SearchEntry]]
    search_reference: dict[str, Reference]
    search_headline: dict[str, SearchHeadline | None]
    noise_floor: dict[str, dict[str, NoiseFloor]]
    false_alarms: dict[str, dict[str, FalseAlarms]]


class RocCurve(Band):
    false_alarm: list[float]


class RocEntry(TypedDict):
    """Its mappings are keyed by false-alarm probability."""

    auc: float | None
    auc_interval: list[float] | None
    dp: dict[str, float | None]
    dp_interval: dict[str, list[float] | None]
    glitches: int
    signals: int
    curve: RocCurve | None
    quiet_passing: NotRequired[dict[str, float | None]]
    gain_over_sg: NotRequired[dict[str, Interval | None]]


class Headline(TypedDict):
    measure: str
    quiet_passing: NotRequired[dict[str, float]]
    order: list[str]
    mean: dict[str, Interval]
    difference: dict[str, dict[str, Interval]]


class Efficiency(TypedDict):
    """``roc`` is keyed by bank, class and statistic."""

    roc: dict[str, dict[str, dict[str, RocEntry]]]
    headline: Headline | None


class VtCurve(Band):
    ifar_yr: list[float]
    gain_over_generic: Band


class VolumeTime(TypedDict):
    """The curves are keyed by bank and statistic."""

    surveyed_vt_gpc3_yr: float
    vt: dict[str, dict[str, VtCurve]]
    vt_with_noise: dict[str, dict[str, VtCurve]]
    noise_background: dict[str, float]


class ChisqCheck(TypedDict):
    dof: int
    mean: Interval
    ks_p_value: float
    mean_at_trigger: float
    above_4_at_trigger: float


class Calibration(TypedDict):
    half_snr_squared: Interval | None
    chisq: dict[str, ChisqCheck]


Robustness = TypedDict("Robustness", {"class": str, "bank": str, "bases": list[RocEntry]})


class Drift(Band):
    """Of the class's χ²; ``own_statistics`` holds the same for each user's statistic."""

    false_alarm: float
    days: list[float]
    own_statistics: NotRequired[dict[str, Band]]


class Harm(TypedDict):
    signals: int
    lowered: dict[str, Interval]
    lost: dict[str, Interval]
    missed: NotRequired[dict[str, Interval]]


class Counts(TypedDict):
    catalogue_cuts: dict[str, int]
    removed: dict[str, int]
    passed_over_for_training: dict[str, int]
    training: dict[str, int]
    glitches: dict[str, int]
    injections: dict[str, dict[str, int]]
    quiet_times: int
    templates: dict[str, int]
    skipped: dict[str, dict[str, int]]


class Measurements(Search, Efficiency, VolumeTime):
    """All that is computed from the merged tables."""

    statistics: list[str]
    classes: list[str]
    banks: list[str]
    bands_hz: list[list[float]]
    interval_level: float
    calibration: Calibration
    robustness: Robustness
    drift: dict[str, Drift]
    lag_ms: dict[str, list[float]]
    safety: dict[str, dict[str, Harm]]


class Provenance(TypedDict):
    format_version: int
    data: str
    basis_data: str
    partial: bool


class Summary(Measurements, Provenance):
    missing_shards: list[str]
    ifo: str
    notes: list[str]
    counts: Counts
    captured: dict[str, dict[str, tuple[float, float]]]


def data_name(data: str) -> str:
    """Return the data's name. The words simulated and real get a noun; longer names have one."""
    return data if " " in data else f"{data} data"


def data_mark(summary: Provenance) -> str:
    """Return what every figure and table says about its data."""
    data, basis = summary["data"], summary["basis_data"]
    mark = data_name(data)
    if (basis == "simulated") != (data == "simulated"):
        mark += f", basis from {basis} glitches"
    return mark + (", PARTIAL results" if summary["partial"] else "")


def forms(entries: dict[str, SearchEntry]) -> dict[str, Shares]:
    """Return each statistic as it is ranked in the results and, for a χ², tuned."""
    found: dict[str, Shares] = {}
    for name, entry in entries.items():
        found[name] = entry
        if "tuned" in entry:
            found[name + TUNED] = entry["tuned"]
    return found


def means_with_ceiling(headline: SearchHeadline) -> dict[str, Interval]:
    """Return each form's mean relative volume and, if it was measured, CEILING's."""
    return headline["mean"] | ({CEILING: headline["ceiling"]} if "ceiling" in headline else {})


def share_columns(summary: Summary, days: str) -> dict[str, dict[str, Interval | None]]:
    """Return each form's relative volume, in every bank or band of total mass.

    Their ceiling is under the name CEILING, if it was measured.
    """
    columns: dict[str, dict[str, Interval | None]] = {}
    for bank, entries in summary["search"].items():
        prefix = f"{bank}: " if len(summary["search"]) > 1 else ""
        rows = forms(entries)
        if ceiling := summary["search_reference"][bank].get("ceiling"):
            rows[CEILING] = ceiling
        for name, shares in rows.items():
            by_mass = {f"{prefix}M {k}": v for k, v in shares.get("share_by_mass", {}).items()}
            for heading, by_days in (by_mass or {bank: shares["share"]}).items():
                columns.setdefault(heading, {})[name] = by_days[days]
    return columns
