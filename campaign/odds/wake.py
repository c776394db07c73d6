"""Whether a trigger lies in the wake of a loud glitch, where more transients are likely."""

from dataclasses import dataclass

import numpy as np

from campaign.dsp.search import Trigger
from campaign.dsp.segment import STEPS_A_SECOND, AnalysisSegment

_STEPS = 4  # in which a glitch's power is summed


@dataclass(frozen=True)
class WakePrior:
    """A glitch of at least this ``snr`` has a wake of so many ``seconds`` on each side.

    Within ``own_seconds`` of the trigger, the power is the trigger's own.
    """

    snr: float = 30
    seconds: float = 2
    own_seconds: float = 0.25


def in_wake(segment: AnalysisSegment, trigger: Trigger, prior: WakePrior) -> bool:
    """Return whether a gate, or a loud transient that outshines the trigger, lies near it."""
    time = segment.gps(trigger.sample)
    if any(start - prior.seconds < time < end + prior.seconds for start, end in segment.gates):
        return True
    power, noise = segment.power_in_steps
    apart = np.abs(segment.start - time + np.arange(len(power)) / STEPS_A_SECOND)
    is_near = (apart > prior.own_seconds) & (apart < prior.seconds)
    excess = np.convolve((power - noise) * is_near, np.ones(_STEPS))
    return bool(excess.max() > max(prior.snr, trigger.snr) ** 2)
