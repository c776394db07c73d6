"""Vet a candidate, from what a user gives to the files that they get."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

from campaign.dsp.conditioning import Conditioner
from campaign.dsp.stretch import Stretch
from campaign.errors import CampaignError, UnusableData
from campaign.io import storage
from campaign.model.mass_limit import mass_limit_warning
from campaign.model.model import Model
from campaign.score.choice import placements, preference, triggers_near
from campaign.shipped_files import model_path
from campaign.signals.waveforms import as_mapping
from campaign.study.loading import open_for_events
from campaign.vet import outputs, wording
from campaign.vet.beyond import is_beyond
from campaign.vet.detector import Detector, analysed
from campaign.vet.findings import findings
from campaign.vet.fit import DetectorFit
from campaign.vet.judge import BOTH, MERGERS_A_DAY, SIGNAL, UNUSABLE, Judge, Judged
from campaign.vet.schema import DetectorVerdict, FittedSignal, Verdict
from campaign.vet.strain import from_files, from_series
from campaign.vet.subtraction import Subtracted, subtract
from campaign.vet.target import Target, target_of

Location = str | PathLike[str]
_EARLIER = 0.1  # seconds. The time may be that of a glitch just after the merger.


class Vetted(NamedTuple):
    """``parts`` are the usable detectors' fits, and ``subtracted`` is of those with glitches."""

    verdict: Verdict
    parts: list[DetectorFit]
    subtracted: dict[str, Subtracted]


def vet_candidate(
    candidate: Any,
    out: Location | None = None,
    *,
    strain: Location | Iterable[Location] | Mapping[str, Any] | None = None,
    model: Location | None = None,
    ifos: Iterable[str] = (),
    channels: Iterable[str] = (),
    gwosc_host: str | None = None,
) -> Verdict:
    """Say whether a candidate is a merger or a glitch, and subtract its glitches.

    Parameters
    ----------
    candidate : str, float, path or a time
        An event's name, GPS seconds, a UTC date, or a coinc.xml.
    out : path, optional
        The folder for the page, verdict.json and the cleaned strain. Without it nothing is written.
    strain : paths or dict, optional
        Files and globs, or a GWpy or PyCBC time series for each detector, as in ``{"H1": series}``.
        Without it, GWOSC's is fetched and cached. With it, no server is asked.
    model : path, optional
        A model.h5 or a campaign's folder, in place of the shipped model.
    ifos, channels : optional
        The detectors to use, and their channels, if the files leave that open.
    gwosc_host : str, optional
        A mirror of GWOSC.

    Returns
    -------
    dict
        What verdict.json holds. Bad data gives the verdict "unusable".

    Raises
    ------
    CampaignError
        If the candidate, the files or the server give no strain, or ``out`` holds others' files.
    """
    learnt = open_for_events(model_path(model))
    flags, detectors = learnt.config.strain.require_flags, [ifo.upper() for ifo in ifos]
    patterns = [] if isinstance(strain, Mapping) else _patterns(strain)
    if out is not None:
        outputs.check_folder(Path(out), patterns)
    if strain is None:
        from campaign.vet.gwosc import Archive  # its clients are slow to import

        if list(channels):
            raise CampaignError("a channel needs strain files")
        archive = Archive(gwosc_host, candidate)
        target = target_of(candidate, archive.events)
        raw = archive.strain(target.gps, detectors, flags)
    elif isinstance(strain, Mapping):
        target = target_of(candidate, None)
        wanted = {
            ifo: one for ifo, one in strain.items() if ifo.upper() in (detectors or ifo.upper())
        }
        raw = from_series(wanted, target.gps)
    else:
        target = target_of(candidate, None)
        raw = from_files(patterns, target.gps, detectors, list(channels), flags)
    is_own = target.template is not None and is_beyond(learnt, target.template)
    vetted = vet(Judge(learnt, target.template if is_own else None), target, raw)
    if out is not None:
        outputs.write(Path(out), *vetted)
    return vetted.verdict


def vet(judge: Judge, target: Target, raw: Mapping[str, Stretch], *, slides: bool = True) -> Vetted:
    model, detectors = judge.model, []
    gps, said = _meant(model, target, raw) - _EARLIER, dict[str, DetectorVerdict]()
    for ifo, stretch in raw.items():
        try:
            detectors.append(Detector(model, ifo, stretch, gps))
        except (UnusableData, FloatingPointError) as reason:
            said[ifo] = {"status": str(reason)}
    verdict = _unusable(judge, target, said)
    if not detectors:
        return Vetted(verdict | {"summary": wording.summary(verdict)}, [], {})
    judged = judge.judge(detectors, gps, slides=slides)
    has_signal = judged.verdict in (SIGNAL, BOTH)
    light_snr = 0.0
    if not (has_signal or judge.has_own_template):
        light_snr = judge.light_chirps.snr(judged.parts, gps)
    # Finding no signal says nothing of one that the model's templates would miss.
    is_judged = has_signal or not (target.name or judge.has_own_template or light_snr)
    is_safe = is_judged or judge.has_own_template
    subtracted = {}
    for part in judged.parts:
        ifo = part.detector.ifo
        if part.glitches and is_safe:
            subtracted[ifo] = subtract(model, part, gps)
        said[ifo] = findings(model, part, subtracted.get(ifo), gps, has_signal=has_signal)
        if part.glitches and not is_safe:
            said[ifo]["left"] = wording.NEEDS_TEMPLATE
    verdict |= {
        "verdict": judged.verdict if is_judged else UNUSABLE,
        "probabilities": judged.probabilities if is_judged else None,
        "log_odds": judged.log_odds,
        "ranked": judged.ranked,
        "false_alarm_rate": judged.rate,
        "signal": _signal(model, judged) if has_signal else None,
        "detectors": {ifo: said[ifo] for ifo in raw},
    }
    verdict["notes"] += wording.notes(judge, judged, target.name, light_snr)
    return Vetted(verdict | {"summary": wording.summary(verdict)}, judged.parts, subtracted)


def _patterns(strain: Location | Iterable[Location] | None) -> list[str]:
    if isinstance(strain, str | PathLike):
        return [str(strain)]
    if hasattr(strain, "dtype"):
        raise CampaignError('name the detector of a time series, as in {"H1": series}')
    return list(map(str, strain or ()))


def _meant(model: Model, target: Target, raw: Mapping[str, Stretch]) -> float:
    """Return the target's time or, if that is coarse, the time of the trigger that it means."""
    if len(placements(target.gps, target.precision, model.windows)) == 1:
        return target.gps
    found = []
    for stretch in raw.values():
        conditioner = Conditioner(analysed(model, stretch, target.gps), model.config, (), model.psd)
        with suppress(UnusableData, FloatingPointError):
            found += triggers_near(model.scorer, conditioner, target.gps, target.precision)
    return max(found, key=preference).time if found else target.gps


def _unusable(judge: Judge, target: Target, detectors: dict[str, DetectorVerdict]) -> Verdict:
    """Return the verdict before anything is judged."""
    model = judge.model
    window = model.windows.before + model.windows.after
    warning = not judge.has_own_template and mass_limit_warning(model.templates.values())
    return {
        "format_version": storage.FORMAT_VERSION,
        "name": target.name or None,
        "gps": target.gps,
        "verdict": UNUSABLE,
        "summary": "",
        "probabilities": None,
        "prior": {"mergers_a_day": MERGERS_A_DAY, "window_s": window, "signal": judge.prior},
        "log_odds": None,
        "ranked": [],
        "false_alarm_rate": None,
        "signal": None,
        "detectors": detectors,
        "basis_data": model.basis.data,
        "notes": [warning] if warning else [],
    }


def _signal(model: Model, judged: Judged) -> FittedSignal:
    fit = judged.fit
    snrs = [one.signal_snr for one in fit.detectors]
    return {
        "gps": round(fit.times[snrs.index(max(snrs))], 4),
        "snr": sum(snr**2 for snr in snrs) ** 0.5,
        "template": as_mapping(model.templates[fit.bank][fit.template]),
    }
