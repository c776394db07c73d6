"""Priors for campaigns and bases that began with the first release's odds."""

import numpy as np

from campaign.dsp.search import Bank
from campaign.dsp.segment import AnalysisSegment
from campaign.numerics.arrays import Array
from campaign.signals.population import Sources
from campaign.signals.prior import Waveform, mixture_weights, template_likelihoods
from campaign.signals.waveforms import TEMPLATE

_SIGNALS = 500
_FLAT_SHARE = 0.05
# The first release kept only its glitches' directions. This is a typical SNR to give them.
_TYPICAL_SNR = 15


def first_template_prior(
    bank: Bank,
    silence: AnalysisSegment,
    ranges: Sources,
    waveform: Waveform,
    rng: np.random.Generator,
) -> Array:
    """Return the templates' probabilities for uniform masses and spins, in a Euclidean universe."""
    rows = [
        (*rng.uniform(*ranges.masses, 2), *rng.uniform(*ranges.spins, 2)) for _ in range(_SIGNALS)
    ]
    snrs, likelihoods = template_likelihoods(bank, silence, np.array(rows, TEMPLATE), waveform)
    return mixture_weights(snrs**3 / np.sum(snrs**3), likelihoods, _FLAT_SHARE)


def snrs_of_prototypes(prototypes: Array, vectors: int) -> Array:
    """Return complex SNRs, (glitches, vectors, 1), that stand in for a basis's training glitches.

    Their loudness is not known, nor what lay along the vectors after the prototypes' own.
    """
    series = np.full((len(prototypes), vectors, 1), 1 + 1j)  # the power that noise would have
    series[:, : prototypes.shape[1], 0] = prototypes * _TYPICAL_SNR
    return series
