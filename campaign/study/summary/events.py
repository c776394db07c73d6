"""One bank's glitches, noise and signals, each with the triggers that a search would have."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from campaign.numerics.arrays import Array
from campaign.simulation.unlisted import SHAPES
from campaign.study.summary.bootstrap import Draws
from campaign.study.summary.columns import JoinedTable, Table
from campaign.study.summary.roc import Ranked
from campaign.study.summary.study import Study

# For cross-validation. The even folds make up one half of the events, and the odd ones the other.
FOLDS = 10
# Only the loud tail can set a threshold. It is kept up to this many times the false alarms that
# are allowed, and this many events more, which no bootstrap replicate exhausts.
_TAIL_FACTOR, _TAIL_EVENTS = 20, 100


@dataclass(frozen=True)
class Events:
    """Events of one kind. All attributes but ``table`` have one entry for each event.

    Attributes
    ----------
    table : one row for each window's trigger. An event's rows follow one another.
    stands_for : how many events of the background's live time each one represents; for a signal,
        how much volume.
    fold : from 0 to FOLDS − 1.
    first_rows : where each event's rows begin, or None if each has just one.
    """

    table: Table
    draws: Draws
    stands_for: Array
    fold: Array
    first_rows: Array | None = None

    @property
    def event_of_row(self) -> Array:
        events = np.arange(len(self.fold))
        if self.first_rows is None:
            return events
        return events.repeat(np.diff(self.first_rows, append=len(self.table)))

    def best(self, column: str) -> Array:
        return self.best_of(self.table[column])

    def best_of(self, values: Array) -> Array:
        """Return the highest of each event's rows, as a search keeps a cluster's best trigger."""
        return values if self.first_rows is None else np.maximum.reduceat(values, self.first_rows)

    def ranked(self, ranks: Array, allowed: float) -> Ranked:
        """Return the tail that matters when at most ``allowed`` events may pass."""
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
    """One ranking of each kind of a bank's events."""

    glitches: Array
    noise: Array
    quiet: Array
    signals: Array

    @classmethod
    def of_column(cls, events: BankEvents, column: str) -> "Ranks":
        return cls(*(part.best(column) for part in events))


def bank_events(study: Study, bank: str, unlisted_a_day: float = 0) -> BankEvents:
    """Return a bank's events, with unlisted glitches among the others at the given rate."""
    quiet, injections = study.quiet[bank], study.injections[bank]
    glitches = _tiled(
        study.glitch_windows[bank],
        study.glitch_draws,
        study.class_weights,
        np.arange(len(study.glitches[bank])),
    )
    if unlisted_a_day:
        glitches = _joined(glitches, unlisted_events(study, bank, unlisted_a_day))
    return BankEvents(
        glitches=glitches,
        noise=noise_events(study, bank),
        quiet=Events(
            quiet,
            study.quiet_draws,
            np.full(len(quiet), study.windows / max(len(quiet), 1)),
            np.arange(len(quiet)) % FOLDS,
        ),
        signals=_tiled(
            study.injection_windows[bank],
            study.signal_draws(bank),
            study.volumes(bank),
            injections["number"],
        ),
    )


def noise_events(study: Study, bank: str) -> Events:
    """Return the noise draws. Those that share a PSD estimate are resampled together."""
    draws = study.noise[bank]
    psds, psd_of = np.unique(draws["spectrum"], return_inverse=True)
    resampled = study.draws(len(psds), "noise floor").of(psd_of)
    stands_for = draws["weight"] * study.windows / len(draws)
    return Events(draws, resampled, stands_for, psd_of % FOLDS)


def unlisted_events(study: Study, bank: str, a_day: float) -> Events:
    """Return the unlisted glitches, weighted to come so many times a day."""
    table = study.unlisted[bank]
    first_rows = np.flatnonzero(table["window"] == 0)
    count = len(first_rows)
    return Events(
        table,
        study.draws(count, "unlisted"),
        np.full(count, a_day * study.background_days / count),
        # The shapes take turns, and every fold must have each of them.
        table["number"][first_rows] // len(SHAPES) % FOLDS,
        first_rows,
    )


def _tiled(windows: Table, draws: Draws, stands_for: Array, numbers: Array) -> Events:
    has_one_each = len(windows) == len(numbers)
    first_rows = None if has_one_each else np.flatnonzero(windows["window"] == 0)
    return Events(windows, draws, stands_for, numbers % FOLDS, first_rows)


def _joined(first: Events, second: Events) -> Events:
    count = len(first.fold)
    event_of_row = np.r_[first.event_of_row, count + second.event_of_row]
    places = [np.arange(count), count + np.arange(len(second.fold))]
    return Events(
        JoinedTable(first.table, second.table),
        Draws.joined([first.draws, second.draws], places),
        np.r_[first.stands_for, second.stands_for],
        np.r_[first.fold, second.fold],
        np.flatnonzero(np.diff(event_of_row, prepend=-1)),
    )
