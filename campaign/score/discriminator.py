"""Score any time in any strain with a learnt model."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any
from uuid import UUID, uuid4

from campaign.chisq.scorer import Score
from campaign.dsp.bands import Band
from campaign.dsp.conditioning import condition, strain_needed
from campaign.dsp.psd import TOO_LITTLE_NOISE, widest_band
from campaign.dsp.segment import AnalysisSegment
from campaign.dsp.stretch import NO_DATA, Stretch, span_around
from campaign.errors import CampaignError, UnusableData
from campaign.io.strain import archive, formats
from campaign.io.strain.preparation import prepare
from campaign.model.mass_limit import mass_limit_warning
from campaign.model.model import Model
from campaign.numerics.grid import DELTA_F
from campaign.odds.window import NOISE_LEVEL
from campaign.score.false_alarms import Background, background_of
from campaign.signals.waveforms import as_mapping
from campaign.study.loading import open_for_events
from campaign.times import lies_ahead, to_gps

# As `svdchisq score --json` prints it. Statistics choose some of its keys, so it has no fixed type.
ScoreResult = dict[str, Any]
_NOTED_LEVEL = 1.2
_UNIX = "as a GPS time this lies in the future. Is it in Unix seconds?"
_last_unpickled: dict[UUID, Model] = {}


class Discriminator:
    """The statistics that a campaign learnt.

    Parameters
    ----------
    folder : path
        A model.h5, or a campaign's folder whose basis and banks are done. A finished study's
        folder, and a scan's folder or model.h5, also give false-alarm rates.
        If the campaign has statistics of its own, scoring
        from its folder runs their code; a model.h5 holds none.

    Raises
    ------
    CampaignError
        If the path holds no whole model.
    """

    def __init__(self, folder: str | PathLike[str]) -> None:
        self._model = open_for_events(Path(folder))
        self._background = background_of(Path(folder))
        self._identity = uuid4()

    def __getstate__(self) -> dict[str, Any]:
        # A model's copy holds its data alone, without the filters and code that scoring built.
        return vars(self) | {"_model": replace(self._model)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        # A pool sends a copy with every task, and the banks take a second to build.
        if state["_identity"] not in _last_unpickled:
            _last_unpickled.clear()
        model = _last_unpickled.setdefault(state["_identity"], state["_model"])
        vars(self).update(state, _model=model)
        model.config.conditioning.choose_numerics()

    def score(self, strain: Any, gps: Any) -> ScoreResult:
        """Score the loudest trigger, over all banks, near one time.

        Parameters
        ----------
        strain : gwpy.timeseries.TimeSeries or pycbc.types.TimeSeries
            Unwhitened strain at 1024 Hz or more. Up to 20 s on each side of ``gps`` are used.
        gps : float, str, datetime, LIGOTimeGPS, Quantity or astropy.time.Time
            Places the trigger window. Text holds GPS seconds or a UTC date.

        Returns
        -------
        dict
            As ``svdchisq score --json`` prints it. ``status`` is "ok", or the reason why the data
            cannot be used.

        Raises
        ------
        CampaignError
            If ``strain`` is not a time series of strain at a supported rate, ``gps`` is not a time
            or is too coarse, or one of the campaign's own statistics fails.
        """
        gps = to_gps(gps)
        stretch = prepare(_excerpt(strain, gps), self._model.config.strain.high_pass)
        return score_stretch(self._model, stretch, gps, self._background)[0]


def read_stretches(
    model: Model,
    patterns: list[str],
    ifo: str,
    channel: str | None,
    spans: Iterable[tuple[int, int]],
) -> Iterator[Stretch]:
    settings = model.config.strain
    request = formats.Request(ifo, channel, settings.require_flags, "--channel")
    files = archive.find_files(patterns, request)
    return archive.cut_local(files, request, list(spans), settings.high_pass)


def score_stretch(
    model: Model, stretch: Stretch, gps: float, background: Background | None = None
) -> tuple[ScoreResult, tuple[AnalysisSegment, Score] | None]:
    """Return the result as users see it and, if the data is usable, what it came from."""
    try:
        segment = condition(stretch, gps, model.config, reference=model.psd)
        bank, score = model.scorer.loudest(segment, gps)
    except (UnusableData, FloatingPointError) as reason:
        nothing: ScoreResult = {"bank": None, "snr": None, "chisq_r": {}, "rank": {}}
        notes = _remedies(str(reason), gps, model)
        return {"gps": gps, "status": str(reason), **nothing, "notes": notes}, None
    result: ScoreResult = {
        "gps": gps,
        "status": "ok",
        "bank": bank,
        "snr": score.trigger.snr,
        "template": as_mapping(model.templates[bank][score.trigger.index]),
        "at_heavy_edge": model.at_heavy_edge(bank, score.trigger.index),
        "trigger_time": segment.gps(score.trigger.sample),
        "basis_data": model.basis.data,
        "model_warning": mass_limit_warning(model.templates.values()) or None,
        "band": [edge * DELTA_F for edge in segment.band],
        "notches": list(map(list, segment.notches)),
        "gates": list(map(list, segment.gates)),
        "notes": _notes(segment, stretch.rate, model) + _noise_notes(score),
        **{quantity: score.of(quantity) for found in score.results.values() for quantity in found},
    }
    if background:
        result["false_alarm_rate"] = background.rates(bank, score.of("rank"))
        result["background_data"] = background.data
        result["background_warning"] = background.warning
    return result, (segment, score)


def _remedies(reason: str, gps: float, model: Model) -> list[str]:
    if reason == NO_DATA and lies_ahead(gps):
        return [_UNIX]
    return [strain_needed(gps, model.config)] if reason in (NO_DATA, TOO_LITTLE_NOISE) else []


def _notes(segment: AnalysisSegment, rate: int, model: Model) -> list[str]:
    """Return notes on what conditioning did beyond the usual."""
    notes = [
        f"a loud transient was gated from {start:.2f} to {end:.2f}" for start, end in segment.gates
    ]
    if segment.notches or segment.band != widest_band(rate, model.config).bins:
        band = Band(segment.band[0] * DELTA_F, segment.band[1] * DELTA_F, segment.notches)
        notes.append(f"the strain holds only {band}, so only that was used")
    return notes


def _noise_notes(score: Score) -> list[str]:
    level = score.of(NOISE_LEVEL).get("odds", 1)
    if 1 / _NOTED_LEVEL < level < _NOTED_LEVEL:
        return []
    return [f"the noise here has {level:.2f} times its usual variance, which the odds allow for"]


def _excerpt(series: Any, gps: float) -> Stretch:
    if hasattr(series, "t0") and hasattr(series, "dt"):
        start, step, samples = series.t0.to_value("s"), series.dt.to_value("s"), series.value
    elif hasattr(series, "delta_t") and hasattr(series, "start_time"):
        start, step, samples = series.start_time, series.delta_t, series.numpy()
    else:
        raise CampaignError(f"expected a GWpy or PyCBC time series, not {type(series).__name__}")
    whole = Stretch(float(start), formats.whole_rate(float(step), "the time series"), samples)
    first, last = formats.indices(whole.start, whole.end, whole.rate, *span_around(gps))
    return replace(whole, start=whole.start + first / whole.rate, samples=samples[first:last])
