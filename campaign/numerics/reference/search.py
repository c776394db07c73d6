"""Matched filtering: with a few filters at many times, and with one template at one time."""

import math
from functools import cache

import numpy as np

from campaign.numerics import transforms
from campaign.numerics.arrays import Array, squared
from campaign.numerics.filters import Filters
from campaign.numerics.grid import BINS, ramp


def filter_outputs(
    filters: Filters, data: Array, first: int, count: int, scale: float
) -> tuple[Array, Array]:
    """Return each filter's output z at ``count`` times, and each group's sum of |z|².

        z[f, t] = scale Σₖ conjugates[f, k] data[k] exp(2πi k (first + t) / n)

    ``data`` is a Fourier transform of length n. The results are (filters, count) and (groups,
    count). Times wrap round, so ``first`` may be negative.
    """
    z = _outputs(filters, data, first, count) * np.float32(scale)
    return z, filters.membership @ squared(z)


def bank_snr(
    filters: Filters, data: Array, first: int, count: int, mixing: Array, scales: Array
) -> tuple[Array, Array]:
    """Return the SNRs of templates that are combinations of a few filters, and each one's peak.

        snr[i, t] = scales[i] |Σ_f mixing[i, f] z[f, t]|,   with z as in ``filter_outputs``

    ``snr`` is (templates, count). The peaks leave out the first and the last time, which are there
    only so that a peak at the window's edge can be interpolated.
    """
    snr = np.abs((mixing * scales[:, None]) @ _outputs(filters, data, first, count))
    return snr, snr[:, 1:-1].max(axis=1)


def loudest_outputs(
    filters: Filters, weights: Array, turns: Array, data: Array, first: int, count: int, step: int
) -> Array:
    """Return the largest weighted square of each filter's output, in ``count`` runs of ``step``.

    It is sought at each time t, and midway to the next, where the neighbours are added in phase:

        weights[0, f] |z[f, t]|²   and   weights[1, f] |z[f, t] + turns[f] z[f, t + 1]|²

    The runs begin at ``first``. z is as in ``filter_outputs``, with a scale of 1. The result is
    (count, filters).
    """
    z = _outputs(filters, data, first, count * step + 1)
    on_time = squared(z[:, :-1]) * weights[0, :, None]
    midway = squared(z[:, :-1] + turns[:, None] * z[:, 1:]) * weights[1, :, None]
    return np.maximum(on_time, midway).reshape(-1, count, step).max(axis=2).T


def _outputs(filters: Filters, data: Array, first: int, count: int) -> Array:
    outputs = transforms.backward(filters.conjugates, data)
    if 0 <= first <= len(data) - count:
        return outputs[:, first : first + count]
    return outputs.take(np.arange(first, first + count), axis=1, mode="wrap")


def peaks_above(
    snr: Array, floor: float, indices: Array, peaks: Array, step: int
) -> list[tuple[float, int, int]]:
    """Return the height, template and sample of each local maximum of the SNR above ``floor``.

    ``snr`` is from ``bank_snr``, with ``step`` samples between its columns, and samples count from
    its second column. Its rows are the bank's templates ``indices``, and ``peaks`` holds the
    largest SNR of every template in the bank. Height and sample are interpolated between columns.
    """
    rows = np.flatnonzero(peaks[indices] >= floor)
    inner, last = snr[rows, 1:-1], snr.shape[1] - 3
    is_peak = inner >= floor
    is_peak[:, 1:] &= inner[:, 1:] >= inner[:, :-1]
    is_peak[:, :-1] &= inner[:, :-1] >= inner[:, 1:]
    found = []
    for position in np.flatnonzero(is_peak).tolist():
        row, column = rows[position // (last + 1)], position % (last + 1)
        height, place = _vertex(snr[row, column : column + 3].tolist(), column, last)
        found.append((height, int(indices[row]), round(place * step)))
    return found


def _vertex(values: list[float], column: int, last: int) -> tuple[float, float]:
    """Return the height and place of the Gaussian through three values, within 0 to ``last``."""
    left, middle, right = [math.log(value + 1e-9) for value in values]
    slope, curvature = (right - left) / 2, min(left + right - 2 * middle, -1e-30)
    offset = min(max(column - slope / curvature, 0), last) - column
    return math.exp(middle + offset * (slope + curvature * offset / 2)), column + offset


def correlate(
    conjugate: Array, power: Array, overwhitened: Array, inverse_psd: Array, sample: int
) -> tuple[Array, float, complex, tuple[float, float]]:
    """Match one template h to an analysis segment d, at the time t of one sample.

    ``conjugate`` is h* and ``power`` is |h|², on as many bins as the template holds.
    ``overwhitened`` is d × inverse_psd. See Allen et al., gr-qc/0509116, section IV.

    Returns
    -------
    terms : h* d inverse_psd exp(2πi f t), for each bin.
    variance : σ² = Σ |h|² inverse_psd.
    total : the sum of the terms, which is σ times the complex SNR.
    beside : the modulus of that sum one sample later, and one sample earlier.
    """
    length = len(power)
    terms = ramp(sample, length)
    terms *= conjugate
    terms *= overwhitened[:length]
    turn = _delay(-1, BINS)[:length]
    beside = abs(complex(np.dot(turn, terms))), abs(complex(np.vdot(turn, terms)))
    return terms, float(power @ inverse_psd[:length]), complex(terms.sum()), beside


def template_series(
    conjugate: Array, inverse_asd: Array, late: int, scale: float, length: int
) -> Array:
    """Return scale × a whitened template, as ``length`` complex values that span the segment.

    Only the first ``length`` bins enter. The template's time zero is ``late`` samples after the
    first value, and the series repeats, so what comes before the merger lies at its end.
    """
    whitened = np.conjugate(conjugate[:length])
    whitened *= inverse_asd[: len(whitened)]
    series = transforms.padded_backward(whitened, _delay(late, length)[: len(whitened)], length)
    return series * np.float32(scale)


@cache
def _delay(samples: int, bins: int) -> Array:
    return ramp(-samples, bins)


def overlap_peak(conjugate: Array, whitened: Array) -> tuple[float, float, float]:
    """Return two templates' squared overlap at its best time, at the one before and the one after.

    The overlap is Σ conjugate × whitened × exp(2πi f t), at twice as many times as frequencies.
    """
    power = squared(transforms.padded_backward(conjugate, whitened, 2 * len(whitened)))
    best = int(power.argmax())
    return power.item(best), power.item(best - 1), power.item((best + 1) % len(power))
