"""A model's templates and families as one set, and their complex SNRs at any time of a block."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft

from campaign import numerics
from campaign.dsp.search import RINGDOWN, TemplateBlock
from campaign.dsp.segment import PSD_BIN
from campaign.dsp.subspace import Subspace, SubspaceSet
from campaign.model.model import Model
from campaign.network.evidence import Families
from campaign.network.whitened import RATE, Whitened
from campaign.numerics.arrays import Array, block_sums
from campaign.numerics.filters import Filters
from campaign.numerics.grid import DELTA_F, DURATION
from campaign.odds.hypotheses.short_signals import SNR_PRIOR, SNRS, ShortSignals
from campaign.scan.survey import Survey, SurveyBank

AXES = 6  # of each family; they hold 95% of its power


class Sensitivity(NamedTuple):
    """What turns each template's output into an SNR, and its σ over that in the model's noise."""

    scales: Array
    relative: Array


class _Basis(NamedTuple):
    """A block of templates, with their ``numbers`` in the whole set and its filters below RATE."""

    block: TemplateBlock
    numbers: Array
    filters: Filters


class Signals:
    """Templates are numbered through all the model's banks, which have equal priors.

    Attributes
    ----------
    log_priors : of the templates, for each second of the model's window.
    weights : the templates' probabilities, before the families take their share.
    bandwidths : the templates' standard deviations of frequency in the model's noise, in Hz.
    families : those of the bank that gives them most weight, or None if no bank has any.
    """

    def __init__(self, model: Model) -> None:
        self.model, self.parameters = model, np.concatenate(list(model.templates.values()))
        self._bases: list[_Basis] = []
        before = 0
        for bank in model.banks.values():
            for block in bank.blocks:
                filters = Filters(block.filters.conjugates[:, : block.duration * RATE].copy())
                self._bases.append(_Basis(block, before + block.indices, filters))
            before += bank.size
        self._basis_of, self._row_of = np.zeros((2, before), int)
        for place, basis in enumerate(self._bases):
            self._basis_of[basis.numbers] = place
            self._row_of[basis.numbers] = np.arange(len(basis.numbers))
        self._usual = self._variances(model.inverse_asd / math.sqrt(4 * DELTA_F))
        self.bandwidths = np.empty(before)
        for block, numbers, _ in self._bases:
            self.bandwidths[numbers] = _bandwidths(block)
        priors = list(model.signal_priors.values())
        richest = min(priors, key=lambda prior: prior.templates_share)
        shares = [prior.templates_share if prior is richest else 1 for prior in priors]
        each = len(priors) * (model.windows.before + model.windows.after)
        weights = [prior.templates * share for prior, share in zip(priors, shares, strict=True)]
        self.log_priors = np.log(np.concatenate(weights) / each)
        self.weights = np.concatenate([prior.templates for prior in priors]) / len(priors)
        self.families = None
        if richest.short:
            self._short = _FamilyFilters(richest.short)
            self.families = _families(richest.short, each)

    def survey(self, thresholds: Array) -> Survey:
        """Return the survey of those templates whose SNR thresholds are finite."""
        banks = self.model.banks.values()
        parts = np.split(thresholds, np.cumsum([bank.size for bank in banks])[:-1])
        return Survey(map(SurveyBank, banks, parts), self.model.inverse_asd)

    def sensitivity(self, strain: Whitened) -> Sensitivity:
        variances = self._variances(strain.block.inverse_asd)
        scales = np.zeros(len(variances), np.float32)
        for block, numbers, _ in self._bases:
            own = np.maximum(variances[numbers] * block.duration / DURATION, 1e-30)
            scales[numbers] = block.trust(strain.block.band) / np.sqrt(own)
        return Sensitivity(scales, np.sqrt(np.maximum(variances / self._usual, 1e-12)))

    def template_snrs(
        self, strain: Whitened, scales: Array, numbers: Array, first: int, count: int
    ) -> Array:
        """Return some templates' SNRs at ``count`` samples from ``first``, (templates, count)."""
        end = strain.column(first) + count + math.ceil(RINGDOWN * RATE)
        z, places = np.empty((len(numbers), count), np.complex64), self._basis_of[numbers]
        transforms: dict[int, Array] = {}
        for place in np.unique(places).tolist():
            block, _, filters = self._bases[place]
            if (length := block.duration * RATE) not in transforms:
                piece = strain.overwhitened[end - length : end]
                transforms[length] = numerics.forward_transform(piece, length**-0.5)
            begin = strain.column(first) - (end - length)
            outputs, _ = numerics.filter_outputs(filters, transforms[length], begin, count, 1)
            own = numbers[rows := places == place]
            z[rows] = (block.mixing[self._row_of[own]] * scales[own, None]) @ outputs
        return z

    def family_snrs(self, strain: Whitened, numbers: Array, first: int, count: int) -> Array:
        """Return some families' SNRs along their leading axes, (families, AXES, count)."""
        return self._short.snrs(strain, numbers, first, count)

    def _variances(self, inverse_asd: Array) -> Array:
        """Return each template's σ² below RATE, up to its own constant."""
        by_hertz = block_sums(inverse_asd * inverse_asd, PSD_BIN)[:RATE]
        variances = np.empty(len(self.parameters))
        for block, numbers, _ in self._bases:
            power = block.power[:, :RATE]
            variances[numbers] = power @ by_hertz[: power.shape[1]]
        return variances


def _bandwidths(block: TemplateBlock) -> Array:
    power = (block.power * block.usual_inverse_psd.astype(float))[:, :RATE]
    hertz = np.arange(power.shape[1]) + 0.5
    mean, square = (power @ hertz**n / power.sum(axis=1) for n in (1, 2))
    return np.asarray(np.sqrt(square - mean**2))


def centred(z: Array, columns: Array, half: int) -> Array:
    """Return each row's times within ``half`` of its own column. Times are the last axis."""
    times = columns[:, None] + np.arange(-half, half + 1)
    return np.take_along_axis(z, times.reshape(len(z), *[1] * (z.ndim - 2), -1), axis=-1)


class _FamilyFilters:
    def __init__(self, short: ShortSignals) -> None:
        self._space = SubspaceSet([Subspace("families", short.vectors)], RATE)
        size = len(short.vectors)
        self._axes = short.axes[1].reshape(-1, size, size)[:, -AXES:]
        self._filters = lru_cache(8)(self._filters_within)

    def snrs(self, strain: Whitened, numbers: Array, first: int, count: int) -> Array:
        block, begin = strain.block, strain.column(first) - len(self._space.taps) // 2
        data = numerics.forward_transform(block.series[begin : begin + RATE], 1)
        z, _ = numerics.filter_outputs(
            self._filters(block.band), data, 0, count, block.variance**-0.5
        )
        return np.asarray(self._axes[numbers] @ z)

    def _filters_within(self, band: tuple[int, int]) -> Filters:
        vectors = self._space.vectors(band) * np.float32(math.sqrt(DURATION * RATE))
        return Filters(fft.fft(vectors, RATE, norm="forward").conj())


def _families(short: ShortSignals, seconds: float) -> Families:
    """Along an axis with the eigenvalue λ, a family of SNR ρ has the variance 1 + ρ² λ / 2."""
    variances = 1 + SNRS[:, None] ** 2 * short.axes[0][:, None, -AXES:] / 2
    priors = short.weights[:, None] * SNR_PRIOR / seconds
    constants = np.log(priors) - np.log(variances).sum(axis=2)
    return Families((1 - 1 / variances).astype(np.float32), constants.astype(np.float32))
