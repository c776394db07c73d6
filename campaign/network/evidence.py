"""The evidence for a signal, from short series of complex SNRs: in one detector, and in two.

An evidence is a likelihood ratio against Gaussian noise, averaged over the signals' prior and over
a window's times. Sources fill a volume, so the prior of the network's SNR ρ is ρ⁻⁴.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from campaign.network.sky_table import SkyTable
from campaign.network.whitened import RATE
from campaign.numerics.amplitude import log_slow_factor
from campaign.numerics.arrays import Array, power_of_two, squared
from campaign.numerics.log_sums import log_sum
from campaign.odds.hypotheses.short_signals import SNRS

MARGIN = 4  # samples at each end of a series, which serve only to interpolate it
_IGNORED = 9  # terms that lie so many nats below the largest add nothing that matters
_CELLS, _PASSES = 128, 4  # so many pairs of a template and a time stand for all
_SNR_A_SUBDIVISION, _SUBDIVISIONS = 3.5, (2, 8)  # a louder peak is narrower
_SNR_SLOPE = 2.5  # the prior and the phase make Λ fall behind exp(ρ² / 2) by this power of ρ²
_LARGEST_SIZE = 2.5  # of a family's SNR that matters, over the data's own


class Families(NamedTuple):
    """The families of short signals, at each of SNRS.

    The log likelihood ratio of SNRs z along a family's axes is Σ factors |z|² / 2 + constants.
    They are (families, SNRs, axes) and (families, SNRs), and the constants hold the prior.
    """

    factors: Array
    constants: Array


class Fit(NamedTuple):
    """The templates' evidence, and the likeliest one's row, with each detector's SNR and time.

    Times are in seconds from the middle of the series.
    """

    log_evidence: float
    row: int
    z: tuple[complex, complex]
    times: tuple[float, float]


class Geometry(NamedTuple):
    """How two series are related. ``ratio`` is the partner's sensitivity over the anchor's."""

    table: SkyTable
    anchor_is_first: bool
    ratio: float

    def log_mean(self, delays: Array, anchor: Array, partner: Array, cross: Array) -> Array:
        if self.anchor_is_first:
            return self.table.log_mean(self.ratio, delays, (anchor, partner, cross))
        return self.table.log_mean(1 / self.ratio, -delays, (partner, anchor, cross.conj()))


class _Terms(NamedTuple):
    """Each term's row, its column in each series, its delay in seconds, and ln of its weight."""

    rows: Array
    own: Array
    other: Array
    delays: Array
    log_weights: Array


def delay_samples(table: SkyTable) -> int:
    """Return the samples by which a partner's series must outreach the anchor's at each end."""
    return math.ceil(table.longest_delay * RATE)


def single_templates(z: Array, log_priors: Array) -> float:
    """Return ln Σᵢ priorᵢ ∫ Λ(|zᵢ(t)|) dt, for one detector's series, (templates, times)."""
    parts = _subdivisions(z)
    snr = np.abs(_interpolated(z, parts))
    return log_sum(snr**2 / 2 + log_slow_factor(snr) + log_priors[:, None]) - math.log(RATE * parts)


def from_peaks(powers: Array, bandwidths: Array, log_priors: Array) -> float:
    """Return about the same from each template's largest SNR², whose peak lasts 1 / (√2π σ_f ρ)."""
    snr = np.sqrt(np.maximum(powers, 1))
    seconds = 1 / (math.sqrt(2 * math.pi) * bandwidths * snr)
    return log_sum(powers / 2 + log_slow_factor(snr) + log_priors + np.log(seconds))


def single_families(z: Array, families: Families) -> float:
    """Return that evidence for the families' series, (families, axes, times)."""
    parts = _subdivisions(z)
    powers = families.factors @ squared(_interpolated(z, parts))
    return log_sum(powers / 2 + families.constants[..., None]) - math.log(RATE * parts)


def coherent_templates(anchor: Array, partner: Array, log_priors: Array, sky: Geometry) -> Fit:
    """Return ln Σᵢ priorᵢ ∫ ⟨Λ(|u†zᵢ(t, t + τ)|)⟩ dt, averaged over the sources' u and τ.

    Each row of the two series is one template's, with the same middle in both.
    """
    parts = _subdivisions(anchor, partner)
    ours, theirs = _interpolated(anchor, parts), _interpolated(partner, parts)
    terms = _terms(squared(ours), squared(theirs), log_priors, sky, parts)
    rows, own, other, delays, log_weights = terms
    first, second = ours[rows, own], theirs[rows, other]
    powers = squared(first), squared(second)
    total = powers[0] + powers[1]
    # Λ's slow factor is taken at the whole SNR, and its slope goes into the matrix.
    scale = np.maximum(1 - 2 * _SNR_SLOPE / np.maximum(total, 1), 0)
    logs = sky.log_mean(delays, scale * powers[0], scale * powers[1], scale * second * first.conj())
    logs += total * (1 - scale) / 2 + log_slow_factor(np.sqrt(total))
    best = int((logs + log_priors[rows]).argmax())
    time = (own.item(best) - ours.shape[1] // 2) / (RATE * parts)
    return Fit(
        log_sum(logs + log_weights),
        rows.item(best),
        (first.item(best), second.item(best)),
        (time, time + delays.item(best)),
    )


def coherent_families(anchor: Array, partner: Array, families: Families, sky: Geometry) -> float:
    """Return the same for the families. Both detectors see one shape, in the proportion u.

    So the matrix of a family is the sum of z z† over its axes, each with its factor.
    """
    parts = _subdivisions(anchor, partner)
    ours, theirs = _interpolated(anchor, parts), _interpolated(partner, parts)
    by_axis = squared(ours), squared(theirs)
    loudest = math.sqrt(sum(float(power.sum(axis=1).max()) for power in by_axis))
    sizes = max(int(SNRS.searchsorted(_LARGEST_SIZE * loudest)), 1)
    factors, constants = families.factors[:, :sizes], families.constants[:, :sizes].ravel()
    powers = [(factors @ power).reshape(len(constants), -1) for power in by_axis]
    rows, own, other, delays, log_weights = _terms(powers[0], powers[1], constants, sky, parts)
    family = rows // sizes
    products = theirs[family, :, other] * ours[family, :, own].conj()
    cross = np.vecdot(factors.reshape(len(constants), -1)[rows], products)
    logs = sky.log_mean(delays, powers[0][rows, own], powers[1][rows, other], cross)
    return log_sum(logs + log_weights)


def _terms(anchor: Array, partner: Array, log_priors: Array, sky: Geometry, parts: int) -> _Terms:
    """Return the terms that stand for the whole sum, given each detector's power, (rows, times).

    No term exceeds its prior times the exponential of half the two detectors' summed power.
    """
    spare = (partner.shape[1] - anchor.shape[1]) // 2
    reach = int(sky.table.longest_delay * RATE * parts)
    lags = np.arange(-reach, reach + 1)
    nearby = ndimage.maximum_filter1d(partner, len(lags))[:, spare : spare + anchor.shape[1]]
    cells, chances = _thinned(((anchor + nearby) / 2 + log_priors[:, None]).ravel())
    rows, own = np.divmod(cells, anchor.shape[1])
    powers = partner.take((rows * partner.shape[1] + own + spare)[:, None] + lags)
    kept, lag = np.nonzero(powers > powers.max(axis=1, keepdims=True) - 2 * _IGNORED)
    rows, own, log_weights = rows[kept], own[kept], (log_priors[rows] - np.log(chances))[kept]
    log_weights -= 2 * math.log(RATE * parts)
    return _Terms(rows, own, own + spare + lags[lag], lags[lag] / (RATE * parts), log_weights)


def _thinned(logs: Array) -> tuple[Array, Array]:
    """Return about _CELLS indices, and each one's chance. The largest are certain.

    The rest are picked at even steps of their running sum, which needs no random numbers.
    """
    sizes = np.exp(np.maximum(logs - logs.max(), -2 * _IGNORED))
    certain = sizes.sum() / _CELLS
    for _ in range(_PASSES):
        certain = np.minimum(sizes, certain).sum() / _CELLS
    chances = np.minimum(sizes / certain, 1)
    picked = np.flatnonzero(np.diff(np.floor(chances.cumsum(dtype=float) + 0.5), prepend=0))
    return picked, chances[picked]


def _subdivisions(*series: Array) -> int:
    """Return into how many parts a sample must be divided, to resolve the loudest peak."""
    loudest = max(float(np.abs(z).max()) for z in series)
    fewest, most = _SUBDIVISIONS
    return min(power_of_two(max(loudest / _SNR_A_SUBDIVISION, fewest)), most)


def _interpolated(z: Array, parts: int) -> Array:
    """Return the series between its margins, at ``parts`` times the rate."""
    finer = z.reshape(-1, z.shape[-1]) @ _interpolator(z.shape[-1], parts)
    return finer.reshape(*z.shape[:-1], -1)


@cache
def _interpolator(length: int, parts: int) -> Array:
    """Return the least-squares interpolator, for a spectrum like that of a whitened merger."""
    frequencies = np.arange(RATE) + 0.5
    amplitudes = (1 + (frequencies / 150) ** 4) ** -0.5
    finer = np.arange(MARGIN * parts, (length - 1 - MARGIN) * parts + 1) / parts
    known, wanted = (
        amplitudes[:, None] * np.exp(2j * np.pi * np.outer(frequencies, times / RATE))
        for times in (np.arange(length), finer)
    )
    return np.linalg.lstsq(known, wanted)[0].astype(np.complex64)
