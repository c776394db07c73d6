"""The functions of ``reference``, through the C in src/. Their docstrings are there.

This module allocates the results and packs the arguments. What the C cannot take, such as a
transform whose length is no power of two, it hands to the reference.
"""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from campaign.numerics import reference
from campaign.numerics.amplitude import slow_factor
from campaign.numerics.arrays import Array
from campaign.numerics.builds import usable_builds
from campaign.numerics.filters import Filters
from campaign.numerics.grid import DURATION
from campaign.numerics.log_sums import log_total
from campaign.numerics.mixture import Mixture
from campaign.numerics.projection import PARALLEL
from campaign.numerics.reference.chisq import DEEPEST_TILE, TILE_REACH, end_for_widths
from campaign.numerics.reference.conditioning import LINE, MOST_SEGMENTS_AT_ONCE
from campaign.numerics.reference.odds import IGNORED_TEMPLATES
from campaign.numerics.reference.simulation import DEEPEST_GLITCH

kernels: Any = next(iter(usable_builds()), None)
_LENGTHS = {2**order for order in range(9, 17)}  # of the transforms that the C can do


def forward_transform(values: Array, scale: float) -> Array:
    if len(values) not in _LENGTHS:
        return reference.forward_transform(values, scale)
    kernels.transform(values, scale, -1, out := np.empty(len(values), np.complex64))
    return out


def inverse_transform(values: Array, length: int) -> Array:
    if length not in _LENGTHS:
        return reference.inverse_transform(values, length)
    kernels.transform(values, 1, 1, out := np.empty(length, np.complex64))
    return out


def median_power(samples: Array, starts: Array, window: Array) -> Array:
    fits = len(window) in _LENGTHS and len(starts) <= MOST_SEGMENTS_AT_ONCE
    if not (fits and samples.dtype == np.float32):
        return reference.median_power(samples, starts, window)
    kernels.median_power(samples, starts, window, out := np.empty(len(window) // 2 + 1, np.float32))
    return out


def smoothed_power(power: Array) -> Array:
    kernels.smooth(out := power.copy(), LINE)
    return out


def whitened_transform(samples: Array, scale: float, inverse_asd: Array) -> Array:
    if len(samples) not in _LENGTHS:
        return reference.whitened_transform(samples, scale, inverse_asd)
    kernels.whiten(samples, scale, inverse_asd, out := np.empty(len(inverse_asd), np.complex64))
    return out


def filter_outputs(
    filters: Filters, data: Array, first: int, count: int, scale: float
) -> tuple[Array, Array]:
    z = np.empty((len(filters.owners), count), np.complex64)
    power = np.empty((filters.groups, count), np.float32)
    packed = filters.packed(kernels.LANES)
    kernels.filter_outputs(packed, data, first, scale, filters.owners, z, power)
    return z, power


def loudest_outputs(
    filters: Filters, weights: Array, turns: Array, data: Array, first: int, count: int, step: int
) -> Array:
    loudest, packed = np.empty((count, len(turns)), np.float32), filters.packed(kernels.LANES)
    kernels.loudest_outputs(packed, weights, turns, data, first, step, loudest)
    return loudest


def bank_snr(
    filters: Filters, data: Array, first: int, count: int, mixing: Array, scales: Array
) -> tuple[Array, Array]:
    snr, peaks = np.empty((len(scales), count), np.float32), np.empty(len(scales), np.float32)
    kernels.bank_snr(filters.packed(kernels.LANES), data, first, mixing, scales, snr, peaks)
    return snr, peaks


def peaks_above(
    snr: Array, floor: float, indices: Array, peaks: Array, step: int
) -> list[tuple[float, int, int]]:
    return kernels.peaks_above(snr, floor, indices, peaks, step)


def correlate(
    conjugate: Array, power: Array, overwhitened: Array, inverse_psd: Array, sample: int
) -> tuple[Array, float, complex, tuple[float, float]]:
    terms = np.empty(len(power), np.complex64)
    variance, total, beside = kernels.correlate(
        conjugate, power, overwhitened, inverse_psd, sample, terms
    )
    return terms, variance, total, beside


def template_series(
    conjugate: Array, inverse_asd: Array, late: int, scale: float, length: int
) -> Array:
    series = np.empty(length, np.complex64)
    kernels.template_series(conjugate, inverse_asd, late, scale, series)
    return series


def overlap_peak(conjugate: Array, whitened: Array) -> tuple[float, float, float]:
    return kernels.overlap_peak(conjugate, whitened)


def equal_power_edges(power: Array, inverse_psd: Array, bins: int) -> Array:
    kernels.equal_power_edges(power, inverse_psd, edges := np.empty(bins, np.int64))
    return edges


def bin_scatter(terms: Array, edges: Array, share: complex) -> float:
    return kernels.bin_scatter(terms, edges, share)


def sine_gaussian_power(
    overwhitened: Array,
    inverse_psd: Array,
    sample: int,
    end: int,
    offsets: tuple[float, ...],
    quality: float,
) -> float:
    tiles = end, end_for_widths(end), _in_bins(offsets), quality, TILE_REACH, DEEPEST_TILE
    return kernels.sine_gaussian_power(overwhitened, inverse_psd, sample, *tiles)


@lru_cache
def _in_bins(offsets: tuple[float, ...]) -> Array:
    return np.array(offsets, float) * DURATION


def orthogonal_terms(
    conjugates: Array, excerpt: Array, template: Array, first: int, turn: int, template_z: complex
) -> list[float]:
    return kernels.orthogonal_terms(
        conjugates, excerpt, template, first, turn, template_z, PARALLEL
    )


def subspace_chisq(
    vectors: Array,
    z: Array,
    rows: slice,
    column: int,
    template: Array,
    lag: int,
    template_z: complex,
) -> tuple[float, int, float]:
    return kernels.subspace_chisq(
        vectors, z, rows.start, rows.stop, column, template, lag, template_z, PARALLEL
    )


def template_evidence(blocks: list[tuple[Array, Array]], peaks: Array, prior: Array) -> float:
    floor = kernels.greatest_height(peaks, prior) - IGNORED_TEMPLATES
    shared = peaks, prior, floor, slow_factor()
    return log_total(*[kernels.template_evidence(snr, rows, *shared) for rows, snr in blocks])


def burst_logs(
    series: Array,
    window: Array,
    starts: range,
    columns: slice,
    scales: Array,
    weights: Array,
) -> Array:
    logs, tiles = np.empty(len(starts)), (columns.start, scales, weights, slow_factor())
    kernels.burst_logs(series, window, starts.start, starts.step, *tiles, logs)
    return logs


def burst_evidence(samples: Array, lengths: Array, logs: Array, first: int, last: int) -> float:
    return kernels.burst_evidence(samples, lengths, logs, first, last)


def glitch_evidence(
    mixture: Mixture,
    z: Array,
    power: Array,
    amplitudes: slice,
    is_faint: bool,
    columns: slice,
    known: Array,
) -> tuple[float, int]:
    chosen = amplitudes.start, amplitudes.stop, is_faint, columns.start, columns.stop
    return kernels.glitch_evidence(z, power, *mixture, *chosen, known)


def residual_power(series: Array, first: int, length: int, template: Array, z: complex) -> Array:
    kernels.residual_power(series, first, template, z, sums := np.empty(length + 1))
    return sums


def mismatch_evidence(
    mismatches: Array, probabilities: Array, tests: list[Any], snr: Array | float
) -> Array:
    if isinstance(snr, np.ndarray):
        return reference.mismatch_evidence(mismatches, probabilities, tests, snr)
    kernels.mismatch_evidence(mismatches, probabilities, tests, snr, logs := np.empty(len(tests)))
    return logs


def log_gaussian(log_frequencies: Array, centre: float, sharpness: float, factor: complex) -> Array:
    if log_frequencies.dtype != np.float32:
        return reference.log_gaussian(log_frequencies, centre, sharpness, factor)
    out = np.empty(len(log_frequencies), np.complex64)
    kernels.log_gaussian(log_frequencies, centre, sharpness, DEEPEST_GLITCH, factor, out)
    return out


def add_transient(
    strain: Array, transient: Array, inverse_variance: Array, gains: Array, snr: float, turns: float
) -> None:
    scale = snr / kernels.weighted_power(transient, inverse_variance) ** 0.5
    kernels.add_turned(transient, gains, scale, -2 * math.pi * turns, strain)


def running_counts(weights: Array, columns: Array, values: Array) -> Array:
    if weights.dtype != np.uint8:
        return reference.running_counts(weights, columns, values)
    counts = np.empty((len(weights), len(columns) + 1))
    kernels.running_counts(weights, columns, values, counts)
    return counts
