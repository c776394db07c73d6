"""How likely each template is to be the one that a detectable signal matches best."""

import numpy as np

from campaign.filtering.frame import RATE, Array, Frame
from campaign.filtering.search import Bank
from campaign.sources.waveforms import TEMPLATE, template_spectrum

_SIGNALS = 500
_THRESHOLD_SNR = 7
_MERGER = 8
_WINDOW = (_MERGER * RATE - 256, _MERGER * RATE + 256)
_FLAT_SHARE = 0.05
_PASSES = 20


def template_prior(
    bank: Bank,
    silence: Frame,
    masses: tuple[float, float],
    spins: tuple[float, float],
    approximant: str,
    f_low: float,
    rng: np.random.Generator,
) -> Array:
    """Mixture weights for sources uniform in mass and spin, each counted by its volume.

    ``silence`` is a frame of zeros with the reference spectrum. A small flat share leaves no
    template without a chance.
    """
    volumes, likelihoods = [], []
    for _ in range(_SIGNALS):
        source = np.array([(*rng.uniform(*masses, 2), *rng.uniform(*spins, 2))], TEMPLATE)[0]
        signal = silence.whiten(template_spectrum(source, approximant, f_low), _MERGER)
        snr = float(np.linalg.norm(signal))
        _, snr_squared = bank.search(silence.plus(signal * (_THRESHOLD_SNR / snr)), _WINDOW)
        volumes.append(snr**3)
        likelihoods.append(np.exp((snr_squared - snr_squared.max()) / 2))
    shares, fits = np.array(volumes) / sum(volumes), np.array(likelihoods, float)
    weights = np.full(bank.size, 1 / bank.size)
    for _ in range(_PASSES):
        weights *= (shares / (fits @ weights)) @ fits
    return (1 - _FLAT_SHARE) * weights + _FLAT_SHARE / bank.size
