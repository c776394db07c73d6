"""Noise: Gaussian, of a level that is not known exactly, or with what a nearby glitch left."""

import math
from dataclasses import dataclass

import numpy as np

from campaign.numerics.log_sums import log_sum
from campaign.odds.fit import Each
from campaign.odds.hypothesis import Hypothesis, Rates, View

LEVEL_SIGMAS = np.arange(-4.0, 9)
_LOG_NORMAL = -(LEVEL_SIGMAS**2 + math.log(2 * math.pi)) / 2


@dataclass(frozen=True)
class GaussianNoise(Hypothesis):
    """Noise of the level v, where ln v is Gaussian: the mean of exp(SNR² (1 − 1/v) / 2) / v."""

    name, kind = "gaussian_noise", "noise"
    in_rerank = False  # a search's own rank has weighed it already

    def log_ratio(self, view: View) -> float:
        if not view.level_error:
            return 0.0
        logs = view.level_error * LEVEL_SIGMAS
        return log_sum(view.snr**2 / 2 * -np.expm1(-logs) - logs + _LOG_NORMAL)


@dataclass(frozen=True)
class Leftover(Hypothesis):
    """A glitch beside the trigger was taken out, but this ``fraction`` of its SNR² is left."""

    fraction: float = 0.001

    name, kind = "leftover", "noise"

    def rate(self, rates: Rates) -> float:
        return rates.repeats

    def log_ratio(self, view: View) -> Each:
        excess = self.fraction * view.neighbours / 2
        return view.snr**2 / 2 * excess / (1 + excess) - np.log1p(excess)
