"""Importance sampling of Gaussian noise's loudest triggers. docs/method.md derives it.

A draw is noise plus a bank template near the threshold. Its weight is the probability of that data
in noise alone, over its probability under the whole proposal. The mean of weight × [rank > r] is
then the probability that noise outranks r, for any statistic.

The added template is weighted by the true PSD over its estimate, which is the direction in which
noise excites that filter.
"""

import math
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy.special import i0e

from campaign.dsp.search import Bank
from campaign.dsp.segment import PSD_BIN, AnalysisSegment
from campaign.numerics.arrays import Array, block_sums, squared
from campaign.numerics.grid import BINS, RATE, ramp

# Draws of noise alone keep every weight below 1 / 0.15, and so cover the common ranks.
_SNRS = np.array([0, 4, 4.5, 5, 5.5, 6, 6.5, 7, 7.5])
_SNR_PRIOR = np.array([0.15, *[0.85 / 8] * 8])
_SNR_CUMULATIVE = _SNR_PRIOR.cumsum()
_GOLDEN_RATIO = (1 + math.sqrt(5)) / 2
_TIME_STEP = RATE // 1024
_STEPS_PER_SNR, _HIGHEST_SNR = 1024, 24


@dataclass(frozen=True)
class WhitenedNoise:
    """Gaussian noise as ``segment`` whitens it.

    ``variances`` is the true PSD over the segment's estimate of it, at each frequency.
    """

    segment: AnalysisSegment
    variances: Array

    @cached_property
    def binned_overwhitened_variances(self) -> Array:
        return block_sums(self.segment.inverse_psd * self.variances, PSD_BIN)

    @cached_property
    def _deviations(self) -> Array:
        return np.sqrt(self.variances)

    def draw(self, rng: np.random.Generator) -> AnalysisSegment:
        band, noise = slice(*self.segment.band), np.zeros(BINS, np.complex64)
        noise[band] = rng.standard_normal(2 * len(noise[band]), np.float32).view(np.complex64)
        noise *= self._deviations
        return self.segment.holding(noise)


class Proposal:
    """Triggers between the samples ``window``.

    ``bands`` holds each template's band of duration. Every band gets as many draws.
    """

    def __init__(
        self, bank: Bank, bands: Array, noise: WhitenedNoise, window: tuple[int, int]
    ) -> None:
        self.bank, self.noise, self.window = bank, noise, window
        self.template_probabilities = 1 / (np.bincount(bands)[bands] * (bands.max() + 1))
        cumulative = self.template_probabilities.cumsum()
        self.cumulative = cumulative / cumulative[-1]
        self.samples = range(window[0], window[1] + 1, _TIME_STEP)
        # For each block, from its templates' SNRs to steps of the table, in the true noise.
        true = noise.binned_overwhitened_variances
        self.scales = [
            np.sqrt(block.variances(noise.segment) / (block.power @ true[: block.power.shape[1]]))
            * _STEPS_PER_SNR
            for block in bank.blocks
        ]

    def draw(
        self, noise: AnalysisSegment, number: int, rng: np.random.Generator
    ) -> tuple[AnalysisSegment, float]:
        """Draw ``number``, made from some of the noise; and its weight."""
        # Multiples of the golden ratio spread the SNRs more evenly than random numbers would.
        snr = _SNRS[_SNR_CUMULATIVE.searchsorted((number + 0.5) * _GOLDEN_RATIO % 1)]
        if not snr:  # the banks then share one segment, and the transforms that it keeps
            return noise, 1 / self.likelihood_ratio(noise)
        template = self.bank.template(int(self.cumulative.searchsorted(rng.random(), "right")))
        sample = self.samples[rng.integers(len(self.samples))]
        length = len(template.conjugate)
        matched = template.conjugate.conj() * noise.inverse_asd[:length] * ramp(-sample, length)
        # Noise rings a filter by way of the frequencies where it is stronger than was estimated.
        variances = self.noise.variances[:length]
        scale = snr * np.exp(2j * np.pi * rng.random()) / math.sqrt(squared(matched) @ variances)
        whitened = noise.whitened.copy()
        whitened[:length] += matched * variances * np.complex64(scale)
        segment = noise.holding(whitened)
        return segment, 1 / self.likelihood_ratio(segment)

    def likelihood_ratio(self, segment: AnalysisSegment) -> float:
        """Return the proposal's density over that of noise, for this data.

        It is the mean of exp(ρ Re(z e^(−iφ)) − ρ²/2) over the proposed templates, times, phases φ
        and SNRs ρ. Its inverse is the draw's weight in importance sampling.
        """
        total = 0.0
        survey = self.bank.survey(segment, self.window)
        for block, scales, (_, series) in zip(
            self.bank.blocks, self.scales, survey.blocks, strict=True
        ):
            snr = series[:, 1 : -1 : _TIME_STEP * block.rate // RATE]
            steps = (snr * scales[:, None]).astype(np.intp)
            ratios = _ratio_table().take(steps, mode="clip")
            total += ratios.mean(axis=1) @ self.template_probabilities[block.indices]
        return float(total)


@cache
def _ratio_table() -> Array:
    """Return exp(−ρ²/2) I₀(ρ |z|), averaged over the proposed ρ, midway in each step of |z|."""
    z = (np.arange(_HIGHEST_SNR * _STEPS_PER_SNR)[:, None] + 0.5) / _STEPS_PER_SNR
    return (i0e(_SNRS * z) * np.exp(_SNRS * z - _SNRS**2 / 2)) @ _SNR_PRIOR
