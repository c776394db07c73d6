"""Fill a gate with the noise that the strain around it predicts (Zackay et al., arXiv:1908.05644).

Zeroing the samples would switch every spectral line off and on. That spreads a line's power over
frequencies that whitening does not suppress, where it reads as a burst. The fill carries the lines
through the gate, and leaves the least whitened power that any fill can.
"""

from collections.abc import Callable, Iterable, Iterator
from itertools import accumulate, pairwise
from math import ceil

import numpy as np
from scipy import fft
from scipy.linalg.blas import daxpy, ddot

from campaign.numerics.arrays import Array, rise
from campaign.numerics.grid import DURATION

# Two times in seconds, from the first sample.
Span = tuple[float, float]

_MIN_WEIGHT = 1e-10  # of the largest; it keeps the equations solvable in double precision
_JOINED = 0.1  # seconds; gates that lie closer are filled as one
# Of a longer gate only so many seconds at each end are filled, in which the lines fade.
_FILLED_END = 1.5
_MARGIN, _MARGIN_TAPER = 6, 3  # seconds of strain on each side that predict the fill
_TOLERANCE, _MOST_STEPS = 1e-4, 50  # in SNR² that a better fill could still remove


def inpaint(samples: Array, rate: int, gates: Iterable[Span], psd: Array, band: Span) -> None:
    """Fill the gates in place. What the samples held there has no effect on the result.

    ``psd`` is one-sided and steps by 1 / DURATION Hz. ``band``, in Hz, is what will be analysed.
    """
    holes = []
    for first, last in _merged(gates, rate, len(samples)):
        samples[first:last], end = 0, round(_FILLED_END * rate)
        is_long = last - first > 2 * end + _JOINED * rate
        holes += [(first, first + end), (last - end, last)] if is_long else [(first, last)]
    for group in _groups(holes, _MARGIN * rate):
        origin = max(group[0][0] - _MARGIN * rate, 0)
        near = samples[origin : group[-1][1] + _MARGIN * rate]
        excerpt = near.astype(float)
        _taper_margins(excerpt, group[0][0] - origin, group[-1][1] - origin, rate)
        seconds = fft.next_fast_len(ceil(len(near) / rate) + 1, real=True)
        places = [np.arange(first, last) - origin for first, last in group]
        near[np.concatenate(places)] = _fill(excerpt, places, _weights(psd, band, seconds, rate))


def _merged(gates: Iterable[Span], rate: int, length: int) -> list[tuple[int, int]]:
    """Return the gates as sorted spans of samples that lie apart."""
    clipped = np.clip(np.rint(np.reshape(list(gates), (-1, 2)) * rate), 0, length).astype(int)
    spans = [(first, last) for first, last in clipped.tolist() if first < last]
    return [
        (group[0][0], max(last for _, last in group))
        for group in _groups(sorted(spans), _JOINED * rate)
    ]


def _groups(spans: list[tuple[int, int]], gap: float) -> Iterator[list[tuple[int, int]]]:
    """Yield the runs of sorted spans that lie less than ``gap`` apart."""
    reached = list(accumulate((last for _, last in spans), max))
    breaks = [n for n in range(1, len(spans)) if spans[n][0] - reached[n - 1] >= gap]
    for first, last in pairwise([0, *breaks, len(spans)] if spans else []):
        yield spans[first:last]


def _taper_margins(excerpt: Array, first: int, last: int, rate: int) -> None:
    """Taper each end, over at most half of the way to the samples from ``first`` to ``last``."""
    for side, room in ((excerpt, first), (excerpt[::-1], len(excerpt) - last)):
        if length := min(_MARGIN_TAPER * rate, room // 2):
            side[:length] *= rise(np.arange(length), 0, length)


def _weights(psd: Array, band: Span, seconds: int, rate: int) -> Array:
    """Return the inverse PSD for an excerpt, such that whitened power is an SNR².

    Outside the band it may only fall: filters have emptied the strain there, but a glitch's ringing
    in those filters must not steer the fill.
    """
    low, high = (int(edge * DURATION) for edge in band)
    levels = psd.astype(float)
    levels[low::-1] = np.maximum.accumulate(levels[low::-1])
    levels[high - 1 :] = np.maximum.accumulate(levels[high - 1 :])
    bins = np.arange(seconds * rate // 2 + 1) * (DURATION / seconds)
    weights = 2 / rate / np.interp(bins, np.arange(len(levels)), levels)
    return np.maximum(weights, _MIN_WEIGHT * weights.max())


def _fill(excerpt: Array, holes: list[Array], weights: Array) -> Array:
    """Return the samples for the holes with which the overwhitened strain is zero in them.

    For one hole these are Toeplitz equations. Conjugate gradients couple the holes, and remove the
    rounding of their solutions. SciPy's would stop by a norm that the loudest line dominates.
    """
    length, places = 2 * (len(weights) - 1), np.concatenate(holes)
    kernel, ends = fft.irfft(weights), np.cumsum([len(hole) for hole in holes])[:-1]
    solvers = [toeplitz_solver(kernel[: len(hole)]) for hole in holes]

    # The holes act on one another only through the kernel's lags that they span.
    near, span = places - places[0], places[-1] - places[0] + 1
    size = fft.next_fast_len(2 * span, real=True)
    lags = np.arange(size)
    near_weights = fft.rfft(kernel[np.minimum(lags, size - lags) % length])

    def solved_apart(residual: Array) -> Array:
        parts = zip(solvers, np.split(residual, ends), strict=True)
        return np.concatenate([solve(part) for solve, part in parts])

    fill, spread = np.zeros(len(places)), np.zeros(size)
    residual = -fft.irfft(fft.rfft(excerpt, length) * weights)[places]
    direction, before = np.zeros(len(places)), np.inf
    for _ in range(_MOST_STEPS):
        solved = solved_apart(residual)
        if not (removable := float(residual @ solved)) > _TOLERANCE:
            break
        spread[near] = direction = solved + removable / before * direction
        change = fft.irfft(fft.rfft(spread) * near_weights, size)[near]
        step, before = removable / (direction @ change), removable
        fill, residual = fill + step * direction, residual - step * change
    return fill


def toeplitz_solver(column: Array) -> Callable[[Array], Array]:
    """Return a function that solves T x = y, for the positive Toeplitz T with this first column.

    Levinson's recursion is slow, so it runs only once, for the first column u of T⁻¹. Then
    T⁻¹ = (A Aᵀ − B Bᵀ) / u₀ (Gohberg and Semencul), where A and B are the lower triangular Toeplitz
    matrices of (u₀, u₁, u₂, ...) and (0, ..., u₂, u₁). An FFT multiplies by them.
    """
    count, size = len(column), fft.next_fast_len(2 * len(column), real=True)
    first = _levinson(column)
    factors = fft.rfft([first, np.append(0, first[:0:-1])], size)

    def solve(values: Array) -> Array:
        transposed = fft.irfft(factors.conj() * fft.rfft(values, size), size)[:, :count]
        added, subtracted = factors * fft.rfft(transposed, size)
        return fft.irfft(added - subtracted, size)[:count] / first[0]

    return solve


def _levinson(column: Array) -> Array:
    """Return the first column of T⁻¹: the prediction filter, over its mean square error.

    SciPy's recursion allows for any Toeplitz matrix, and takes over twice as long.
    """
    count, error = len(column), float(column[0])
    # The filter grows from the start of ``forward``. Its mirror image, over the error, grows from
    # the end of ``backward``. BLAS takes a length, and then an offset and a step for each array.
    forward, backward = np.zeros((2, count))
    forward[0], backward[-1] = 1, 1 / error
    for order in range(1, count):
        first = count - order - 1
        reflection = -ddot(backward, column, order, first + 1, 1, 1, 1)
        daxpy(backward, forward, order + 1, reflection * error, first, 1, 0, 1)
        error *= 1 - reflection**2
        daxpy(forward, backward, order + 1, reflection / error, 0, 1, first, 1)
    return forward / error
