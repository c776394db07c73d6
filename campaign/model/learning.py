"""Learn singular vectors from whitened glitches."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import fft

from campaign.dsp.segment import AnalysisSegment
from campaign.numerics.arrays import Array, rise, squared
from campaign.numerics.grid import BINS, FREQUENCIES, RATE, SAMPLES

HALF_CUTOUT = RATE // 2
_MOST_SHIFT = int(0.04 * RATE)
_ALIGNMENT_PASSES = 3
_PAD = 5 * RATE // 4


@dataclass(frozen=True)
class Cutout:
    """One second of whitened strain around a glitch; its squares add up to SNR².

    ``noise`` is the part of that sum expected from noise, per sample. The rest is the segment's.
    """

    samples: Array
    noise: float
    variance: float
    band: tuple[int, int] = (1, BINS)

    @classmethod
    def from_segment(cls, segment: AnalysisSegment, sample: int, f_high: float) -> "Cutout":
        """Return a second of whitened strain, faded out above ``f_high``, where only noise lies."""
        fade = _fade(f_high)
        series = fft.irfft(segment.whitened * fade, SAMPLES, norm="ortho") / 2**0.5
        noise = (
            2
            * segment.variance
            * float(np.sum(fade[segment.band[0] : segment.band[1]] ** 2))
            / SAMPLES
        )
        samples = series[sample - HALF_CUTOUT : sample + HALF_CUTOUT + 1].copy()
        return cls(samples, noise, segment.variance, segment.band)

    def as_segment(self) -> tuple[AnalysisSegment, int]:
        """Return a segment that is silent but for this second, and the sample of its centre."""
        series = np.zeros(SAMPLES, np.float32)
        series[SAMPLES // 2 - HALF_CUTOUT :][: len(self.samples)] = self.samples
        whitened = fft.rfft(series, norm="ortho")[:BINS] * np.float32(2**0.5)
        return AnalysisSegment(
            0, whitened, np.ones(BINS, np.float32), self.band, RATE / 2
        ), SAMPLES // 2


@dataclass(frozen=True)
class Decomposition:
    """Kernels (vectors, samples) and every singular value."""

    vectors: Array
    singular_values: Array


@cache
def _fade(f_high: float) -> Array:
    return rise(FREQUENCIES, 0.97 * f_high, 0.8 * f_high).astype(np.float32)


def taper(half_window: float) -> Array:
    """Return a window at RATE, ``half_window`` seconds to each side, flat in its middle half."""
    half = round(half_window * RATE)
    return rise(np.abs(np.arange(-half, half + 1)), half, half / 2)


def positive_transforms(rows: Array) -> Array:
    """Return the rows' Fourier transforms at positive frequencies, with a real row's own norm."""
    transform = fft.fft if np.iscomplexobj(rows) else fft.rfft
    return transform(rows, _PAD)[..., 1 : _PAD // 2] * (2 / _PAD) ** 0.5


def decompose(rows: Array, keep: int | float) -> Decomposition:
    """Return the leading singular vectors of some glitches, as in arXiv:2507.04628.

    ``rows`` are whitened time series, (glitches, samples). Each is scaled to unit norm, and the SVD
    is of their complex Fourier transforms at positive frequencies, so a glitch's phase does not
    matter. ``keep`` is a number of vectors or, as a float, the fraction of power to hold. The
    vectors are formed as combinations of the rows, so that they are exactly as short in time.
    """
    transforms = positive_transforms(rows)
    norms = np.linalg.norm(transforms, axis=1, keepdims=True)
    transforms /= norms
    values, mixing = np.linalg.eigh(transforms @ transforms.conj().T)
    values, mixing = values[::-1].clip(0), mixing[:, ::-1]
    if isinstance(keep, float):
        keep = int((np.cumsum(values) / values.sum()).searchsorted(keep)) + 1
    keep = min(keep, int(np.sum(values > 1e-9 * values[0])))
    vectors = mixing[:, :keep].conj().T @ (rows / norms) / np.sqrt(values[:keep, None])
    # An SVD leaves each vector's phase free; fix it so that reruns draw the same curves.
    peaks = vectors[np.arange(keep), np.abs(vectors).argmax(axis=1)]
    return Decomposition(vectors * (np.abs(peaks) / peaks)[:, None], np.sqrt(values))


def aligned_rows(cutouts: list[Cutout], half_window: float) -> Array:
    """Return the windowed glitches, each moved to where it best matches their first vector."""
    samples = np.array([cutout.samples for cutout in cutouts])
    return _windowed(samples, aligning_shifts(cutouts, half_window), taper(half_window))


def aligning_shifts(cutouts: list[Cutout], half_window: float) -> Array:
    """Return the samples from each cutout's centre to its best match with their first vector."""
    window = taper(half_window)
    samples = np.array([cutout.samples for cutout in cutouts])
    shifts = np.zeros(len(samples), int)
    for _ in range(_ALIGNMENT_PASSES):
        shifts = _best_shifts(samples, decompose(_windowed(samples, shifts, window), 1).vectors)
        shifts -= int(np.median(shifts))
    return shifts


def middles(rows: Array, half_window: float) -> Array:
    """Return the windowed middle of rows that are as long as a cutout."""
    return _windowed(rows, np.zeros(len(rows), int), taper(half_window))


def captured(
    cutouts: list[Cutout], vectors: Array, half_window: float, *, trained_on: bool
) -> tuple[float, float]:
    """Return the fraction of the windowed glitches' power that the vectors hold at best.

    Given twice: counting the noise inside the window, and with its expected share taken out.
    """
    window = taper(half_window)
    samples = np.array([cutout.samples for cutout in cutouts])
    noise = np.array([cutout.noise for cutout in cutouts]) * np.sum(window**2)
    variance = np.array([cutout.variance for cutout in cutouts])
    transforms = positive_transforms(_windowed(samples, _best_shifts(samples, vectors), window))
    total = squared(transforms).sum(axis=1)
    held = squared(transforms @ positive_transforms(vectors).conj().T).sum(axis=1)
    # Choosing the time fits one more degree of freedom of the noise. Vectors that were fitted to
    # these same glitches also take up their share of the rest.
    noise_held = variance * (2 * squared(positive_transforms(vectors * window)).sum() + 1)
    if trained_on:
        noise_held += (noise - noise_held) * min(len(vectors) / len(cutouts), 1)
    glitch_power = np.sum(1 - noise / total)
    # What is left of the noise is only estimated, so the ratio can scatter past its bounds.
    without_noise = np.sum((held - noise_held) / total) / glitch_power if glitch_power > 0 else 0
    return float(np.mean(held / total)), float(np.clip(without_noise, 0, 1))


def directions(rows: Array, vectors: Array) -> Array:
    """Return each row's coefficients along the vectors, scaled to unit length."""
    coefficients = positive_transforms(rows) @ positive_transforms(vectors).conj().T
    return (coefficients / np.linalg.norm(coefficients, axis=1, keepdims=True)).astype(np.complex64)


def stack(groups: list[Array]) -> Array:
    """Return rows of different lengths as one array, each centred in the longest."""
    length = max(group.shape[1] for group in groups)
    margins = [(length - group.shape[1]) // 2 for group in groups]
    return np.concatenate(
        [np.pad(g, ((0, 0), (m, m))) for g, m in zip(groups, margins, strict=True)]
    )


def _windowed(samples: Array, shifts: Array, window: Array) -> Array:
    columns = HALF_CUTOUT - len(window) // 2 + shifts[:, None] + np.arange(len(window))
    return np.take_along_axis(samples, columns, axis=1) * window


def _best_shifts(samples: Array, vectors: Array) -> Array:
    shifts = np.arange(-_MOST_SHIFT, _MOST_SHIFT + 1)
    columns = HALF_CUTOUT - vectors.shape[1] // 2 + shifts
    transforms = positive_transforms(samples).astype(np.complex64)
    power = sum(
        squared(fft.ifft(transforms * vector.conj(), _PAD)[:, columns])
        for vector in positive_transforms(vectors).astype(np.complex64)
    )
    return shifts[np.argmax(power, axis=1)]
