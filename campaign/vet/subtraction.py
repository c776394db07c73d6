"""Take a detector's glitches out of its strain, and test what is left."""

from typing import NamedTuple

import numpy as np
from scipy import fft, special

from campaign.dsp.stretch import Stretch
from campaign.errors import UnusableData
from campaign.model.model import Model
from campaign.numerics.arrays import Array
from campaign.numerics.grid import DURATION
from campaign.vet.detector import RATE, Detector, analysed, touched
from campaign.vet.fit import MISMATCH, DetectorFit, Glitch
from campaign.vet.wavelets import loudest_wavelet

# Gaussian noise exceeds each about once in a thousand glitches.
_LOUDEST_LEFT, _LEAST_CHANCE = 6.0, 1e-3
_PSD_ERROR = 1.15  # of the noise's power in a glitch's own band


class Subtracted(NamedTuple):
    """``strain`` has had the glitches taken out, and ``cleaned`` is it whitened, if it can be.

    ``snr_left`` is the loudest wavelet's where the strain was changed, once the signal is out too.
    ``fault`` says why the strain must not be used, and is empty if it passed.
    """

    strain: Stretch
    cleaned: Detector | None
    snr_left: float | None
    fault: str


def subtract(model: Model, part: DetectorFit, gps: float) -> Subtracted:
    """The test is made on the cleaned strain itself, with the PSD of the fit."""
    own, strain = part.detector, part.cleaned_strain()
    try:
        cleaned = Detector(model, own.ifo, strain, gps)
    except UnusableData as reason:
        return Subtracted(strain, None, None, f"the cleaned strain cannot be used: {reason}")
    change = analysed(model, strain, gps).samples - own.stretch.samples
    first = own.stretch.index(own.segment.start)
    change = np.pad(change, DURATION * own.stretch.rate)[DURATION * own.stretch.rate + first :]
    transform = fft.rfft(change[: DURATION * own.stretch.rate].astype(float)) / own.stretch.rate
    whitened = own.segment.whiten(transform[:-1], own.segment.start)[: len(own.data)]
    residual, allowed = own.data - part.signal + whitened, MISMATCH * part.signal_snr**2 / 4
    faults, loudest = [], 0.0
    for glitch in part.glitches:
        wavelet, snr, _ = loudest_wavelet(own, residual, touched(glitch.span))
        loudest = max(loudest, snr)
        if snr**2 > _LOUDEST_LEFT**2 + allowed:
            where = f"{wavelet.gps:.2f}, near {sum(wavelet.band) / 2:.0f} Hz"
            faults.append(f"a transient of SNR {snr:.1f} is left at {where}")
        elif excess := _excess_snr(own, residual, glitch, allowed):
            span = "{:.2f} to {:.2f}".format(*glitch.span)
            faults.append(f"excess power with an SNR of {excess:.1f} is left from {span}")
    return Subtracted(strain, cleaned, float(loudest), "; ".join(faults))


def _excess_snr(detector: Detector, residual: Array, glitch: Glitch, allowed: float) -> float:
    """Return the SNR of the power in a glitch's time and band, or 0 if noise may have given it."""
    low = max(min(one.band[0] for one in glitch.pieces) * DURATION, detector.segment.band[0])
    high = min(max(one.band[1] for one in glitch.pieces) * DURATION, detector.segment.band[1])
    kept = np.zeros_like(residual)
    kept[int(low) : int(high)] = residual[int(low) : int(high)]
    power, (first, last) = detector.power_in(kept, glitch.span), detector.samples(glitch.span)
    dof = 2 * (min(high, len(residual)) - low) / DURATION * (last - first) / RATE
    is_noise = special.chdtrc(dof, max(power - allowed, 0) / _PSD_ERROR) > _LEAST_CHANCE
    return 0 if is_noise else (power - dof) ** 0.5
