"""The numbers and time series from which an event is drawn."""

import numpy as np
from numpy.typing import DTypeLike
from scipy import fft

from campaign.chisq.scorer import Score
from campaign.chisq.statistic import Declaration
from campaign.dsp.search import GRID
from campaign.dsp.segment import AnalysisSegment
from campaign.model.model import Model
from campaign.numerics.arrays import Array
from campaign.numerics.grid import DURATION, RATE, SAMPLES

HALF_SPAN = 1  # seconds
STRAIN_RATE, SERIES_RATE = 2048, 1024  # Hz, of the whitened strain and of the SNR series
_LARGEST_HALF_FLOAT = 6e4


def picture_columns(statistics: list[Declaration]) -> dict[str, DTypeLike]:
    ranked = ["power", "generic", *(one.name for one in statistics if one.is_own)]
    return {
        "snr": "f4",
        **{f"rank_{name}": "f4" for name in ranked},
        "chisq_r_generic": "f4",
        "start": float,
        "trigger_time": float,
        "sv_time": float,
        "f_high": "f4",
        "whitened": ("f2", (2 * HALF_SPAN * STRAIN_RATE,)),
        "snr_series": ("f2", (2 * HALF_SPAN * SERIES_RATE,)),
        "sv_series": ("f2", (2 * HALF_SPAN * SERIES_RATE,)),
    }


def picture_values(
    model: Model, segment: AnalysisSegment, score: Score
) -> dict[str, float | Array]:
    """Return an event's columns. The series are centred on the generic vectors' time."""
    trigger, generic = score.trigger, score.results["generic"]
    first = segment.sample(generic["sv_time"]) // GRID * GRID - HALF_SPAN * RATE
    last = first + 2 * HALF_SPAN * RATE
    step, subspaces = RATE // SERIES_RATE, model.vectors.subspaces
    correlation = trigger.template.conjugate * segment.overwhitened[: len(trigger.template.power)]
    snr = np.abs(fft.ifft(correlation, SAMPLES, norm="forward")[first:last:step]) / trigger.sigma
    vector_power = subspaces.filter(segment, (first, last - 1)).power_of("generic")
    whitened = fft.irfft(segment.whitened, STRAIN_RATE * DURATION, norm="ortho") / np.sqrt(2)
    series = {
        "whitened": whitened[first * STRAIN_RATE // RATE : last * STRAIN_RATE // RATE],
        "snr_series": snr,
        "sv_series": np.sqrt(vector_power[:: step // subspaces.step]),
    }
    return {
        "snr": trigger.snr,
        **{f"rank_{name}": rank for name, rank in score.of("rank").items()},
        "chisq_r_generic": generic["chisq_r"],
        "start": segment.gps(first),
        "trigger_time": segment.gps(trigger.sample),
        "sv_time": generic["sv_time"],
        "f_high": segment.band[1] / DURATION,
        **{name: v.clip(-_LARGEST_HALF_FLOAT, _LARGEST_HALF_FLOAT) for name, v in series.items()},
    }


def picture(model: Model, segment: AnalysisSegment, score: Score) -> np.void:
    """Return one row with the columns that the event plots read."""
    row = np.zeros(1, list(picture_columns([]).items()))
    values = picture_values(model, segment, score)
    for name in row.dtype.names or ():
        row[name] = values[name]
    return row[0]
