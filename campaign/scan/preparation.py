"""Prepare a stretch for the survey: whiten it, and take unusable seconds out of the live time."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import lru_cache
from math import ceil, floor

import numpy as np
from igwn_segments import segment, segmentlist

from campaign.dsp.block import BLOCK_SECONDS, Block
from campaign.dsp.conditioning import Conditioner, condition_block
from campaign.dsp.gates import Gate
from campaign.dsp.segment import AnalysisSegment
from campaign.dsp.stretch import HALF_SPAN, Stretch
from campaign.errors import UnusableData
from campaign.io.segments import within
from campaign.model.model import Model
from campaign.numerics.arrays import Array
from campaign.numerics.grid import DURATION
from campaign.scan.noise_levels import NoiseLevels
from campaign.scan.planned import ShardTime
from campaign.scan.seconds import Seconds
from campaign.scan.survey import SURVEY_RATE

# The survey takes its PSD from the segments and this much beside them, where there may be no lock.
_BESIDE_SEGMENTS = 10  # seconds
# Where the whitened variance is off by this factor, the block's PSD does not describe the noise.
_OFF_LEVEL = 1.5
_KEPT_SECONDS = 3  # windows are tried in time order, and may move into the seconds beside them
SegmentAt = Callable[[float], AnalysisSegment]  # from a GPS time


class Prepared:
    """A stretch of up to a block's length, whitened as one ``block``.

    Attributes
    ----------
    times : the middle of each second of the block, which begins on a whole one only as a rule.
    usable : whether each of those seconds lies clear of all vetoes.
    steady : the whitened variance around each.
    """

    def __init__(
        self, model: Model, stretch: Stretch, segments: segmentlist, seconds: Seconds
    ) -> None:
        self.model, self.stretch, self.segments, self.seconds = model, stretch, segments, seconds
        near = segmentlist(part.protract(_BESIDE_SEGMENTS) for part in segments).coalesce()
        self._trimmed = stretch.vetoed(stretch.outside(near, "outside the segments"))
        self.block = self.gated([])
        self.times = stretch.start + 0.5 + np.arange(floor(stretch.end - stretch.start))
        self.levels = NoiseLevels(self.block, len(self.times))
        self.usable = _clear_of_vetoes(self._trimmed, self.times)
        self.steady = self.levels.steady(self.usable)
        self._conditioner = _conditioner(model, stretch)

    def is_live(self, gps: float) -> bool:
        return self.stretch.start <= gps < self.stretch.end and self.seconds.is_scanned(gps)

    def live_seconds(self) -> list[int]:
        whole = range(ceil(self.stretch.start), floor(self.stretch.end))
        return [second for second in whole if self.seconds.is_scanned(second)]

    def again(self, stretch: Stretch) -> "Prepared | None":
        """Prepare other strain of the same time, with its own account of the seconds."""
        return prepare_stretch(self.model, stretch, self.segments, Seconds(self.seconds.asked))

    def gated(self, gates: Sequence[Gate]) -> Block:
        """Return the block with some gates inpainted."""
        config, psd = self.model.config, self.model.psd
        return condition_block(self._trimmed, list(gates), config, SURVEY_RATE, psd)[0]

    def segment_at(self, gps: float) -> AnalysisSegment:
        """Return what `score` would analyse at a time. A second that is refused is not live."""
        try:
            return self._conditioner(gps)
        except (UnusableData, FloatingPointError) as reason:
            self.seconds.skip(gps, str(reason))
            raise


def prepared_blocks(
    model: Model, stretches: Iterable[tuple[int, Stretch]], blocks: list[int], time: ShardTime
) -> Iterator[tuple[int, list[Prepared], Seconds]]:
    """Yield each block's number, its usable stretches, and the account of its seconds."""
    numbered = iter(stretches)
    upcoming = next(numbered, None)
    for block in blocks:
        seconds = Seconds(within(time.own, block * BLOCK_SECONDS, (block + 1) * BLOCK_SECONDS))
        parts = []
        while upcoming and upcoming[0] == block:
            parts.append(prepare_stretch(model, upcoming[1], time.nearby, seconds))
            upcoming = next(numbered, None)
        yield block, [part for part in parts if part], seconds


def prepare_stretch(
    model: Model, stretch: Stretch, segments: segmentlist, seconds: Seconds
) -> Prepared | None:
    """Claim those ``seconds`` that the stretch holds, and note in them what has to be skipped.

    ``segments`` are all that the scan asks for, also beyond these seconds. If the stretch holds
    none of the seconds, or cannot be whitened, return None.
    """
    if not (claimed := seconds.claim(stretch.start, stretch.end)):
        return None
    try:
        prepared = Prepared(model, stretch, segments, seconds)
    except UnusableData as reason:
        for second in claimed:
            seconds.skip(second, _veto_of(stretch, second) or str(reason))
        return None
    for second in _doubtful(stretch, claimed, prepared.times[is_off(prepared.levels.variances)]):
        with suppress(UnusableData, FloatingPointError):
            prepared.segment_at(second)
    return prepared


def _conditioner(model: Model, stretch: Stretch) -> SegmentAt:
    """Return a function that gives the analysis segment that `score` would make at a time."""

    @lru_cache(_KEPT_SECONDS)
    def of_second(second: int) -> Conditioner:
        return Conditioner(stretch.around(second), model.config, reference=model.psd)

    return lambda gps: of_second(floor(gps)).at(gps)


def is_off(variances: Array) -> Array:
    """Return where the block's PSD does not describe the noise."""
    return (variances > _OFF_LEVEL) | (variances < 1 / _OFF_LEVEL)


def _veto_of(stretch: Stretch, second: int) -> str | None:
    return next((v.reason for v in stretch.vetoes if v.start < second + 1 and v.end > second), None)


def _clear_of_vetoes(stretch: Stretch, times: Array) -> Array:
    clear = np.ones(len(times), bool)
    for veto in stretch.all_vetoes:
        clear &= (times < veto.start - 1) | (times > veto.end + 1)
    return clear


def _doubtful(stretch: Stretch, seconds: list[int], odd_times: Array) -> list[int]:
    """Return the seconds that conditioning may refuse, for a veto or odd noise within its reach."""
    spans = [(veto.start - HALF_SPAN, veto.end + HALF_SPAN) for veto in stretch.all_vetoes]
    spans += [(time - DURATION / 2, time + DURATION / 2) for time in odd_times.tolist()]
    doubted = segmentlist(map(segment, spans)).coalesce()
    return [second for second in seconds if doubted.intersects_segment(segment(second, second + 1))]
