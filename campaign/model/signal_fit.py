"""Learn the odds' families of short signals from a population's own waveforms."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import fft

from campaign.errors import CampaignError
from campaign.model import learning
from campaign.numerics.arrays import Array, squared
from campaign.numerics.grid import DURATION, FREQUENCIES, RATE
from campaign.odds.hypotheses.short_signals import ShortSignals
from campaign.odds.hypotheses.templates import SignalPrior
from campaign.signals import waveforms
from campaign.signals.population import REFERENCE_DISTANCE, Sources, isotropic

_DRAWS, _MOST_SIGNALS, _FEWEST_SIGNALS = 20_000, 2400, 200
_LONGEST_CHIRP = 0.5  # seconds from 20 Hz: a chirp mass above 42 M☉
_SECONDS, _HALF_WINDOW = 2, 0.2
_VECTORS, _VECTORS_FROM = 24, 500
# More and narrower families fit the usual signal better, but not the odd one that is lost.
_SIGNALS_PER_FAMILY, _PASSES = 120, 15
_TYPICAL_SNR = 20  # families are told apart as they would be at this SNR
_STRAY_POWER = 0.01  # in any direction, for signals that were not drawn and for other PSDs
# Of the short signals' weight. The rest stays with the templates, which fit some of them exactly.
_SHARE = 0.7
# A signal that no family holds passes for a burst, and no population is sure. So this share of the
# families is learnt from sources of any mass ratio and spin, up to so many times the largest mass.
_WIDER_SHARE, _HEAVIER, _FASTEST = 0.5, 1.3, 0.99
# Nor is any waveform model, least of all at the merger. So the wider sources take turns among
# these and the population's own. IMRPhenomTPHM and SEOBNRv4PHM are left for testing.
_OTHER_APPROXIMANTS = ("IMRPhenomXO4a", "IMRPhenomXPNR")
# Detectors and runs differ most below this frequency, in Hz. There each signal is whitened with a
# further power of the frequency, whose index has this standard deviation.
_TILT_BELOW, _TILT = 80, 0.5
_MERGER_HZ = 2500  # over the total mass in M☉. Some models cannot start above it.


def learn_short_signals(
    population: Sources,
    approximant: str,
    inverse_asd: Array,
    f_low: float,
    rng: np.random.Generator,
) -> ShortSignals | None:
    """Return the population's short signals, whose weights add up to 1, or None if it has too few.

    ``inverse_asd`` whitens them, and steps by DELTA_F.
    """
    expected = _short_sources(population, rng)
    if (count := min(len(expected), _MOST_SIGNALS)) < _FEWEST_SIGNALS:
        return None
    low, high = population.masses
    wider = replace(
        population,
        masses=(low, _HEAVIER * high),
        spins=(0 if population.precessing else -_FASTEST, _FASTEST),
        mass_index=0,
        min_mass_ratio=0,
    )
    others = _short_sources(wider, rng)[: int(_WIDER_SHARE * count)]
    own = expected[: count - len(others)]
    sources, models = np.concatenate([own, others]), (approximant, *_OTHER_APPROXIMANTS)
    step = DURATION // _SECONDS
    below_knee = FREQUENCIES[::step].clip(f_low / 2, _TILT_BELOW) / _TILT_BELOW

    def whitened() -> Iterator[Array]:
        for row in rng.permutation(count):
            source, model = sources[row], models[row % len(models) if row >= len(own) else 0]
            start = min(0.9 * f_low, _MERGER_HZ / (source["mass1"] + source["mass2"]))
            try:
                with waveforms.lal_silenced():
                    strain = waveforms.detector_strain(source, model, start, _SECONDS)
            except CampaignError:
                if row < len(own):
                    raise
                continue  # the wider population may go beyond the approximant's range
            yield strain * inverse_asd[::step] * below_knee ** rng.normal(0, _TILT)

    rows = np.array([_centred(transform, rng) for transform in whitened() if transform.any()])
    if len(rows) < _FEWEST_SIGNALS:
        return None
    vectors = learning.decompose(rows[:_VECTORS_FROM], _VECTORS).vectors
    return ShortSignals(vectors, *_families(learning.directions(rows, vectors), rng))


def shared_prior(templates: Array, weights: Array, short: ShortSignals) -> SignalPrior:
    """Return the prior in which the families take their share of the short templates' weights."""
    taken = _SHARE * weights * (waveforms.chirp_times(templates, 20) < _LONGEST_CHIRP)
    if not taken.any():
        return SignalPrior(weights)
    kept = weights - taken
    return SignalPrior(kept / kept.sum(), replace(short, weights=short.weights * taken.sum()))


def _short_sources(population: Sources, rng: np.random.Generator) -> Array:
    """Return those of _DRAWS sources whose signals are short."""
    sources = isotropic(population, _DRAWS, rng)[0]
    sources["distance"] = REFERENCE_DISTANCE
    return sources[waveforms.chirp_times(sources, 20) < _LONGEST_CHIRP]


def _centred(whitened: Array, rng: np.random.Generator) -> Array:
    """Return a window of the signal at RATE, centred as well as a search at 1024 Hz would."""
    series = fft.fftshift(fft.ifft(whitened / np.abs(whitened).max(), _SECONDS * RATE))
    centre = np.average(np.arange(len(series)), weights=squared(series) ** 2) + rng.uniform(-2, 2)
    window = learning.taper(_HALF_WINDOW)
    samples = round(centre) - len(window) // 2 + np.arange(len(window))
    return (series.real.take(samples, mode="wrap") * window).astype(np.float32)


def _families(directions: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """Return the families' covariances and shares. Each signal joins its likeliest family."""
    count, size = len(directions) // _SIGNALS_PER_FAMILY, directions.shape[1]
    seeds = directions[rng.choice(len(directions), count, replace=False)]
    members = squared(directions @ seeds.conj().T).argmax(axis=1)
    for _ in range(_PASSES):
        groups = [directions[members == family] for family in np.unique(members)]
        covariances = np.array([group.T @ group.conj() / len(group) for group in groups], complex)
        covariances += _STRAY_POWER / size * np.eye(size)
        shares = np.array([len(group) for group in groups]) / len(directions)
        with_noise = _TYPICAL_SNR**2 / 2 * covariances + np.eye(size)
        inverses = np.linalg.inv(with_noise)
        distances = np.vecdot(directions, directions @ inverses.mT).real * _TYPICAL_SNR**2 / 2
        costs = np.linalg.slogdet(with_noise)[1] + np.trace(inverses, axis1=1, axis2=2).real
        members = (distances + (costs - np.log(shares))[:, None]).argmin(axis=0)
    return covariances, shares
