"""Score any time in any strain with a learnt model."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from os import PathLike
from typing import Any
from uuid import UUID, uuid4

from campaign.chisq.scorer import Score
from campaign.dsp.conditioning import Conditioner
from campaign.dsp.segment import AnalysisSegment
from campaign.dsp.stretch import Stretch, span_around
from campaign.errors import CampaignError, UnusableData
from campaign.io.strain import archive, formats
from campaign.io.strain.formats.base import detectors_in
from campaign.io.strain.preparation import prepare
from campaign.model.mass_limit import mass_limit_warning
from campaign.model.model import Model
from campaign.numerics.grid import DELTA_F
from campaign.score.choice import triggers_near
from campaign.score.false_alarms import NOT_MEASURED, Background, background_of
from campaign.score.notes import notes_on, remedies
from campaign.shipped_files import model_path
from campaign.signals.waveforms import as_mapping
from campaign.study.loading import open_for_events
from campaign.times import precision, to_gps

# As `svdchisq score --json` prints it. Statistics choose some of its keys, so it has no fixed type.
ScoreResult = dict[str, Any]
_last_unpickled: dict[UUID, Model] = {}


class Discriminator:
    """The statistics of the shipped model, or of one that a campaign learnt.

    Parameters
    ----------
    folder : path, optional
        A model.h5, or a campaign's folder whose basis and banks are done. A scan of real strain
        also gives false-alarm rates, in its own detector. If the campaign has statistics of its
        own, scoring from its folder runs their code; a model.h5 holds none.

    Raises
    ------
    CampaignError
        If the path holds no whole model.
    """

    def __init__(self, folder: str | PathLike[str] | None = None) -> None:
        self._model = open_for_events(model_path(folder))
        self._background = background_of(model_path(folder))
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

    def score(self, strain: Any, gps: Any, ifo: str | None = None) -> ScoreResult:
        """Score the trigger, over all banks, at one time.

        Parameters
        ----------
        strain : gwpy.timeseries.TimeSeries or pycbc.types.TimeSeries
            Unwhitened strain at 1024 Hz or more. Up to 20 s on each side of ``gps`` are used.
        gps : float, str, datetime, LIGOTimeGPS, Quantity or astropy.time.Time
            Places the trigger window. Text holds GPS seconds or a UTC date. A whole second
            stands for all the times that round or truncate to it.
        ifo : str, optional
            The strain's detector, such as "H1", which false-alarm rates need. By default it is the
            one in the name or channel of a GWpy series.

        Returns
        -------
        dict
            As ``svdchisq score --json`` prints it. ``status`` is "ok", or the reason why the data
            cannot be used.

        Raises
        ------
        CampaignError
            If ``strain`` is not a time series of strain at a supported rate, ``gps`` is not a time
            or is too coarse, ``strain`` is named for another detector than ``ifo``, or one of the
            campaign's own statistics fails.
        """
        model, seconds = self._model, to_gps(gps)
        model.config.conditioning.choose_numerics()  # another model may have chosen since
        stretch = prepare(excerpt(strain, span_around(seconds)), model.config.strain.high_pass)
        ifo = detector_of(strain, ifo)
        return score_stretch(model, stretch, seconds, precision(gps), self._background, ifo)[0]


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
    model: Model,
    stretch: Stretch,
    gps: float,
    precision: float = 0,
    background: Background = NOT_MEASURED,
    ifo: str | None = None,
) -> tuple[ScoreResult, tuple[AnalysisSegment, Score] | None]:
    """Return the result as users see it and, if the data is usable, what it came from.

    ``precision`` is the seconds that the last digit of ``gps`` stands for. ``ifo`` is the strain's
    detector, if that is known.
    """
    conditioner = Conditioner(stretch, model.config, reference=model.psd)
    try:
        found = triggers_near(model.scorer, conditioner, gps, precision)
    except (UnusableData, FloatingPointError) as reason:
        nothing: ScoreResult = {"bank": None, "snr": None, "chisq_r": {}, "rank": {}}
        notes = remedies(str(reason), gps, precision, model)
        return {"gps": gps, "status": str(reason), **nothing, "notes": notes}, None
    segment, bank, score = found[0]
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
        "notes": notes_on(model, conditioner, found),
        **{quantity: score.of(quantity) for given in score.results.values() for quantity in given},
        **background.fields(ifo, score.of("rank")),
    }
    return result, (segment, score)


def detector_of(series: Any, given: str | None) -> str | None:
    """Return the one that is given, or else the only one that a GWpy series is named for."""
    named = detectors_in(f"{getattr(series, 'name', '')} {getattr(series, 'channel', '')}")
    if given is None:
        return named.pop() if len(named) == 1 else None
    if not re.fullmatch(r"[A-Z]\d", ifo := str(given).upper()):
        raise CampaignError(f"expected a detector such as H1, not {given!r}")
    if named and ifo not in named:
        raise CampaignError(f"the time series is of {' and '.join(sorted(named))}, not of {ifo}")
    return ifo


def excerpt(series: Any, span: tuple[int, int]) -> Stretch:
    """Return as much of a GPS span as a GWpy or PyCBC time series holds."""
    if hasattr(series, "t0") and hasattr(series, "dt"):
        start, step, samples = series.t0.to_value("s"), series.dt.to_value("s"), series.value
    elif hasattr(series, "delta_t") and hasattr(series, "start_time"):
        start, step, samples = series.start_time, series.delta_t, series.numpy()
    else:
        raise CampaignError(f"expected a GWpy or PyCBC time series, not {type(series).__name__}")
    whole = Stretch(float(start), formats.whole_rate(float(step), "the time series"), samples)
    first, last = formats.indices(whole.start, whole.end, whole.rate, *span)
    return replace(whole, start=whole.start + first / whole.rate, samples=samples[first:last])
