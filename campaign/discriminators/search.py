"""Find a bank's loudest template and time.

A coarse pass filters a few seconds of data with a reduced basis of the templates. It only
nominates candidates: the winner's SNR comes from the whole frame and the template itself.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import fft

from campaign.discriminators.frame import (
    DURATION,
    RATE,
    Array,
    Frame,
    power_of_two,
    ramp,
    squared,
    sum_at,
)

GRID = 8  # window edges are multiples of this many samples, so every coarse grid holds them
_BLOCK = 128
_DISCARDED_POWER = 1e-6
_NORM_STRIDE = 8
_RINGDOWN = 0.06
_SAMPLING_LOSS = 0.85
_COARSE_ERROR = 0.99
_MOST_CANDIDATES = 6
_NEIGHBOURS = np.arange(-2, 3)


@dataclass(frozen=True)
class Template:
    """A strain spectrum on the frame's grid, cut after its last non-zero whole 8 Hz."""

    conjugate: Array
    power: Array

    @classmethod
    def from_spectrum(cls, strain: Array) -> "Template":
        length = -(-(int(np.flatnonzero(strain)[-1]) + 1) // 128) * 128
        scaled = strain[:length] / np.abs(strain).max()
        return cls(scaled.conj().astype(np.complex64), squared(scaled).astype(np.float32))


@dataclass(frozen=True)
class Trigger:
    """One template at one sample of a frame. ``z`` is the complex SNR."""

    index: int
    template: Template
    sample: int
    z: complex
    sigma: float

    @property
    def snr(self) -> float:
        return abs(self.z)

    def correlation(self, frame: Frame) -> Array:
        """The terms, frequency by frequency, that add up to ``z * sigma``."""
        terms = ramp(self.sample, len(self.template.power))
        terms *= self.template.conjugate
        terms *= frame.overwhitened[: len(terms)]
        return terms

    def whitened_template(self, frame: Frame, duration: int) -> Array:
        """The unit template with its time origin at zero, on a grid of 1 / ``duration`` Hz."""
        stride = DURATION // duration
        weight = frame.weight[: len(self.template.power) : stride]
        return self.template.conjugate[::stride].conj() * (weight * (stride**0.5 / self.sigma))


def loudest_sample(frame: Frame, index: int, template: Template, samples: Array) -> Trigger:
    """Filter with one template at the given samples, and keep the loudest."""
    length = len(template.power)
    sigma = float(template.power @ frame.weight_squared[:length]) ** 0.5
    z = sum_at(template.conjugate * frame.overwhitened[:length], samples) / sigma
    best = int(np.abs(z).argmax())
    return Trigger(index, template, int(samples[best]), complex(z[best]), sigma)


class _Block:
    """Templates of like duration, as combinations of a few filters."""

    def __init__(self, indices: Array, templates: list[Template], span: float, weight: Array):
        self.indices = indices
        self.duration = min(DURATION, power_of_two(span + 2 * _RINGDOWN))
        length = max(len(template.power) for template in templates)
        self.rate = max(RATE // GRID, power_of_two(length / DURATION))
        stride = DURATION // self.duration
        coarse = np.zeros((len(templates), self.duration * self.rate), complex)
        self.power = np.zeros((len(templates), length // _NORM_STRIDE), np.float32)
        for row, template in enumerate(templates):
            coarse[row, : len(template.power) // stride] = template.conjugate[::stride]
            binned = template.power.reshape(-1, _NORM_STRIDE).mean(axis=1)
            self.power[row, : len(binned)] = binned
        whitened = coarse * weight[::stride][: coarse.shape[1]]
        norms = np.linalg.norm(whitened, axis=1)
        whitened /= norms[:, None]
        values, vectors = np.linalg.eigh(whitened @ whitened.conj().T)
        kept = vectors[:, np.cumsum(values) > _DISCARDED_POWER * len(templates)]
        self.filters = (kept.conj().T @ (coarse / norms[:, None])).astype(np.complex64)
        self.mixing = (kept * norms[:, None]).astype(np.complex64)

    def snr_squared(self, frame: Frame, window: tuple[int, int], weight: Array) -> Array:
        """(templates, times): the window, and one more coarse sample at each end."""
        step = RATE // self.rate
        first = window[1] + int(_RINGDOWN * RATE) // GRID * GRID - self.duration * RATE
        data = frame.excerpt(first, self.duration, max(self.rate, 1024), overwhitened=True)
        outputs = fft.ifft(self.filters * data[: self.filters.shape[1]], norm="forward",
                           overwrite_x=True)  # fmt: skip
        inside = outputs[:, (window[0] - first) // step - 1 : (window[1] - first) // step + 2]
        sigma = np.sqrt(self.power @ weight[: self.power.shape[1]])
        return squared((self.mixing / sigma[:, None]) @ inside)


class Bank:
    """A template bank, ready to search.

    Parameters
    ----------
    waveform : gives template ``i``'s strain spectrum on the frame's grid.
    durations : of the templates, in seconds.
    weight : a typical ``Frame.weight``; it only steers the reduced basis.
    window : the widest trigger window that will be searched, in seconds.
    """

    def __init__(
        self, waveform: Callable[[int], Array], durations: Array, weight: Array, window: float
    ):
        self.size = len(durations)
        self.template = lru_cache(_BLOCK)(lambda index: Template.from_spectrum(waveform(index)))
        order = np.argsort(durations, kind="stable")
        self.blocks = [
            _Block(part, [self.template(int(i)) for i in part], durations[part].max() + window,
                   weight)
            for part in np.array_split(order, -(-self.size // _BLOCK))
        ]  # fmt: skip

    def search(self, frame: Frame, window: tuple[int, int]) -> tuple[Trigger, Array]:
        """The loudest trigger between two samples, and every template's peak SNR² there."""
        weight = frame.weight_squared.reshape(-1, _NORM_STRIDE) @ np.ones(_NORM_STRIDE, np.float32)
        peaks = np.zeros(self.size, np.float32)
        candidates: list[tuple[float, int, int]] = []
        for block in self.blocks:
            power = block.snr_squared(frame, window, weight)
            peaks[block.indices] = loudest = power[:, 1:-1].max(axis=1)
            floor = _SAMPLING_LOSS * peaks.max()
            rows = np.flatnonzero(loudest >= floor)
            candidates += _peaks(power[rows], floor, block.indices[rows], RATE // block.rate)
        candidates.sort(reverse=True)
        triggers = [
            loudest_sample(
                frame, index, self.template(index), (window[0] + offset + _NEIGHBOURS).clip(*window)
            )
            for height, index, offset in candidates[:_MOST_CANDIDATES]
            if height >= _COARSE_ERROR * candidates[0][0]
        ]
        return max(triggers, key=lambda trigger: trigger.snr), peaks


def _peaks(
    power: Array, floor: float, indices: Array, step: int
) -> Iterator[tuple[float, int, int]]:
    """Height, template and sample of each peak above ``floor``, from a parabola through it."""
    rows, columns = np.nonzero(power[:, 1:-1] >= floor)
    left, middle, right = (power[rows, columns + shift].astype(float) for shift in range(3))
    last = power.shape[1] - 3
    is_peak = ((middle >= left) | (columns == 0)) & ((middle >= right) | (columns == last))
    slope = (right - left) / 2
    curvature = np.minimum(left + right - 2 * middle, -1e-30)
    offset = (columns - slope / curvature).clip(0, last) - columns
    height = middle + offset * (slope + curvature * offset / 2)
    samples = np.rint((columns + offset) * step).astype(int)
    return zip(*(v[is_peak].tolist() for v in (height, indices[rows], samples)), strict=True)
