"""Withdraw results where our SNRs are not the search's: its strain or its templates were others."""

import numpy as np

from campaign.numerics.arrays import Array
from campaign.rerank.status import LOUD, Status
from campaign.signals.waveforms import chirp_times

# Our SNR over the search's. Their PSDs and waveforms differ by some percent.
_REPRODUCED = (0.8, 1.7)
_FEWEST_FOR_A_MEDIAN = 5
_MATCHED_WHOLE = 2.5  # seconds from 20 Hz. A longer template's SNR is only estimated.


def withdraw_loud_failures(results: Array, searched_snr: Array, ranks: Array) -> None:
    """Mark the loud triggers whose SNR was not reproduced, and clear all that were not tested."""
    status = results["status"]
    is_measured = (ranks >= LOUD) & (status == Status.OK)
    status[is_measured & ~_is_reproduced(results["snr"], searched_snr)] = Status.NOT_REPRODUCED
    _clear(results, np.flatnonzero(status != Status.OK))


def withdraw_failed_block(results: Array, triggers: Array, rows: Array, templates: Array) -> None:
    """Withdraw a block's ``rows`` if its typical trigger's SNR was not reproduced.

    One quiet trigger scatters too much to tell, but most of a block's triggers are quiet.
    """
    rows = rows[results["status"][rows] == Status.OK]
    short = rows[chirp_times(templates[triggers["template"][rows]], 20) < _MATCHED_WHOLE]
    judges = short if len(short) >= _FEWEST_FOR_A_MEDIAN else rows
    if len(judges) < _FEWEST_FOR_A_MEDIAN:
        return
    ours, theirs = (np.median(table["snr"][judges]) for table in (results, triggers))
    if not _is_reproduced(ours, theirs):
        results["status"][rows] = Status.BLOCK_NOT_REPRODUCED
        _clear(results, rows)


def _is_reproduced(ours: Array, theirs: Array) -> Array:
    return (ours > _REPRODUCED[0] * theirs) & (ours < _REPRODUCED[1] * theirs)


def _clear(results: Array, rows: Array) -> None:
    for name, nothing in (("chisq", 0), ("dof", 0), ("time", 0), ("odds", 1)):
        results[name][rows] = nothing
