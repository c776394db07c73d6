"""Importance sampling of Gaussian noise's loudest triggers. docs/share.md derives it.

A draw is noise plus a bank template near the threshold. Its weight is the chance of that data in
noise alone, over its chance under the whole proposal. The mean of weight × [rank > r] is then the
chance that noise outranks r, for any statistic.
"""

import math
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy.special import i0e

from campaign.filtering.frame import BINS, RATE, WEIGHT_BIN, Array, Frame, block_sums, ramp, squared
from campaign.filtering.search import Bank

# Draws of noise alone keep every weight below 1 / 0.15, and so cover the common ranks.
_SNRS = np.array([0, 4, 4.5, 5, 5.5, 6, 6.5, 7, 7.5])
_SNR_CHANCES = np.array([0.15, *[0.85 / 8] * 8])
_SNR_CUMULATIVE = _SNR_CHANCES.cumsum()
_GOLDEN_RATIO = (1 + math.sqrt(5)) / 2
_TIME_STEP = RATE // 1024
_STEPS_PER_SNR, _HIGHEST_SNR = 1024, 24


@dataclass(frozen=True)
class WhitenedNoise:
    """Gaussian noise as ``frame`` whitens it.

    ``variances`` is the true spectrum over the frame's estimate of it, at each frequency.
    """

    frame: Frame
    variances: Array

    @cached_property
    def binned_overwhitened_variances(self) -> Array:
        return block_sums(self.frame.weight_squared * self.variances, WEIGHT_BIN)

    @cached_property
    def _deviations(self) -> Array:
        return np.sqrt(self.variances)

    def draw(self, rng: np.random.Generator) -> Frame:
        band, noise = slice(*self.frame.band), np.zeros(BINS, np.complex64)
        noise[band] = rng.standard_normal(2 * len(noise[band]), np.float32).view(np.complex64)
        noise *= self._deviations
        return self.frame.holding(noise)


class Proposal:
    """Triggers between the samples ``window``.

    ``bands`` holds each template's band of duration. Every band gets as many draws.
    """

    def __init__(
        self, bank: Bank, bands: Array, noise: WhitenedNoise, window: tuple[int, int]
    ) -> None:
        self.bank, self.noise, self.window = bank, noise, window
        self.template_chances = 1 / (np.bincount(bands)[bands] * (bands.max() + 1))
        cumulative = self.template_chances.cumsum()
        self.cumulative = cumulative / cumulative[-1]
        self.samples = range(window[0], window[1] + 1, _TIME_STEP)
        # For each block, from its templates' SNRs to steps of the table, in the true noise.
        true = noise.binned_overwhitened_variances
        self.scales = [
            np.sqrt(block.variances(noise.frame) / (block.power @ true[: block.power.shape[1]]))
            * _STEPS_PER_SNR
            for block in bank.blocks
        ]

    def draw(self, noise: Frame, number: int, rng: np.random.Generator) -> tuple[Frame, float]:
        """Draw ``number``, made from some of the noise; and its weight."""
        # Multiples of the golden ratio spread the SNRs more evenly than random numbers would.
        snr = _SNRS[_SNR_CUMULATIVE.searchsorted((number + 0.5) * _GOLDEN_RATIO % 1)]
        if not snr:  # the banks then share one frame, and the transforms that it keeps
            return noise, 1 / self.likelihood_ratio(noise)
        template = self.bank.template(int(self.cumulative.searchsorted(rng.random(), "right")))
        sample = self.samples[rng.integers(len(self.samples))]
        length = len(template.conjugate)
        matched = template.conjugate.conj() * noise.weight[:length] * ramp(-sample, length)
        # Noise rings a filter by way of the frequencies where it is stronger than was estimated.
        variances = self.noise.variances[:length]
        scale = snr * np.exp(2j * np.pi * rng.random()) / math.sqrt(squared(matched) @ variances)
        whitened = noise.whitened.copy()
        whitened[:length] += matched * variances * np.complex64(scale)
        frame = noise.holding(whitened)
        return frame, 1 / self.likelihood_ratio(frame)

    def likelihood_ratio(self, frame: Frame) -> float:
        """Of the proposal to noise: the mean over its templates, times, phases and SNRs."""
        total = 0.0
        survey = self.bank.survey(frame, self.window)
        for block, scales, (_, series) in zip(
            self.bank.blocks, self.scales, survey.blocks, strict=True
        ):
            snr = series[:, 1 : -1 : _TIME_STEP * block.rate // RATE]
            steps = (snr * scales[:, None]).astype(np.intp)
            ratios = _ratio_table().take(steps, mode="clip")
            total += ratios.mean(axis=1) @ self.template_chances[block.indices]
        return float(total)


@cache
def _ratio_table() -> Array:
    """exp(−ρ²/2) I₀(ρ |z|), averaged over the proposed ρ, at the middle of each step in |z|."""
    z = (np.arange(_HIGHEST_SNR * _STEPS_PER_SNR)[:, None] + 0.5) / _STEPS_PER_SNR
    return (i0e(_SNRS * z) * np.exp(_SNRS * z - _SNRS**2 / 2)) @ _SNR_CHANCES
