"""Read triggers with their templates' rows in a bank, and check that it is the search's bank.

A wrong bank is told by its templates' hashes, order and durations. Where the triggers have only row
numbers, it is told later, by the loud triggers' SNRs.
"""

import numpy as np

from campaign.errors import CampaignError
from campaign.io.bank_files import PARAMETERS, SearchBank
from campaign.numerics.arrays import Array
from campaign.rerank.block_tester import TRIGGER
from campaign.rerank.trigger_files import Ranking, TriggerFile
from campaign.signals import waveforms

_SAMPLED = 200


def read_triggers(
    file: TriggerFile, bank: SearchBank, span: tuple[float, float] = (-np.inf, np.inf)
) -> tuple[Array, Array]:
    """Return the triggers in a GPS span, and their rows in the file."""
    finder = TemplateFinder(file, bank)
    parts, places = [np.zeros(0, TRIGGER)], [np.zeros(0, np.int64)]
    for chunk in file.chunks():
        times = file.times(chunk)
        if len(inside := np.flatnonzero((times >= span[0]) & (times < span[1]))):
            part = np.zeros(len(inside), TRIGGER)
            part["time"], part["template"] = times[inside], finder.rows(chunk)[inside]
            for name, values in zip(Ranking._fields, file.ranking(chunk), strict=True):
                part[name] = np.nan_to_num(values[inside]) if name == "dof" else values[inside]
            parts.append(part)
            places.append(chunk.start + inside)
    return np.concatenate(parts), np.concatenate(places)


def names_rows_alone(file: TriggerFile) -> bool:
    """Return whether nothing in the file can show that a bank is its own."""
    telling = {"mass1", "template_boundaries"} & set(file.group)
    return "template_id" in file.group and not telling


class TemplateFinder:
    """Raises a CampaignError wherever the file contradicts the bank."""

    def __init__(self, file: TriggerFile, bank: SearchBank) -> None:
        self.file, self.bank = file, bank
        group = file.group
        # PyCBC Live numbers the templates in an order of its own, but stores their parameters.
        self.parameters = [name for name in PARAMETERS if name in group and "mass2" in group]
        self.known: Array | None = None
        if self.parameters:
            self.known = _keys([bank.templates[name] for name in self.parameters])
        elif "template_id" not in group:
            self.known = self._hashes() if len(file) else None
        elif "template_boundaries" in group:
            self._check_boundaries()
            self._check_durations()
        self.order = None if self.known is None else np.argsort(self.known)

    def rows(self, chunk: slice) -> Array:
        group, size = self.file.group, len(self.bank.templates)
        if self.known is None or self.order is None:
            rows = group["template_id"][chunk].astype(np.int64)
            found = (rows >= 0) & (rows < size)
        else:
            names = self.parameters
            keys = (
                _keys([group[n][chunk] for n in names]) if names else group["template_hash"][chunk]
            )
            rows = self.order[self.known.searchsorted(keys, sorter=self.order).clip(max=size - 1)]
            found = self.known[rows] == keys
        if not found.all():
            raise self._refusal(f"{np.sum(~found)} triggers have templates that are not in it")
        return rows

    def _hashes(self) -> Array:
        """Return those of the bank's possible hashes among which the first trigger's is."""
        for hashes in self.bank.possible_hashes():
            if self.file.group["template_hash"][0] in hashes:
                break
        return hashes

    def _check_boundaries(self) -> None:
        """pycbc_coinc_mergetrigs sorts the triggers by hash, and notes where each row's begin."""
        firsts = self.file.group["template_boundaries"][()].astype(np.int64)
        if len(firsts) != len(self.bank.templates):
            sizes = len(self.bank.templates), len(firsts)
            raise self._refusal("it has {} templates, and the search had {}".format(*sizes))
        # A file that is sorted by row was not written by that program, and tells nothing here.
        if np.any(np.diff(firsts) < 0) and all(
            np.any(np.diff(firsts[hashes.argsort()]) < 0) for hashes in self.bank.possible_hashes()
        ):
            raise self._refusal("its templates are others, or in another order")

    def _check_durations(self) -> None:
        """Most banks are sorted by hash, so any two of one size pass the test of the boundaries."""
        group = self.file.group
        if "template_duration" not in group or not len(self.file):
            return
        places = np.unique(np.linspace(0, len(self.file) - 1, _SAMPLED).astype(int))
        rows, first = np.unique(group["template_id"][places], return_index=True)
        theirs = group["template_duration"][places][first]
        if len(rows) < 3 or rows.max() >= len(self.bank.templates) or not np.ptp(theirs) > 0:
            return
        templates, starts = self.bank.templates[rows], self.bank.start_frequencies[rows]
        # The search may have begun each template at the bank's frequency, or all at one.
        guesses = [waveforms.chirp_times(templates, f) for f in (20, np.maximum(starts, 1))]
        agreement = max(np.corrcoef(_ranks(ours), _ranks(theirs))[0, 1] for ours in guesses)
        if np.ptp(np.log(guesses[0])) > 1 and agreement < 0.6:
            raise self._refusal("its templates do not last as long as the triggers' do")

    def _refusal(self, evidence: str) -> CampaignError:
        return CampaignError(
            f"{self.bank.path} is not this search's bank: {evidence}. Give the bank that "
            f"{self.file.path} was made or merged with."
        )


def _keys(columns: list[Array]) -> Array:
    """Return one sortable value a row. Adding 0 makes −0 equal to 0."""
    table = np.stack(columns, axis=1).astype(np.float32) + np.float32(0)
    return table.view(f"S{table.shape[1] * table.itemsize}").ravel()


def _ranks(values: Array) -> Array:
    return values.argsort().argsort()
