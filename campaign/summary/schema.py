"""The records of summary.json. docs/outputs.md says what each holds."""

from typing import NotRequired, TypedDict


class Interval(TypedDict):
    value: float
    low: float
    high: float


class Band(TypedDict):
    """A curve with its interval."""

    value: list[float]
    low: list[float]
    high: list[float]


class RocCurve(Band):
    false_alarm: list[float]


class RocEntry(TypedDict):
    """``dp``, ``dp_interval`` and ``gain_over_sg`` are keyed by false-alarm probability."""

    auc: float | None
    auc_interval: list[float] | None
    dp: dict[str, float | None]
    dp_interval: dict[str, list[float] | None]
    glitches: int
    signals: int
    curve: RocCurve | None
    gain_over_sg: NotRequired[dict[str, Interval | None]]


class Headline(TypedDict):
    measure: str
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


class Measurements(Efficiency, VolumeTime):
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


class Summary(Measurements):
    format_version: int
    data: str
    basis_data: str
    partial: bool
    missing_shards: list[str]
    ifo: str
    notes: list[str]
    counts: Counts
    captured: dict[str, dict[str, tuple[float, float]]]
