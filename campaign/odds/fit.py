"""What a χ² says about how much of a transient its template missed.

A mismatch ε is the power that the template leaves in a test's directions, over the template's own
SNR². Spread evenly among them, it raises their variance from 1 to 1 + ε SNR² / dof.
"""

import math
from collections.abc import Callable
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np

from campaign import numerics
from campaign.dsp.search import Trigger
from campaign.dsp.segment import AnalysisSegment
from campaign.numerics.arrays import Array
from campaign.numerics.grid import DURATION, RATE
from campaign.numerics.log_sums import log_sum
from campaign.odds.constants import FitPrior, Mismatch

_BOX_RATE = 1024
# Each box is the second around the trigger, between two frequencies in Hz.
_BOXES = ((0, 128), (0, 500), (128, 1000))

_SIGMAS = np.arange(-4.0, 9)
_LOG_NORMAL = -(_SIGMAS**2 + math.log(2 * math.pi)) / 2

# One trigger's number, or an array with one for each of several triggers.
Each = Any
# The uncertainty of the noise level's logarithm, between two frequencies in Hz.
LevelError = Callable[[float, float], float]


class Test(NamedTuple):
    """A χ², not reduced, and its degrees of freedom."""

    chisq: Each
    dof: Each


def _widened(test: Test, error: float) -> Test:
    """Return the χ² that is as unusual as this one is where ln(level) is uncertain by ``error``."""
    return Test(test.dof + (test.chisq - test.dof) / (1 + test.dof * error**2 / 2) ** 0.5, test.dof)


def mismatch_evidence(prior: Mismatch, tests: list[Test], snr: Each) -> Array:
    """Return each χ²'s log likelihood ratio, against that of a template that fits exactly."""
    return numerics.mismatch_evidence(*_as_arrays(prior), tests, snr)


@cache
def _as_arrays(prior: Mismatch) -> tuple[Array, Array]:
    return np.array(prior.values, float), np.array(prior.probabilities, float)


def verdict(tests: list[Test], snr: Each, prior: FitPrior) -> tuple[Each, Each]:
    """Return what some χ² tests say of a trigger, as two log likelihood ratios.

    Returns
    -------
    allowance : of a signal with a usual mismatch to an exact one, from the first test alone.
    misfit : of an impostor to a signal. An impostor fails one test, and any is as likely.
    """
    capped = min(snr, prior.rare_snr) if isinstance(snr, float) else np.minimum(snr, prior.rare_snr)
    as_signal = mismatch_evidence(prior.of_signals, tests, snr)
    ratios = mismatch_evidence(prior.of_impostors, tests, capped) - as_signal
    return as_signal[0], np.logaddexp.reduce(ratios) - math.log(len(tests)) + loudness(snr, prior)


def loudness(snr: Each, prior: FitPrior) -> Each:
    """Return the nats that an impostor gains because glitches are loud more often than signals."""
    return 3 * np.log(np.maximum(snr / prior.common_snr, 1))


def forgiven(outside: Each, snr: Each, prior: FitPrior) -> Each:
    """Return the nats that the glitch evidence gains because its prior is only a model.

    ``outside`` is the power along the template that lies outside the prior's vectors.
    """
    excess = prior.glitch_mismatch * snr**2 / 2
    log1p = math.log1p if isinstance(excess, float) else np.log1p
    along_template = (outside + abs(outside)) / 4 * excess / (1 + excess) - log1p(excess)
    return along_template + prior.glitch_model_error * snr**2 / 2


def excess_power(
    segment: AnalysisSegment, trigger: Trigger, error_between: LevelError = lambda *_: 0
) -> list[Test]:
    """Return a χ² for each box of time and frequency: Σ |d − z h|² over the box.

    It holds what is left of the whitened data d once the template h is taken out, such as the rest
    of a whistle. Each hertz of a box gives two degrees of freedom.
    """
    series, template = segment.series(_BOX_RATE), trigger.whitened_template(segment, _BOX_RATE)
    middle, scale = trigger.sample * _BOX_RATE // RATE, _BOX_RATE**2 * DURATION
    below = numerics.residual_power(series, middle - _BOX_RATE // 2, _BOX_RATE, template, trigger.z)
    # A gate holds no noise, so it is given the noise's mean.
    time, gated = segment.gps(trigger.sample), 0.0
    for start, end in segment.gates:
        gated += max(min(end, time + 0.5) - max(start, time - 0.5), 0)
    tests = []
    for first, last in _boxes_within(segment.band):
        power, dof = (below.item(last) - below.item(first)) / scale, 2 * (last - first)
        tests.append(_widened(Test(power + gated * dof, dof), error_between(first, last)))
    return tests


@lru_cache(64)
def _boxes_within(band: tuple[int, int]) -> list[tuple[int, int]]:
    """Return what a segment's band leaves of each box, in Hz."""
    low, high = band[0] // DURATION, band[1] // DURATION
    boxes = [(max(first, low), min(last, high)) for first, last in _BOXES]
    return [(first, last) for first, last in boxes if first < last]


def noise_evidence(snr: float, error: float) -> float:
    """Return the nats that noise gains at this SNR, if ln(level) is uncertain by ``error``."""
    logs = error * _SIGMAS
    return log_sum(snr**2 / 2 * -np.expm1(-logs) - logs + _LOG_NORMAL)


def leftover_evidence(snr: Each, leftover: Each) -> Each:
    """Return the log evidence that a glitch rang a template with what its model left: that SNR²."""
    excess = leftover / 2
    return snr**2 / 2 * excess / (1 + excess) - np.log1p(excess)
