"""Find a bank's loudest template and time.

A coarse pass filters a few seconds of data with a reduced basis of the templates. It only
nominates candidates: the winner's SNR comes from the whole segment and the template itself.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache, partial
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from campaign import numerics
from campaign.dsp.segment import PSD_BIN, AnalysisSegment
from campaign.numerics.arrays import Array, block_sums, power_of_two, squared
from campaign.numerics.filters import Filters
from campaign.numerics.grid import DURATION, RATE, ROW

GRID = 8  # window edges are multiples of this many samples, so every coarse grid holds them
KEPT_TEMPLATES = 768  # of 150 kB as a rule, and 400 kB at most
_TEMPLATES_A_BLOCK = 128
_DISCARDED_POWER = 1e-5
_NEGLIGIBLE_TAIL = 1e-4  # of a template's power, at frequencies that the coarse pass leaves out
_STEPS_A_HERTZ = 4  # at least, from which a template's power is interpolated
RINGDOWN = 0.06  # seconds that a template lasts after its time zero
_SLOWEST_RATE = 1024
_SAMPLING_LOSS = 0.9
_RELATIVE_ERROR, _ABSOLUTE_ERROR = 0.003, 0.05  # of the coarse pass, in SNR
_MOST_CANDIDATES, _MOST_WITH_RECHECKS = 8, 32
_UNRECOVERED_LOSS = 0.75  # of a template's sampling loss; interpolation very seldom leaves more
_SHARP_NOISE = 2  # an SNR; noise can make a peak sharper than a signal's, by its loss times this
_MIN_IN_BAND = 0.05
_PEAK_RATE = 1024
_PEAK_LAGS = np.arange(-_PEAK_RATE // 8, _PEAK_RATE // 8 + 1)
_snr = attrgetter("snr")
# From a template's index, some seconds and a frequency in Hz: its Fourier transform, in steps of
# 1 / seconds, up to that frequency or beyond.
Waveform = Callable[[int, int, int], Array]


@dataclass(frozen=True)
class Template:
    """A waveform's Fourier transform h, as h* and |h|², in steps of DELTA_F from 0 Hz.

    Its scale is arbitrary, and it is cut after the last whole 8 Hz that is not zero.
    """

    conjugate: Array
    power: Array

    @classmethod
    def from_transform(cls, strain: Array) -> "Template":
        length = -(-(int(np.flatnonzero(strain)[-1]) + 1) // ROW) * ROW
        scaled = strain[:length] / np.abs(strain).max()
        return cls(scaled.conj().astype(np.complex64), squared(scaled).astype(np.float32))


def as_filters(strains: Sequence[Callable[[int, int], Array]], seconds: int, rate: int) -> Array:
    """Return each template's h*, on the frequencies of so many seconds of a complex series.

    ``strains`` are a ``Waveform``, each given its index. Each row has its own arbitrary scale.
    """
    conjugates = np.zeros((len(strains), seconds * rate), np.complex64)
    for row, make in zip(conjugates, strains, strict=True):
        strain = make(seconds, rate)[: len(row)]
        row[: len(strain)] = strain * (1 / np.abs(strain).max())
    return np.conjugate(conjugates, out=conjugates)


@dataclass(frozen=True)
class Trigger:
    """One template, matched to an analysis segment at one sample.

    Attributes
    ----------
    z : the complex SNR, ⟨h|d⟩ / σ.
    sigma : the template's norm, σ = √⟨h|h⟩.
    terms : each frequency's part of ⟨h|d⟩.
    beside : |⟨h|d⟩| one sample later, and one sample earlier.
    series : keeps whitened templates. Triggers of one template under one PSD can share it.
    """

    index: int
    template: Template
    sample: int
    z: complex
    sigma: float
    terms: Array
    beside: tuple[float, float] = field(repr=False)
    series: dict[tuple[int, ...], Array] = field(repr=False)

    @classmethod
    def at(
        cls,
        segment: AnalysisSegment,
        index: int,
        template: Template,
        sample: int,
        series: dict[tuple[int, ...], Array] | None = None,
    ) -> "Trigger":
        terms, variance, total, beside = numerics.correlate(
            template.conjugate, template.power, segment.overwhitened, segment.inverse_psd, sample
        )
        sigma, series = variance**0.5, {} if series is None else series
        return cls(index, template, sample, total / sigma, sigma, terms, beside, series)

    @property
    def snr(self) -> float:
        return abs(self.z)

    def climb(self, segment: AnalysisSegment, window: tuple[int, int]) -> "Trigger":
        """Move, a sample at a time, to the nearest peak of the SNR within ``window``."""
        here, (later, earlier) = self.snr * self.sigma, self.beside
        for sample, size in ((self.sample + 1, later), (self.sample - 1, earlier)):
            if size > here and window[0] <= sample <= window[1]:
                moved = Trigger.at(segment, self.index, self.template, sample, self.series)
                return moved.climb(segment, window) if moved.snr > self.snr else self
        return self

    def whitened_template(self, segment: AnalysisSegment, rate: int) -> Array:
        """Return the whitened unit template as a complex time series, (DURATION × rate,).

        It is scaled as ``AnalysisSegment.series`` is, and begins at that series' last sample at or
        before the trigger. It repeats, so negative indices are earlier times.
        """
        late = self.sample % (RATE // rate)
        if (rate, late) not in self.series:
            self.series[rate, late] = numerics.template_series(
                self.template.conjugate, segment.inverse_asd, late, 1 / self.sigma, DURATION * rate
            )
        return self.series[rate, late]

    def peak_sample(self, segment: AnalysisSegment) -> int:
        """Return the sample at which the whitened template is loudest, to a millisecond.

        That is where the merger lies. A waveform model's own time zero, and so the trigger, can be
        up to 0.1 s from it: IMRPhenomD's is, for heavy binaries with unequal masses and spins.
        """
        near = self.whitened_template(segment, _PEAK_RATE).take(_PEAK_LAGS)
        return self.sample + _PEAK_LAGS.item(np.abs(near).argmax()) * (RATE // _PEAK_RATE)


class TemplateBlock:
    """Templates of like duration, as combinations of a few filters."""

    def __init__(self, indices: Array, waveform: Waveform, span: float, inverse_asd: Array) -> None:
        self.indices = indices
        self.duration = min(DURATION, power_of_two(span + 2 * RINGDOWN))
        steps = max(self.duration, _STEPS_A_HERTZ)
        strains = [partial(waveform, index) for index in indices.tolist()]
        conjugates = as_filters(strains, steps, RATE // 2)
        hertz = int(np.flatnonzero(conjugates.any(axis=0))[-1]) // steps + 1
        self.power = _power_by_hertz(squared(conjugates[:, : hertz * steps]), steps)
        self.usual_inverse_psd = block_sums(inverse_asd * inverse_asd, PSD_BIN)[:hertz]
        whitened_power = self.power * self.usual_inverse_psd
        tails = whitened_power[:, _SLOWEST_RATE:].sum(axis=1) / whitened_power.sum(axis=1)
        self.rate = _SLOWEST_RATE if tails.max() <= _NEGLIGIBLE_TAIL else RATE // 2
        coarse = conjugates[:, : self.rate * steps : steps // self.duration]
        whitened = coarse * inverse_asd[:: DURATION // self.duration][: coarse.shape[1]]
        norms = np.sqrt(squared(whitened).sum(axis=1, keepdims=True))
        whitened *= 1 / norms
        values, vectors = np.linalg.eigh((whitened @ whitened.conj().T).astype(complex))
        kept = vectors[:, np.cumsum(values) > _DISCARDED_POWER * len(indices)]
        self.filters = Filters((kept / norms).conj().T.astype(np.complex64) @ coarse)
        self.mixing = np.ascontiguousarray(kept * norms, np.complex64)
        self.trust = lru_cache(16)(self._trust)

    def _trust(self, band: tuple[int, int]) -> Array:
        """Return 1, or less for a template almost outside the band, where the basis is poor."""
        inside = slice(band[0] // PSD_BIN, band[1] // PSD_BIN)
        shares = (
            self.power[:, inside]
            @ self.usual_inverse_psd[inside]
            / (self.power @ self.usual_inverse_psd)
        )
        return np.sqrt((shares / _MIN_IN_BAND).clip(1e-12, 1))

    def sampling_losses(self) -> Array:
        """Return the part of its SNR that each template loses if it peaks between two samples."""
        frequencies = (np.arange(len(self.usual_inverse_psd)) + 0.5) * PSD_BIN / DURATION
        phase = np.pi * frequencies / self.rate
        whole, *midway = (
            self.power @ (self.usual_inverse_psd * turn).astype(np.float32)
            for turn in (1, np.cos(phase), np.sin(phase))
        )
        return 1 - np.hypot(*midway) / whole

    def variances(self, segment: AnalysisSegment) -> Array:
        """Return each template's σ²."""
        return self.power @ segment.binned_inverse_psd[: self.power.shape[1]]

    def _scales(self, segment: AnalysisSegment) -> Array:
        scales = self.trust(segment.band) / np.sqrt(self.variances(segment))
        return scales.astype(np.float32, copy=False)

    def snr(self, segment: AnalysisSegment, window: tuple[int, int]) -> tuple[Array, Array]:
        """Return the SNRs, (templates, times), and each template's largest within the window.

        The times are the window's, and one more coarse sample at each end.
        """
        step = RATE // self.rate
        first = window[1] + int(RINGDOWN * RATE) // GRID * GRID - self.duration * RATE
        data = segment.excerpt(first, self.duration, self.rate, overwhitened=True)
        begin, end = (window[0] - first) // step - 1, (window[1] - first) // step + 2
        scales = segment.once_for_psd(self, lambda: self._scales(segment))
        return numerics.bank_snr(self.filters, data, begin, end - begin, self.mixing, scales)


def _power_by_hertz(power: Array, steps: int) -> Array:
    """Return each hertz's mean over a segment's frequencies, from so many ``steps`` a hertz."""
    finer = np.arange(PSD_BIN) * steps / PSD_BIN
    weights = np.maximum(1 - np.abs(finer[:, None] - np.arange(steps + 1)), 0).mean(axis=0)
    means = power.reshape(len(power), -1, steps) @ weights[:-1].astype(np.float32)
    means[:, :-1] += np.float32(weights[-1]) * power[:, steps::steps]
    return means


class BankSnr(NamedTuple):
    """What the coarse pass found in a window of so many ``samples``.

    Each of ``blocks`` holds some templates' indices and their SNRs, (templates, times), with one
    time beyond each end of the window.
    """

    peaks: Array
    blocks: list[tuple[Array, Array]]
    samples: int

    @property
    def peaks_squared(self) -> Array:
        return self.peaks * self.peaks


NOT_SEARCHED = BankSnr(np.zeros(0), [], 0)


@dataclass
class _Searched:
    segment: AnalysisSegment
    window: tuple[int, int]
    found: BankSnr
    loudest: Trigger | None = None


class Bank:
    """A template bank, ready to search.

    Parameters
    ----------
    parameters : one row for each template.
    waveform : makes a template. It is made at full resolution only once a search nominates it.
    durations : of the templates, in seconds.
    order : their indices, from the shortest. The more alike neighbours are, the faster the search.
    inverse_asd : a typical ``AnalysisSegment.inverse_asd``; it only steers the reduced basis.
    window : the widest trigger window that will be searched, in seconds.
    """

    def __init__(
        self,
        parameters: Array,
        waveform: Waveform,
        durations: Array,
        order: Array,
        inverse_asd: Array,
        window: float,
    ) -> None:
        self.parameters, self.size = parameters, len(parameters)
        self.waveform, self.durations = waveform, durations
        self.template = lru_cache(KEPT_TEMPLATES)(
            lambda index: Template.from_transform(waveform(index, DURATION, RATE // 2))
        )
        self._last: _Searched | None = None
        self.blocks = [
            TemplateBlock(part, waveform, durations[part].max() + window, inverse_asd)
            for part in np.array_split(order, -(-self.size // _TEMPLATES_A_BLOCK))
        ]

    @cached_property
    def _sampling_losses(self) -> list[float]:
        losses = np.empty(self.size)
        for block in self.blocks:
            losses[block.indices] = block.sampling_losses()
        return losses.tolist()

    def _highest(self, height: float, index: int) -> float:
        """Return how high a template's true peak may be, given the coarse pass's estimate."""
        unseen = self._sampling_losses[index] * (_UNRECOVERED_LOSS * height + _SHARP_NOISE)
        return height * (1 + _RELATIVE_ERROR) + _ABSOLUTE_ERROR + unseen

    def survey(self, segment: AnalysisSegment, window: tuple[int, int]) -> BankSnr:
        """Run the coarse pass, which estimates every template's SNR between two samples."""
        return self._searched(segment, window).found

    def _searched(self, segment: AnalysisSegment, window: tuple[int, int]) -> _Searched:
        """Keep the last, since a scan or a noise draw looks at a window before it is scored."""
        if not (self._last and self._last.segment is segment and self._last.window == window):
            self._last = _Searched(segment, window, self._survey(segment, window))
        return self._last

    def _survey(self, segment: AnalysisSegment, window: tuple[int, int]) -> BankSnr:
        peaks, series = np.empty(self.size, np.float32), []
        for block in self.blocks:
            snr, peaks[block.indices] = block.snr(segment, window)
            series.append((block.indices, snr))
        return BankSnr(peaks, series, window[1] - window[0] + 1)

    def search(self, segment: AnalysisSegment, window: tuple[int, int]) -> tuple[Trigger, BankSnr]:
        """Return the loudest trigger between two samples, and the coarse pass that led to it."""
        last = self._searched(segment, window)
        last.loudest = last.loudest or self._loudest(segment, window, last.found)
        return last.loudest, last.found

    def _loudest(
        self, segment: AnalysisSegment, window: tuple[int, int], found: BankSnr
    ) -> Trigger:
        def exact(index: int, offset: int) -> Trigger:
            series: dict[tuple[int, ...], Array] = segment.once_for_psd((self, index), dict)
            trigger = Trigger.at(segment, index, self.template(index), window[0] + offset, series)
            return trigger.climb(segment, window)

        candidates = self._candidates(found)
        tied = candidates[0][0] * (1 - _RELATIVE_ERROR) - _ABSOLUTE_ERROR
        triggers = [
            exact(index, offset)
            for height, index, offset in candidates[:_MOST_CANDIDATES]
            if height >= tied
        ]
        loudest = max(triggers, key=_snr)
        # Some peaks are too sharp for the coarse pass to rule out.
        for height, index, offset in candidates[len(triggers) : _MOST_WITH_RECHECKS]:
            if self._highest(height, index) > loudest.snr:
                loudest = max(loudest, exact(index, offset), key=_snr)
        return loudest

    def _candidates(self, found: BankSnr) -> list[tuple[float, int, int]]:
        """Return each peak's height, template and sample within the window, the highest first."""
        floor = _SAMPLING_LOSS * found.peaks.item(found.peaks.argmax())
        candidates: list[tuple[float, int, int]] = []
        for block, (indices, snr) in zip(self.blocks, found.blocks, strict=True):
            candidates += numerics.peaks_above(snr, floor, indices, found.peaks, RATE // block.rate)
        return sorted(candidates, reverse=True)
