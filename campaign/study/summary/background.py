"""A bank's threshold at a false-alarm rate, and the rate at each rank."""

import numpy as np

from campaign.numerics.arrays import Array
from campaign.study.summary.events import BankEvents, Events, Ranks
from campaign.study.summary.roc import Ranked, lowest_passing

_CURVE_STEP = 1.3  # between the counts at neighbouring points of a false-alarm curve


def search_thresholds(events: BankEvents, ranks: Ranks, allowed: Array) -> Array:
    """Return the lowest ranks that at most so many false alarms exceed, (1 + replicates, allowed).

    Glitches add to the noise. Where quiet times are louder than Gaussian noise, they count instead.
    """
    glitches, noise, quiet = (
        part.ranked(values, allowed.max())
        for part, values in zip(events[:3], ranks[:3], strict=True)
    )
    candidates = np.unique(np.concatenate([glitches.ranks, noise.ranks, quiet.ranks]))

    def passes(places: Array) -> Array:
        tried = candidates[places]
        return glitches.above(tried) + np.maximum(noise.above(tried), quiet.above(tried)) <= allowed

    return lowest_passing(candidates, (len(noise.counts), len(allowed)), passes)


def noise_thresholds(noise: Events, ranks: Array, allowed: Array) -> Array:
    """Return ``search_thresholds`` with Gaussian noise as the only background."""
    tail = noise.ranked(ranks, allowed.max())
    return np.maximum(tail.thresholds(allowed), tail.ranks[-1])


def false_alarm_curve(events: BankEvents, ranks: Ranks) -> tuple[Array, Array]:
    """Return rising ranks, and how many false alarms reach each, down to the rarest resolved."""
    candidates = np.unique(np.concatenate(ranks[:3]))
    just_below = np.nextafter(candidates, -np.inf)
    glitches, noise, quiet = (
        Ranked(values, part.stands_for[None].astype(float)).above(just_below)[0]
        for part, values in zip(events[:3], ranks[:3], strict=True)
    )
    counts = glitches + np.maximum(noise, quiet)
    resolved = np.flatnonzero(counts >= 1)
    levels = np.floor(np.log(counts[resolved]) / np.log(_CURVE_STEP))
    kept = resolved[np.diff(levels, append=-1) != 0]
    return candidates[kept], counts[kept]
