"""Test triggers block by block: each block is whitened and filtered with the vectors once."""

from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np

from campaign import progress
from campaign.dsp.block import BLOCK_SECONDS, Block, block_span
from campaign.dsp.conditioning import BLOCK_TAPER, condition_block
from campaign.dsp.gates import Gate, gated_spans, ungated_transients
from campaign.dsp.stretch import Segments, Stretch, VetoSegment
from campaign.errors import UnusableData
from campaign.io.bank_files import SearchBank
from campaign.model.model import Model
from campaign.numerics.arrays import Array
from campaign.rerank.autogating import Autogating
from campaign.rerank.block_tester import BlockTester, ranking_of, result_dtype
from campaign.rerank.reproduction import withdraw_failed_block
from campaign.rerank.setup import RerankSetup
from campaign.rerank.status import Status, status_of
from campaign.rerank.strain import without_lost_lock

Read = Callable[[list[tuple[int, int]]], Iterator[Stretch]]

_TRIGGERS_AT_ONCE = 20_000
_GATE_WIDTH = 0.25  # seconds on each side of a loud transient
_BESIDE = (0.6, 10)  # seconds from a loud transient, the first beyond a trigger's reach


class Reranker:
    """Tests a search's triggers with a model.

    ``approximants`` are as PyCBC's --approximant, and ``made_as`` as in ``SearchTemplates``.
    """

    def __init__(
        self,
        model: Model,
        bank: SearchBank,
        approximants: Sequence[str] = (),
        made_as: Mapping[str, str] | None = None,
    ) -> None:
        self.model, self.setup = model, RerankSetup(model, bank, approximants, made_as)

    def run(
        self,
        triggers: Array,
        gates: list[Gate],
        read: Read,
        min_rank: float | None = None,
        searched: Segments | None = None,
        autogating: Autogating | None = None,
    ) -> Array:
        """Return one result for each of ``triggers``, which are of the type TRIGGER.

        If the ``searched`` segments are known, they alone set the PSD. ``autogating`` finds more
        gates, as the search did.
        """
        results = np.zeros(len(triggers), result_dtype(self.model))
        results["odds"] = 1
        for first in range(0, len(triggers), _TRIGGERS_AT_ONCE):
            some = slice(first, first + _TRIGGERS_AT_ONCE)
            ranks, status = ranking_of(triggers[some]).reweighted_snr, results["status"][some]
            status[ranks < (-np.inf if min_rank is None else min_rank)] = Status.QUIET
            status[np.isnan(ranks)] = Status.NOT_FINITE
        blocks = _by_block(triggers, results["status"] == Status.OK)
        stretches = read([block_span(number) for number in blocks])
        tally = progress.Tally(sum(map(len, blocks.values())), "triggers")
        for rows, stretch in zip(blocks.values(), stretches, strict=True):
            unsearched = [] if searched is None else stretch.outside(searched)
            locked = without_lost_lock(stretch, unsearched)
            found = self._autogates(locked, autogating) if autogating else []
            self._run_block(locked, gates + found, unsearched, triggers, results, rows)
            tally.add(len(rows))
        return results

    def check_blocks(self, triggers: Array, results: Array) -> None:
        """Withdraw, in place, the results of each block whose SNRs are far from the search's."""
        for rows in _by_block(triggers, results["status"] == Status.OK).values():
            withdraw_failed_block(results, triggers, rows, self.setup.templates.bank.templates)

    def _autogates(self, stretch: Stretch, autogating: Autogating) -> list[Gate]:
        try:
            block, _ = condition_block(
                stretch, [], self.model.config, self.setup.rate, self.model.psd
            )
        except UnusableData:
            return []  # the block's triggers get the reason when they are tested
        return autogating.gates(block)

    def _run_block(
        self,
        stretch: Stretch,
        gates: list[Gate],
        unsearched: list[VetoSegment],
        triggers: Array,
        results: Array,
        rows: Array,
    ) -> None:
        """Fill in one block's results. A loud, ungated transient is gated for all but its own."""

        def conditioned(gates: list[Gate], rows: Array) -> tuple[Block, Array]:
            block, vetoes = condition_block(
                stretch, gates, config, rate, self.model.psd, unsearched
            )
            return block, self._clear_of(vetoes, triggers, results, rows)

        def test(block: Block, rows: Array) -> None:
            if len(rows):
                tester = BlockTester(self.setup, block, gated)
                for batch in np.array_split(rows, len(rows) // _TRIGGERS_AT_ONCE + 1):
                    results[batch] = tester.results(triggers[batch])

        config, rate = self.model.config, self.setup.rate
        gated = np.reshape([span[:2] for span in gated_spans(gates, stretch)], (-1, 2))
        if not len(rows := self._clear_of(stretch.all_vetoes, triggers, results, rows)):
            return
        try:
            block, rows = conditioned(gates, rows)
            distances = np.full(len(rows), np.inf, np.float32)
            for time in (loud := ungated_transients(block)):
                np.minimum(distances, np.abs(triggers["time"][rows] - time), out=distances)
            beside = (distances > self.setup.reach.before + _BESIDE[0]) & (distances < _BESIDE[1])
            test(block, rows[~beside])
            if len(rows := rows[beside]):
                more = [Gate.around(time, _GATE_WIDTH, BLOCK_TAPER) for time in loud]
                test(*conditioned(gates + more, rows))
        except UnusableData as reason:
            results["status"][rows] = status_of(str(reason))

    def _clear_of(
        self, vetoes: list[VetoSegment], triggers: Array, results: Array, rows: Array
    ) -> Array:
        times = triggers["time"][rows]
        for veto in reversed(vetoes):
            first, last = veto.start - self.setup.reach.after, veto.end + self.setup.reach.before
            near = (times > first - BLOCK_TAPER) & (times < last + BLOCK_TAPER)
            results["status"][rows[near]] = status_of(veto.reason)
        return rows[results["status"][rows] == Status.OK]


def _by_block(triggers: Array, wanted: Array) -> dict[int, Array]:
    """Return the rows of each block, in the order of their templates."""
    rows = np.flatnonzero(wanted)
    numbers = (triggers["time"][rows] // BLOCK_SECONDS).astype(np.int32)
    order = np.lexsort((triggers["template"][rows], numbers))
    found, firsts = np.unique(numbers[order], return_index=True)
    return dict(zip(found.tolist(), np.split(rows[order], firsts[1:]), strict=False))
