"""What verdict.json holds. docs/outputs.md describes it for users."""

from typing import TypedDict

# ``class`` is a keyword, so this one cannot be written as a class.
FoundGlitch = TypedDict("FoundGlitch", {"gps": float, "snr": float, "class": str})


class Scores(TypedDict):
    """The loudest template in the trigger window, as `score` gives it."""

    snr: float
    chisq_r: dict[str, float]
    rank: dict[str, float]


class DetectorVerdict(TypedDict, total=False):
    """Only ``status`` is there unless it is "ok". The scores are of the strain as it came.

    ``left`` says why no cleaned strain was written though there is a glitch.
    """

    status: str
    snr: float
    chisq_r: dict[str, float]
    rank: dict[str, float]
    quality: list[str]
    signal_snr: float | None
    glitches: list[FoundGlitch]
    subtracted: bool
    snr_left: float | None
    left: str | None
    cleaned: Scores | None


class FalseAlarmRate(TypedDict):
    per_day: float
    is_upper_limit: bool
    background_s: float


class Prior(TypedDict):
    """``signal`` is the probability that a window of ``window_s`` holds one."""

    mergers_a_day: float
    window_s: float
    signal: float


class FittedSignal(TypedDict):
    gps: float
    snr: float
    template: dict[str, float]


class Verdict(TypedDict):
    """``ranked`` names the detectors whose odds gave the probabilities."""

    format_version: int
    name: str | None
    gps: float
    verdict: str
    summary: str
    probabilities: dict[str, float] | None
    prior: Prior
    log_odds: float | None
    ranked: list[str]
    false_alarm_rate: FalseAlarmRate | None
    signal: FittedSignal | None
    detectors: dict[str, DetectorVerdict]
    basis_data: str
    notes: list[str]
