"""What is said of each detector: its scores, its data's quality, and its glitches."""

from collections.abc import Iterator

import numpy as np
from scipy import fft

from campaign.dsp.bands import Band
from campaign.dsp.psd import widest_band
from campaign.dsp.stretch import NO_DATA, span_around
from campaign.model.model import Model
from campaign.numerics.arrays import squared
from campaign.numerics.grid import DELTA_F, FREQUENCIES
from campaign.odds.window import NOISE_LEVEL
from campaign.vet.detector import RATE, Detector
from campaign.vet.fit import MISMATCH, DetectorFit, Glitch
from campaign.vet.schema import DetectorVerdict, FoundGlitch, Scores
from campaign.vet.subtraction import Subtracted
from campaign.vet.wavelets import loudest_wavelet

_NOTED_LEVEL, _NOTED_SNR = 1.2, 6.5
_OF_A_CLASS = 0.8  # of a glitch's power, along that class's vectors
_NEAR_PEAK = 0.05  # seconds
_FEW_CYCLES, _LOW_HERTZ = 2, 64


def findings(
    model: Model, part: DetectorFit, subtracted: Subtracted | None, gps: float, *, has_signal: bool
) -> DetectorVerdict:
    detector = part.detector
    scores, level = _scores(model, detector, gps)
    cleaned = subtracted.cleaned if subtracted and not subtracted.fault else None
    return {
        "status": "ok",
        **scores,
        "quality": list(_quality(model, part, level, gps)),
        "signal_snr": part.signal_snr if has_signal else None,
        "glitches": [_described(model, detector, one) for one in part.glitches],
        "subtracted": bool(cleaned),
        "snr_left": subtracted.snr_left if subtracted else None,
        "left": subtracted.fault or None if subtracted else None,
        "cleaned": _scores(model, cleaned, gps)[0] if cleaned else None,
    }


def _scores(model: Model, detector: Detector, gps: float) -> tuple[Scores, float]:
    """Return them with the noise's level."""
    _, score = model.scorer.loudest(detector.gated, gps)
    found = Scores(snr=score.trigger.snr, chisq_r=score.of("chisq_r"), rank=score.of("rank"))
    return found, score.of(NOISE_LEVEL).get("odds", 1)


def _quality(model: Model, part: DetectorFit, level: float, gps: float) -> Iterator[str]:
    """Yield what is unusual about the data."""
    detector = part.detector
    segment, stretch, (first, last) = detector.segment, detector.stretch, span_around(gps)
    for start, end, reason in stretch.vetoes:
        if reason != NO_DATA and start < last and end > first:
            yield f"{reason}, from {max(start, first):.2f} to {min(end, last):.2f}"
    for start, end in segment.gates:
        yield f"a loud transient from {start:.2f} to {end:.2f} is too far away to be subtracted"
    wavelet, snr, _ = loudest_wavelet(detector, part.residual, detector.region)
    if not part.glitches and snr**2 > _NOTED_SNR**2 + MISMATCH * part.signal_snr**2:
        yield f"a transient of SNR {snr:.1f} at {wavelet.gps:.2f} is too faint or far to matter"
    if segment.notches or segment.band != widest_band(stretch.rate, model.config).bins:
        band = Band(segment.band[0] * DELTA_F, segment.band[1] * DELTA_F, segment.notches)
        yield f"the strain holds only {band}"
    if not 1 / _NOTED_LEVEL < level < _NOTED_LEVEL:
        yield f"the noise has {level:.2f} times its usual variance"


def _described(model: Model, detector: Detector, glitch: Glitch) -> FoundGlitch:
    """The class is the model's whose vectors hold the glitch, or else says what its shape is."""
    whitened = glitch.shape * detector.response
    power, segment = squared(fft.ifft(whitened, norm="ortho")), detector.holding(whitened)
    gps, total = segment.start + int(power.argmax()) / RATE, float(power.sum())
    span = segment.sample(gps - _NEAR_PEAK), segment.sample(gps + _NEAR_PEAK)
    series = model.vectors.subspaces.filter(segment, span)
    held = {name: series.power_of(name).max() for name in model.vectors.tested if name != "generic"}
    label = max(held, key=held.__getitem__, default="")
    if not label or held[label] * segment.variance < _OF_A_CLASS * total:
        hertz = FREQUENCIES[squared(whitened).cumsum().searchsorted(total / 2)]
        seconds = total**2 / float(power @ power) / RATE
        tone = "low tone" if hertz < _LOW_HERTZ else "high tone"
        label = "pulse" if hertz * seconds < _FEW_CYCLES else tone
    return {"gps": round(gps, 4), "snr": float(np.sqrt(total)), "class": label.replace("_", " ")}
