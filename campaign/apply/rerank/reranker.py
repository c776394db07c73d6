"""Test triggers block by block: each block is whitened and filtered with the vectors once."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from campaign.apply.rerank.status import LOUD, Status, status_of
from campaign.apply.rerank.trigger_files import Ranking
from campaign.discriminators.odds import fit
from campaign.discriminators.odds.block import BlockOdds, Fit, SearchOdds
from campaign.errors import UnusableData
from campaign.filtering.block import Block, outputs_at, peak_columns
from campaign.filtering.frame import DURATION, RATE, Array, squared
from campaign.filtering.stretch import Stretch
from campaign.filtering.subspace import SubspaceSet, orthogonal_chisqs
from campaign.filtering.template_end import TIME_ERROR, Peaks, Reach, TemplateEnd
from campaign.model.model import Model
from campaign.model.statistics import transient_chances
from campaign.sources.bank_files import SearchBank
from campaign.sources.search_templates import SearchTemplates
from campaign.strain.blocks import BLOCK_SECONDS, TAPER, all_flaws, block_span, condition_block

# ``template`` is a row of the bank; the next three are a ``Ranking``.
TRIGGER = np.dtype(
    [("time", "f8"), ("template", "i4"), ("snr", "f4"), ("reduced_chisq", "f4"), ("dof", "i2")]
)
Read = Callable[[list[tuple[int, int]]], Iterator[Stretch]]

_TRIGGERS_AT_ONCE = 20_000
# The seconds of a template that are matched. From this power rank on, a trigger is rare enough for
# more, which measure a long template's SNR better.
_SECONDS, _CANDIDATE, _SECONDS_OF_CANDIDATES = (2, 4), 6.5, (2, 4, 32)
_RINGDOWN = 0.4
# Our SNR over the search's. Their spectra and waveforms differ by some percent.
_REPRODUCED = (0.8, 1.7)
_NEGLIGIBLE_POWER = 0.02


def result_dtype(model: Model) -> np.dtype:
    """``odds`` is the factor by which they lower the SNR."""
    each = (len(model.basis.tested),)
    fields = [("status", "i1"), ("time", "f8"), ("snr", "f4"), ("odds", "f4")]
    return np.dtype([*fields, ("chisq", "f4", each), ("dof", "i1", each)])


def has_odds(model: Model) -> bool:
    return model.basis.glitch_prior is not None


class Reranker:
    """What is the same for all blocks. ``approximants`` are as PyCBC's --approximant."""

    def __init__(self, model: Model, bank: SearchBank, approximants: Sequence[str] = ()) -> None:
        self.model, config, basis = model, model.config, model.basis
        self.rate = basis.rate
        self.vectors = SubspaceSet([learnt.subspace for learnt in basis.tested], self.rate)
        self.templates = SearchTemplates(
            bank, approximants, config.banks.approximant, config.conditioning.f_low, self.rate
        )
        # The glitch window, in columns: how far before a trigger it begins, and its length.
        self.early = round(config.windows.after * self.rate)
        self.window = self.early + round(config.windows.before * self.rate) + 1
        self.odds, margin = None, self.vectors.margin
        if prior := basis.glitch_prior:
            short = [signals.short for signals in model.signal_priors.values() if signals.short]
            chances = transient_chances(config, model.log_glitches_a_day)
            self.odds = SearchOdds(prior, short, chances, self.rate, self.window)
            margin = max(margin, self.odds.glitch_space.margin)
        beyond = margin / RATE + TIME_ERROR + 2 / self.rate
        self.reach = Reach(
            config.windows.after + beyond, max(config.windows.before + beyond, _RINGDOWN)
        )

    def run(
        self, triggers: Array, gates: Array, read: Read, min_rank: float | None = None
    ) -> Array:
        """One result for each of ``triggers``, which are of the type TRIGGER."""
        results = np.zeros(len(triggers), result_dtype(self.model))
        results["odds"] = 1
        for first in range(0, len(triggers), _TRIGGERS_AT_ONCE):
            rows = slice(first, first + _TRIGGERS_AT_ONCE)
            ranks, status = _ranking(triggers[rows]).power_rank, results["status"][rows]
            status[ranks < (-np.inf if min_rank is None else min_rank)] = Status.QUIET
            status[np.isnan(ranks)] = Status.NOT_FINITE
        blocks = _by_block(triggers, results["status"] == Status.OK)
        stretches = read([block_span(number) for number in blocks])
        for rows, stretch in zip(blocks.values(), stretches, strict=True):
            self._run_block(stretch, gates, triggers, results, rows)
        return results

    def _run_block(
        self, stretch: Stretch, gates: Array, triggers: Array, results: Array, rows: Array
    ) -> None:
        rows = self._clear_of_flaws(stretch, triggers, results, rows)
        if not len(rows):
            return
        try:
            block = condition_block(stretch, gates, self.model.config, self.rate)
        except UnusableData as reason:
            results["status"][rows] = status_of(str(reason))
            return
        test = _BlockTest(self, block)
        for batch in np.array_split(rows, len(rows) // _TRIGGERS_AT_ONCE + 1):
            results[batch] = test.results(triggers[batch])

    def _clear_of_flaws(
        self, stretch: Stretch, triggers: Array, results: Array, rows: Array
    ) -> Array:
        times = triggers["time"][rows]
        for flaw in reversed(all_flaws(stretch)):
            first, last = flaw.start - self.reach.after, flaw.end + self.reach.before
            near = (times > first - TAPER) & (times < last + TAPER)
            results["status"][rows[near]] = status_of(flaw.reason)
        return rows[results["status"][rows] == Status.OK]


class _Match(NamedTuple):
    """``snr`` is that of the search's template; ``is_cut`` if it is judged from its end alone."""

    end: TemplateEnd
    peaks: Peaks
    snr: Array
    is_cut: bool


class _BlockTest:
    def __init__(self, owner: Reranker, block: Block) -> None:
        self.owner, self.block = owner, block
        self.groups, self.kernels = list(owner.vectors.rows.values()), block.kernels(owner.vectors)
        self.power = block.power(self.kernels, self.groups)
        self.odds = BlockOdds(owner.odds, block) if owner.odds else None
        grid = np.arange(block.rate * DURATION)
        self.weights = {
            seconds: np.interp(
                np.arange(block.rate * seconds) * DURATION / seconds, grid, block.weight[grid]
            ).astype(np.float32)
            for seconds in _SECONDS_OF_CANDIDATES
        }

    def results(self, triggers: Array) -> Array:
        """The triggers of one template must follow each other."""
        owner, block, count = self.owner, self.block, len(triggers)
        results = np.zeros(count, result_dtype(owner.model))
        columns, ranks = block.columns(triggers["time"]), _ranking(triggers).power_rank
        peaks = [peak_columns(power, columns - owner.early, owner.window) for power in self.power]
        suspects = self.odds.suspects(columns - owner.early) if self.odds else None
        glitch_columns = np.zeros(count, np.intp)
        if suspects:
            glitch_columns[suspects.rows] = suspects.columns
        template_z, whole_snr = np.zeros(count, np.complex64), triggers["snr"].copy()
        overlaps = np.zeros((count, len(self.kernels)), np.complex64)
        glitch_overlaps = np.zeros(
            (count, len(self.odds.kernels) if self.odds else 0), np.complex64
        )
        for rows in _groups(2 * triggers["template"] + (ranks >= _CANDIDATE)):
            index, is_candidate = int(triggers["template"][rows[0]]), ranks[rows[0]] >= _CANDIDATE
            if not (match := self._match(index, is_candidate, columns[rows])):
                results["status"][rows] = Status.NO_WAVEFORM
                continue
            template_z[rows], results["snr"][rows] = match.peaks.z, match.snr
            if not match.is_cut:
                whole_snr[rows] = np.abs(match.peaks.z)
            samples = match.peaks.samples
            for group, peak in zip(self.groups, peaks, strict=True):
                overlaps[rows, group] = match.end.overlaps(self.kernels[group], peak[rows], samples)
            if self.odds and (near := glitch_columns[rows] > 0).any():
                glitch_overlaps[rows[near]] = match.end.overlaps(
                    self.odds.kernels, glitch_columns[rows[near]], samples[near]
                )
        self._add_chisqs(results, peaks, overlaps, template_z)
        results["odds"] = 1
        if self.odds and suspects and len(rows := suspects.rows):
            dof = triggers["dof"][rows]
            power = fit.Test(triggers["reduced_chisq"][rows] * dof, dof)
            found = Fit(whole_snr[rows], template_z[rows], glitch_overlaps[rows], power)
            results["odds"][rows] = self.odds.kept(suspects, found)
        _withdraw_untested(results, triggers["snr"], ranks)
        return results

    def _match(self, index: int, is_candidate: bool, columns: Array) -> _Match | None:
        """The χ² takes the template from the band's edge, since a real signal begins there.

        The SNR to compare with the search's begins at the bank's own start frequency.
        """
        reach, templates = self.owner.reach, self.owner.templates
        lengths = _SECONDS_OF_CANDIDATES if is_candidate else _SECONDS
        leads = {length: lead for length in lengths if (lead := reach.lead(length)) > reach.before}
        if not (waveform := templates.waveform(index, leads)):
            return None
        whole = waveform.spectrum * self.weights[waveform.seconds]
        ending = whole if waveform.taper is None else whole * waveform.taper
        start = int(templates.bank.start_frequencies[index] * waveform.seconds)
        if not ending[start:].any():
            return None
        end = TemplateEnd(self.block, ending, reach)
        peaks = searched = end.peaks(columns)
        unit = end.unit
        if squared(unit[:start]).sum() > _NEGLIGIBLE_POWER:
            from_start = TemplateEnd(self.block, np.pad(ending[start:], (start, 0)), reach)
            searched, unit = from_start.peaks(columns), from_start.unit
        snr = np.abs(searched.z)
        if waveform.taper is not None:
            snr *= np.linalg.norm(whole[start:]) / np.vdot(unit[start:], whole[start:]).real
        return _Match(end, peaks, snr, waveform.taper is not None)

    def _add_chisqs(
        self, results: Array, peaks: list[Array], overlaps: Array, template_z: Array
    ) -> None:
        block = self.block
        for number, (group, peak) in enumerate(zip(self.groups, peaks, strict=True)):
            columns, which = np.unique(peak, return_inverse=True)
            z = outputs_at(block.series, self.kernels[group], columns)[which]
            chisq, results["dof"][:, number] = orthogonal_chisqs(z, overlaps[:, group], template_z)
            results["chisq"][:, number] = chisq / block.variance
        results["time"] = (
            block.start + peaks[self.owner.vectors.names.index("generic")] / block.rate
        )


def _withdraw_untested(results: Array, searched_snr: Array, ranks: Array) -> None:
    """A χ² against the wrong template or strain would mean nothing."""
    low, high = (factor * searched_snr for factor in _REPRODUCED)
    differs = ~((results["snr"] > low) & (results["snr"] < high))
    status = results["status"]
    status[differs & (ranks >= LOUD) & (status == Status.OK)] = Status.NOT_REPRODUCED
    for name, nothing in (("chisq", 0), ("dof", 0), ("time", 0), ("odds", 1)):
        results[name][status != Status.OK] = nothing


def _ranking(triggers: Array) -> Ranking:
    return Ranking(*(triggers[name].astype(float) for name in Ranking._fields))


def _by_block(triggers: Array, wanted: Array) -> dict[int, Array]:
    """The rows of each block, in the order of their templates."""
    rows = np.flatnonzero(wanted)
    numbers = (triggers["time"][rows] // BLOCK_SECONDS).astype(np.int32)
    order = np.lexsort((triggers["template"][rows], numbers))
    found, firsts = np.unique(numbers[order], return_index=True)
    return dict(zip(found.tolist(), np.split(rows[order], firsts[1:]), strict=False))


def _groups(keys: Array) -> list[Array]:
    """The rows that share a key."""
    order = np.argsort(keys, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(keys[order])) + 1)
