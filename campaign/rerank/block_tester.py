"""The χ² and the odds of the triggers in one whitened block."""

from typing import NamedTuple

import numpy as np

from campaign.dsp.block import Block, outputs_at, peak_columns
from campaign.model.model import Model
from campaign.numerics.arrays import Array, squared
from campaign.numerics.grid import DURATION
from campaign.numerics.projection import orthogonal_chisq
from campaign.odds import fit
from campaign.odds.block import BlockEvidence, Fit
from campaign.rerank.reproduction import withdraw_loud_failures
from campaign.rerank.setup import RerankSetup
from campaign.rerank.status import Status
from campaign.rerank.template_end import Peaks, TemplateEnd
from campaign.rerank.trigger_files import Ranking

# ``template`` is a row of the bank; the next three are a ``Ranking``.
TRIGGER = np.dtype(
    [("time", "f8"), ("template", "i4"), ("snr", "f4"), ("reduced_chisq", "f4"), ("dof", "i2")]
)
# The seconds of a template that are matched. From this reweighted SNR on, a trigger is rare enough
# for more, which measure a long template's SNR better.
_SECONDS, _CANDIDATE, _SECONDS_OF_CANDIDATES = (2, 4), 6.5, (2, 4, 32)
_NEGLIGIBLE_POWER = 0.02
_GATED_SNR = 4  # a missing part with a smaller SNR raises no χ² beyond what noise does


def result_dtype(model: Model) -> np.dtype:
    """Return the type of one trigger's results. ``odds`` is a factor that lowers its SNR."""
    each = (len(model.basis.tested),)
    fields = [("status", "i1"), ("time", "f8"), ("snr", "f4"), ("odds", "f4"), ("band", "i2", (2,))]
    return np.dtype([*fields, ("chisq", "f4", each), ("dof", "i1", each)])


class _Match(NamedTuple):
    """``snr`` is that of the search's template; ``is_cut`` if it is judged from its end alone."""

    end: TemplateEnd
    peaks: Peaks
    snr: Array
    is_cut: bool


class _Judge:
    """Gathers, template by template, how some triggers' suspects fit the drift-corrected block."""

    def __init__(self, evidence: BlockEvidence, columns: Array, triggers: Array) -> None:
        self.evidence, self.suspects = evidence, evidence.suspects(columns)
        own = triggers[self.suspects.rows]
        self._places = np.full(len(triggers), -1)
        self._places[self.suspects.rows] = np.arange(len(own))
        self.found = Fit(
            own["snr"].copy(),
            np.zeros(len(own), np.complex64),
            np.zeros((len(own), 2, len(evidence.vectors)), np.complex64),
            fit.Test(own["reduced_chisq"] * own["dof"], own["dof"]),
        )

    def add(self, rows: Array, match: _Match) -> None:
        if not (is_suspect := self._places[rows] >= 0).any():
            return
        evidence, found, places = self.evidence, self.found, self._places[rows[is_suspect]]
        z, samples = (values[is_suspect] for values in match.peaks)
        uncorrected, columns = np.abs(z), self.suspects.triggers[places]
        if (moved := evidence.levels.has_changed(columns, match.end.seconds)).any():
            again = TemplateEnd(evidence.block, match.end.unit, match.end.reach)
            z[moved], samples[moved] = again.peaks(columns[moved])
        gain = np.abs(z) / np.maximum(uncorrected, np.finfo("f4").tiny)
        found.z[places] = z
        found.snr[places] = found.snr[places] * gain if match.is_cut else np.abs(z)
        found.power.chisq[places] *= gain**2
        for place, best in enumerate(self.suspects.columns[places].T):
            found.overlaps[places, place] = match.end.overlaps(evidence.vectors, best, samples)


class BlockTester:
    """Filters one block with all the vectors, and then tests any triggers in it.

    ``gated`` are the spans of GPS time in which the search's gates were inpainted, as (spans, 2).
    """

    def __init__(self, setup: RerankSetup, block: Block, gated: Array) -> None:
        self.setup, self.block, self.gated = setup, block, gated
        self.groups, self.vectors = list(setup.vectors.rows.values()), block.vectors(setup.vectors)
        self.power = block.power(self.vectors, self.groups)
        self.odds = BlockEvidence(setup.odds, block)
        grid = np.arange(block.rate * DURATION)
        self.weights = {
            seconds: np.interp(
                np.arange(block.rate * seconds) * DURATION / seconds, grid, block.inverse_asd[grid]
            ).astype(np.float32)
            for seconds in _SECONDS_OF_CANDIDATES
        }

    def results(self, triggers: Array) -> Array:
        """Return each trigger's results. Each template is whitened once in a call."""
        setup, block, count = self.setup, self.block, len(triggers)
        results = np.zeros(count, result_dtype(setup.model))
        columns, ranks = block.columns(triggers["time"]), ranking_of(triggers).reweighted_snr
        peaks = [peak_columns(power, columns - setup.early, setup.window) for power in self.power]
        judge = _Judge(self.odds, columns, triggers)
        template_z = np.zeros(count, np.complex64)
        overlaps = np.zeros((count, len(self.vectors)), np.complex64)
        for rows in _groups(2 * triggers["template"] + (ranks >= _CANDIDATE)):
            index, is_candidate = int(triggers["template"][rows[0]]), ranks[rows[0]] >= _CANDIDATE
            if not (match := self._match(index, is_candidate, columns[rows])):
                results["status"][rows] = Status.NO_WAVEFORM
                continue
            template_z[rows], results["snr"][rows] = match.peaks.z, match.snr
            results["status"][rows[self._is_cut_by_a_gate(match.end, triggers[rows])]] = (
                Status.ZEROED
            )
            samples = match.peaks.samples
            for group, peak in zip(self.groups, peaks, strict=True):
                overlaps[rows, group] = match.end.overlaps(self.vectors[group], peak[rows], samples)
            judge.add(rows, match)
        self._add_chisqs(results, peaks, overlaps, template_z)
        results["odds"], results["band"] = 1, np.array(block.band) // DURATION
        if len(judge.suspects.rows):
            results["odds"][judge.suspects.rows] = judge.evidence.kept(judge.suspects, judge.found)
        withdraw_loud_failures(results, triggers["snr"], ranks)
        return results

    def _match(self, index: int, is_candidate: bool, columns: Array) -> _Match | None:
        """Match a template to the block near some columns, or return None if it has no waveform.

        The χ² takes the template from the band's edge, since a real signal begins there.

        The SNR to compare with the search's begins at the bank's own start frequency.
        """
        reach, templates = self.setup.reach, self.setup.templates
        lengths = _SECONDS_OF_CANDIDATES if is_candidate else _SECONDS
        leads = {length: lead for length in lengths if (lead := reach.lead(length)) > reach.before}
        if not (waveform := templates.waveform(index, leads)):
            return None
        whole = waveform.strain * self.weights[waveform.seconds]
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

    def _is_cut_by_a_gate(self, end: TemplateEnd, triggers: Array) -> Array:
        """Return which triggers end in a gate, or lose so much to one that a χ² would see it."""
        firsts, lasts = (edges - triggers["time"][:, None] for edges in self.gated.T)
        is_cut = ((firsts < 0) & (lasts > 0)).any(axis=1)
        if ((firsts < 0) & (lasts > -end.seconds)).any():
            shares = end.share_between(firsts, lasts).sum(axis=1)
            is_cut |= shares * triggers["snr"] ** 2 > _GATED_SNR**2
        return is_cut

    def _add_chisqs(
        self, results: Array, peaks: list[Array], overlaps: Array, template_z: Array
    ) -> None:
        block = self.block
        for number, (group, peak) in enumerate(zip(self.groups, peaks, strict=True)):
            columns, which = np.unique(peak, return_inverse=True)
            z = outputs_at(block.series, self.vectors[group], columns)[which]
            chisq, results["dof"][:, number] = orthogonal_chisq(z, overlaps[:, group], template_z)
            results["chisq"][:, number] = chisq / block.variance
        results["time"] = (
            block.start + peaks[self.setup.vectors.names.index("generic")] / block.rate
        )


def ranking_of(triggers: Array) -> Ranking:
    return Ranking(*(triggers[name].astype(float) for name in Ranking._fields))


def _groups(keys: Array) -> list[Array]:
    """Return the groups of rows that share a key."""
    order = np.argsort(keys, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(keys[order])) + 1)
