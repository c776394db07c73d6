"""A search's background and signals in one bank, and the threshold at a false-alarm rate."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from campaign.filtering.frame import Array
from campaign.summary.bootstrap import Draws
from campaign.summary.columns import Table
from campaign.summary.roc import Ranked, lowest_passing
from campaign.summary.study import Study

# Only the loud tail can set a threshold. It is kept up to this many times the false alarms that
# are allowed, and this many events more, which no bootstrap replicate exhausts.
_TAIL_FACTOR, _TAIL_EVENTS = 20, 100
_CURVE_STEP = 1.3  # between the counts at neighbouring points of a false-alarm curve


@dataclass(frozen=True)
class Events:
    """
    Attributes
    ----------
    stands_for : how many events of the background's live time each one represents; for a signal,
        how much volume.
    half : 0 or 1, for tuning on one half and judging on the other.
    """

    table: Table
    draws: Draws
    stands_for: Array
    half: Array

    def ranked(self, ranks: Array, allowed: float) -> Ranked:
        """The tail that matters when at most ``allowed`` events may pass."""
        order = np.argsort(-ranks, kind="stable")
        enough = int(self.stands_for[order].cumsum().searchsorted(_TAIL_FACTOR * allowed))
        rows = order[: enough + _TAIL_EVENTS]
        return self.draws.of(rows).ranked(ranks[rows], self.stands_for[rows])


class BankEvents(NamedTuple):
    glitches: Events
    noise: Events
    quiet: Events
    signals: Events


class Ranks(NamedTuple):
    """One ranking of each of a bank's tables."""

    glitches: Array
    noise: Array
    quiet: Array
    signals: Array

    @classmethod
    def of_column(cls, events: BankEvents, column: str) -> "Ranks":
        return cls(*(part.table[column] for part in events))


def bank_events(study: Study, bank: str) -> BankEvents:
    glitches, quiet, signals = study.glitches[bank], study.quiet[bank], study.injections[bank]
    return BankEvents(
        glitches=Events(
            glitches, study.glitch_draws, study.class_weights, np.arange(len(glitches)) % 2
        ),
        noise=noise_events(study, bank),
        quiet=Events(
            quiet,
            study.quiet_draws,
            np.full(len(quiet), study.windows / max(len(quiet), 1)),
            np.arange(len(quiet)) % 2,
        ),
        signals=Events(
            signals,
            study.signal_draws(bank),
            study.volumes(bank),
            signals["number"] % 2,
        ),
    )


def noise_events(study: Study, bank: str) -> Events:
    """Draws that share a spectrum are resampled together."""
    draws = study.noise[bank]
    spectra, spectrum_of = np.unique(draws["spectrum"], return_inverse=True)
    resampled = study.draws(len(spectra), "noise floor").of(spectrum_of)
    return Events(draws, resampled, draws["weight"] * study.windows / len(draws), spectrum_of % 2)


def search_thresholds(events: BankEvents, ranks: Ranks, allowed: Array) -> Array:
    """(1 + replicates, allowed): the lowest ranks that at most so many false alarms exceed.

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
    """The same with Gaussian noise as the only background."""
    tail = noise.ranked(ranks, allowed.max())
    return np.maximum(tail.thresholds(allowed), tail.ranks[-1])


def false_alarm_curve(events: BankEvents, ranks: Ranks) -> tuple[Array, Array]:
    """Rising ranks, and how many false alarms reach each, down to the rarest that is resolved."""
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
