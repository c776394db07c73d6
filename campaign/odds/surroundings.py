"""What lies around a trigger once its template is taken out: the noise level, and pulses."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from campaign import numerics
from campaign.dsp import levels
from campaign.dsp.levels import BAND_EDGES, COLUMNS_A_SECOND, PIXELS, DriftPrior
from campaign.dsp.search import Trigger
from campaign.dsp.segment import AnalysisSegment
from campaign.numerics import transforms
from campaign.numerics.arrays import Array, block_sums, squared
from campaign.numerics.grid import BINS, DURATION, RATE

_RATE = BAND_EDGES[-1]
_LENGTH = _RATE * DURATION
_OWN_COLUMN = DURATION * COLUMNS_A_SECOND // 2
_OFFSETS = (np.arange(2 * _OWN_COLUMN) - _OWN_COLUMN) / COLUMNS_A_SECOND
# The merger lies late in its column, which then holds all that its mismatch leaves.
_MERGER = _OWN_COLUMN * PIXELS + 3 * PIXELS // 4
# Pulses are sought below this frequency, in runs of so many steps.
PULSE_TOP, STEPS_A_SECOND, STEPS = 256, 64, 4


@dataclass(frozen=True)
class NeighbourPrior:
    """What counts as a glitch beside a trigger.

    Attributes
    ----------
    own : the seconds before and after a merger's peak in which it may leave a mismatch.
    sought : the seconds before and after it to which a template or a fit test reaches.
    most : how many are taken out, one after another.
    least_snr, least_share : of a pulse, in 1/16 s below 256 Hz; the share is of the trigger's SNR².
    edge_sigmas, edge_share : a pulse ends this near the noise, or at this share of its peak.
    apart : in seconds. What lies nearer to the trigger is a part of the same transient.
    concentration : a glitch has this share of its power in 1/16 s. A whistle has less.
    gate_reach : the seconds beside a gate that hold its taper or its echo.
    """

    own: tuple[float, float] = (0.1, 0.04)
    sought: tuple[int, int] = (4, 1)
    most: int = 3
    least_snr: float = 6.6
    least_share: float = 0.03
    edge_sigmas: float = 2
    edge_share: float = 0.002
    apart: float = 0.25
    concentration: float = 0.75
    gate_reach: float = 0.25


class Pulse(NamedTuple):
    """A short transient between two samples of the segment."""

    first: int
    last: int


class Surroundings:
    """A segment's residual, as a series that is centred on the trigger's merger and as pixels."""

    def __init__(
        self,
        segment: AnalysisSegment,
        trigger: Trigger,
        drift: DriftPrior,
        neighbours: NeighbourPrior,
    ) -> None:
        self.segment, self.trigger, self._prior = segment, trigger, neighbours
        self._merger = trigger.peak_sample(segment)
        self._shift = self._merger * _RATE // RATE - _MERGER
        own_column = trigger.sample * _RATE // RATE - self._shift
        self._template = np.roll(trigger.whitened_template(segment, _RATE), own_column)
        self._residual = np.roll(segment.series(_RATE), -self._shift)
        self._residual -= np.complex64(trigger.z) * self._template
        scale = (2 * _LENGTH * PIXELS * segment.variance) ** -0.5
        self._pixels = transforms.forward(self._residual.reshape(-1, PIXELS), scale).copy()
        self._held, clear = levels.pixels_of(segment)
        self.cells = levels.Cells.of(squared(self._pixels), self._held, clear, self._usable())
        self.levels = levels.levels_at(self.cells, _OFFSETS, drift)

    @property
    def snr_level(self) -> float:
        """Return the noise level, as the trigger's template weighs the bands."""
        power = self.trigger.template.power
        firsts = [edge * DURATION for edge in BAND_EDGES[:-1] if edge * DURATION < len(power)]
        weights = np.add.reduceat(power * self.segment.inverse_psd[: len(power)], firsts)
        return float(weights @ self.levels.variances[: len(firsts)] / weights.sum())

    def drift_corrected(self) -> AnalysisSegment:
        """Return the segment as the noise at the trigger's time would whiten it."""
        widths = np.diff([*BAND_EDGES[:-1], BINS // DURATION]) * DURATION
        gains = np.repeat(self.levels.variances.astype(np.float32) ** -0.5, widths)
        whitened, inverse_asd = self.segment.whitened * gains, self.segment.inverse_asd * gains
        return replace(self.segment, whitened=whitened, inverse_asd=inverse_asd)

    def pulses(self) -> Iterator[Pulse]:
        """Yield the short transients that lie clear of the trigger's own span, loudest first."""
        prior, first = self._prior, _OWN_COLUMN - self._prior.sought[0] * COLUMNS_A_SECOND
        excess, noise = self._excess(
            slice(first, _OWN_COLUMN + prior.sought[1] * COLUMNS_A_SECOND + 1)
        )
        least = max(prior.least_snr**2, prior.least_share * self.trigger.snr**2) / 2
        origin = (first * PIXELS - _MERGER) / _RATE
        while (peak := float(excess[at := excess.argmax()])) > least:
            quiet = np.flatnonzero(
                excess < max(prior.edge_sigmas * noise**0.5, prior.edge_share * peak)
            )
            before = int(quiet[quiet < at].max(initial=-1))
            after = int(quiet[quiet > at].min(initial=len(excess)))
            is_short = peak >= prior.concentration * excess[before + 1 : after].sum() / STEPS
            excess[before + 1 : after] = 0
            start, end = (origin + step / STEPS_A_SECOND for step in (before, after))
            is_clear = end < -prior.own[0] or start > prior.own[1]
            if is_short and is_clear and abs(start + end) / 2 >= prior.apart:
                merger = self._merger
                yield Pulse(merger + round(start * RATE), merger + round(end * RATE))

    def without(self, pulse: Pulse) -> AnalysisSegment:
        """Return the segment with only the trigger's template left in the pulse's span.

        The template's amplitude is fitted outside that span, since the pulse may have rung it.
        """
        segment, inside = self.segment, np.zeros(_LENGTH, bool)
        inside[slice(*(sample * _RATE // RATE - self._shift for sample in pulse))] = True
        outside = self._template[~inside]
        change = np.vdot(outside, self._residual[~inside]) / np.vdot(outside, outside)
        glitch = np.roll(np.where(inside, self._residual - change * self._template, 0), self._shift)
        whitened = segment.whitened.copy()
        band = slice(segment.band[0], min(segment.band[1], _LENGTH))
        whitened[band] -= numerics.forward_transform(glitch, 1 / _LENGTH)[band]
        return segment.holding(whitened, (segment.gps(pulse.first), segment.gps(pulse.last)))

    def _usable(self) -> Array:
        """Return which columns hold noise that is neither tapered, gated nor the trigger's own."""
        segment, reach = self.segment, self._prior.gate_reach
        starts = (self._shift + PIXELS * np.arange(2 * _OWN_COLUMN)) % _LENGTH / _RATE
        ends = starts + 1 / COLUMNS_A_SECOND
        usable = (starts >= segment.untapered[0]) & (ends <= segment.untapered[1])
        for gate in segment.gates:
            first, last = (time - segment.start for time in gate)
            usable &= (ends < first - reach) | (starts > last + reach)
        usable[_OWN_COLUMN] = False
        return usable

    def _excess(self, columns: slice) -> tuple[Array, float]:
        """Return the power beyond the noise's in each run of steps, and the noise's own."""
        count = PULSE_TOP // COLUMNS_A_SECOND
        held = self._held[:count]
        gains = held * self.levels.variances[levels.BAND_OF_PIXEL[:count]].astype("f4") ** -0.5
        series = transforms.backward(self._pixels[columns, :count], gains * count**-0.5).ravel()
        steps = block_sums(squared(series), PULSE_TOP // STEPS_A_SECOND)
        noise = STEPS * PULSE_TOP / STEPS_A_SECOND * float(held.sum()) / count
        return np.convolve(steps, np.ones(STEPS), "same") - noise, noise
