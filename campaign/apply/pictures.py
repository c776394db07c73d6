"""The time series behind an event's picture, and which events the report shows."""

from typing import Any

import numpy as np
from scipy import fft

from campaign.discriminators.scorer import Score, Scorer
from campaign.filtering.frame import DURATION, RATE, SAMPLES, Array, Frame
from campaign.report.event_series import HALF_SPAN, SERIES_RATE, STRAIN_RATE

KEPT = {"example glitch": 1, "example injection": 1, "loudest glitch": 3, "penalised injection": 3}
PORTRAIT: list[Any] = [
    ("kind", "S20"), ("merit", float), ("snr", "f4"), ("rank_power", "f4"), ("rank_generic", "f4"),
    ("chisq_r_generic", "f4"), ("start", float), ("trigger_time", float), ("sv_time", float),
    ("f_high", "f4"), ("whitened", "f2", (2 * HALF_SPAN * STRAIN_RATE,)),
    ("snr_series", "f2", (2 * HALF_SPAN * SERIES_RATE,)),
    ("sv_series", "f2", (2 * HALF_SPAN * SERIES_RATE,)),
]  # fmt: skip
_EXAMPLE_SNR = 14
_CLEAR_SIGNAL = 8
_LARGEST_HALF_FLOAT = 6e4


def glitch_merits(score: Score, is_first_class: bool) -> dict[str, float]:
    merits = {"loudest glitch": score.rank["generic"]}
    if is_first_class:
        merits["example glitch"] = -abs(score.trigger.snr - _EXAMPLE_SNR)
    return merits


def injection_merits(score: Score) -> dict[str, float]:
    merits = {"example injection": -abs(score.trigger.snr - _EXAMPLE_SNR)}
    if score.trigger.snr >= _CLEAR_SIGNAL:
        merits["penalised injection"] = -score.rank["generic"] / score.trigger.snr
    return merits


def best(portraits: Array) -> Array:
    """The few of each kind with the highest merit."""
    ranked = portraits[np.lexsort((portraits["id"], -portraits["merit"]))]
    return np.concatenate([ranked[ranked["kind"] == k.encode()][:n] for k, n in KEPT.items()])


def portrait_values(scorer: Scorer, frame: Frame, score: Score) -> tuple[Any, ...]:
    """The columns of PORTRAIT that follow ``merit``, centred on the generic vectors' time."""
    trigger, sv_sample = score.trigger, score.projections["generic"].sample
    first = sv_sample // 8 * 8 - HALF_SPAN * RATE
    last = first + 2 * HALF_SPAN * RATE
    step = RATE // SERIES_RATE
    correlation = trigger.template.conjugate * frame.overwhitened[: len(trigger.template.power)]
    snr = np.abs(fft.ifft(correlation, SAMPLES, norm="forward")[first:last:step]) / trigger.sigma
    generic = scorer.subspaces.filter(frame, (first, last - 1)).power[len(scorer.svd_names) - 1]
    whitened = fft.irfft(frame.whitened, STRAIN_RATE * DURATION, norm="ortho") / np.sqrt(2)
    series = (
        whitened[first * STRAIN_RATE // RATE : last * STRAIN_RATE // RATE],
        snr,
        np.sqrt(generic[:: step // scorer.subspaces.step]),
    )
    return (
        trigger.snr, score.rank["power"], score.rank["generic"], score.chisq_r["generic"],
        frame.gps(first), frame.gps(trigger.sample), frame.gps(sv_sample), frame.band[1] / DURATION,
        *(values.clip(-_LARGEST_HALF_FLOAT, _LARGEST_HALF_FLOAT) for values in series),
    )  # fmt: skip


def portrait(scorer: Scorer, frame: Frame, score: Score) -> Any:
    return np.array([(b"", 0, *portrait_values(scorer, frame, score))], PORTRAIT)[0]
