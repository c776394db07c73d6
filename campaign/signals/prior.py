"""How likely each template is to be the one that a detectable signal matches best."""

from collections.abc import Callable

import numpy as np

from campaign.dsp.search import Bank
from campaign.dsp.segment import AnalysisSegment
from campaign.numerics.arrays import Array
from campaign.numerics.grid import RATE
from campaign.signals.population import REFERENCE_DISTANCE, Sources, isotropic
from campaign.signals.waveforms import TEMPLATE

_FEWEST_SIGNALS, _SIGNALS_PER_TEMPLATE, _MOST_SIGNALS = 200, 3, 6000
_THRESHOLD_SNR = 7
_MERGER = 8
_WINDOW = (_MERGER * RATE - 256, _MERGER * RATE + 256)
_PASSES = 20
_HUBBLE_DISTANCE, _MATTER = 4426, 0.309  # Mpc; Planck 2015
_MEAN_REACH = 1 / 2.26  # of all orientations and sky positions, relative to the best
# However wrong the population, a flat share of 0.4 leaves every signal within one nat of what
# equal weights would give it.
_FLAT_SHARE = 0.4
# Gives the Fourier transform for a row of masses and aligned spins, face on at REFERENCE_DISTANCE.
Waveform = Callable[[np.void], Array]


def template_prior(
    bank: Bank,
    silence: AnalysisSegment,
    population: Sources,
    waveform: Waveform,
    rng: np.random.Generator,
) -> Array:
    """Return each template's probability of being the best match to a detectable signal.

    Sources are drawn from the population, and each counts for the volume in which it would be seen.
    ``silence`` is a segment of zeros with the reference PSD.
    """
    count = int(np.clip(_SIGNALS_PER_TEMPLATE * bank.size, _FEWEST_SIGNALS, _MOST_SIGNALS))
    sources = isotropic(population, count, rng)[0][list(TEMPLATE.names or ())]
    snrs, likelihoods = template_likelihoods(bank, silence, sources, waveform)
    volumes = rough_volume(REFERENCE_DISTANCE * _MEAN_REACH * snrs / _THRESHOLD_SNR)
    shares, weights = volumes / volumes.sum(), np.full(bank.size, 1 / bank.size)
    for _ in range(_PASSES):  # of expectation maximisation
        weights *= (shares / (likelihoods @ weights)) @ likelihoods
    return (1 - _FLAT_SHARE) * weights + _FLAT_SHARE / bank.size


def rough_volume(distances: Array) -> Array:
    """Return a ``Shell``'s volume out to these distances, to 1%, with no wait for Astropy."""
    z = np.geomspace(1e-6, 30, 1000)
    comoving = _HUBBLE_DISTANCE * np.cumsum(
        np.diff(z, prepend=0) / np.sqrt(1 + _MATTER * ((1 + z) ** 3 - 1))
    )
    enclosed = np.cumsum(np.diff(4 / 3 * np.pi * (comoving / 1000) ** 3, prepend=0) / (1 + z))
    return np.asarray(np.interp(distances, comoving * (1 + z), enclosed))


def template_likelihoods(
    bank: Bank, silence: AnalysisSegment, sources: Array, waveform: Waveform
) -> tuple[Array, Array]:
    """Return each source's SNR, and each template's relative likelihood were it at the threshold.

    The likelihoods are exp(ρ² / 2) over the best template's, as (sources, templates).
    """
    snrs, likelihoods = [], []
    for source in sources:
        signal = silence.whiten(waveform(source), _MERGER)
        snrs.append(snr := float(np.linalg.norm(signal)))
        scaled = signal * (_THRESHOLD_SNR / snr) if snr else signal
        peaks = bank.survey(silence.plus(scaled), _WINDOW).peaks_squared
        likelihoods.append(np.exp((peaks - peaks.max()) / 2))
    return np.array(snrs), np.array(likelihoods, float)
