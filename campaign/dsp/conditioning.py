"""Taper, inpaint and whiten strain: the 16 s around one event, or a block of minutes.

Both take their PSD and band from ``psd.measure_noise``. An event's PSD leaves the event out, and
its loud neighbours are gated here. A block has one PSD for all its triggers, and a search's gates.
"""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from math import ceil, floor

import numpy as np
from scipy import fft, ndimage

from campaign.config.schema import Config
from campaign.dsp import psd
from campaign.dsp.block import PADDING, Block
from campaign.dsp.gates import Gate, gated_spans, loudest_neighbour
from campaign.dsp.inpainting import inpaint
from campaign.dsp.segment import STEPS_A_SECOND, STRAIN_SCALE, AnalysisSegment
from campaign.dsp.stretch import HALF_SPAN, Stretch, VetoSegment, span_around
from campaign.errors import UnusableData
from campaign.numerics.arrays import Array, block_sums, runs, squared
from campaign.numerics.grid import BINS, DURATION

NOT_WHITE = "the noise beside it changes too much to be whitened"
# Whitened noise has the variance 1. Beyond this factor from that, no rank means anything.
VARIANCE_TOLERANCE = 3
BLOCK_TAPER = 0.5  # seconds, beside each veto
_JUDGED_SECONDS = 9  # a block's noise that is too loud for most of these cannot be tested
_SHORTEST_TAPER = 0.25
_LONGEST_TAPER = 1.0
_CLEARANCE = 1.0
_VECTOR_REACH = 0.1
_MOST_GATES = 8
_QUARTER_SECONDS = (np.arange(4 * DURATION) + 0.5) / 4  # their middles
_Gates = tuple[Gate, ...]


def core(gps: float, config: Config) -> tuple[float, float]:
    """Return the span that signals or glitches in this whole GPS second can occupy."""
    second = floor(gps)
    lead = config.conditioning.template_span + config.windows.before
    return second - lead, second + 1 + config.windows.after


def strain_needed(gps: float, config: Config) -> str:
    """Return a sentence that says how much strain an event at this time needs."""
    start, end = core(gps, config)
    start, end = start - _SHORTEST_TAPER, end + _SHORTEST_TAPER
    return (
        f"this model needs clean strain from GPS {start:.2f} to {end:.2f} ({end - start:.3g} s), "
        f"and for a PSD {psd.least_seconds(config):g} s more, within {HALF_SPAN} s"
    )


class Conditioner:
    """Makes the analysis segments of one stretch, by one rule for every kind of event.

    They keep clear of vetoes, and of transients at ``avoid``. ``reference`` is the noise curve.
    Times in one GPS second that need the same gates get the same segment, which is made once.
    """

    def __init__(
        self,
        stretch: Stretch,
        config: Config,
        avoid: Iterable[float] = (),
        reference: Array | None = None,
    ) -> None:
        self.stretch, self.config, self.reference = stretch, config, reference
        self._avoided = [
            VetoSegment(time - _CLEARANCE, time + _CLEARANCE, "near a transient") for time in avoid
        ]
        self._noises: dict[tuple[int, _Gates], psd.Noise] = {}
        self._segments: dict[tuple[int, _Gates, _Gates], AnalysisSegment] = {}

    def at(self, gps: float) -> AnalysisSegment:
        """Whiten the 16 s around ``gps``, in the band that they hold, with loud neighbours gated.

        Raises
        ------
        UnusableData
            With the reason, if a veto lies in the event's span, or the noise cannot be whitened.
        """
        second, windows = floor(gps), self.config.windows
        self._clean_span(self.stretch, second)  # a veto is the first reason to give
        reach = windows.before + windows.after + _VECTOR_REACH
        gates: _Gates = ()
        own, segment = (gps - reach, gps + reach), self._segment(second, gates)
        # Inpainting is slow, so the next gate is sought only if the finished segment needs one.
        while loudest_neighbour(segment, own) and (
            gate := loudest_neighbour(self._segment(second, gates), own)
        ):
            if len(gates) == _MOST_GATES:
                raise UnusableData("too many loud transients beside it")
            gates += (gate,)
            segment = self._segment(second, gates, out_of_psd=gates)
        _require_white(segment, core(second, self.config))
        return segment

    def ungated(self, gps: float) -> AnalysisSegment:
        """Return the same with its loud neighbours left in."""
        return self._segment(floor(gps), ())

    def _segment(self, second: int, gates: _Gates, out_of_psd: _Gates = ()) -> AnalysisSegment:
        if (second, out_of_psd) not in self._noises:
            self._noises[second, out_of_psd] = self._measure(second, out_of_psd)
        if (key := (second, gates, out_of_psd)) not in self._segments:
            self._segments[key] = self._whiten(second, gates, self._noises[second, out_of_psd])
        return self._segments[key]

    def _measure(self, second: int, gates: _Gates) -> psd.Noise:
        def welch_segments_of(data: Stretch) -> psd.WelchSegments:
            vetoes = [*self._vetoes(data, second), *(gate.touched for gate in gates)]
            return psd.segments_beside(data, core(second, self.config), vetoes, self.config)

        return psd.measure_noise(self.stretch, welch_segments_of, self.config, self.reference)

    def _whiten(self, second: int, gates: _Gates, noise: psd.Noise) -> AnalysisSegment:
        rate, band, span = noise.stretch.rate, noise.band, self._clean_span(noise.stretch, second)
        start, needed = second - DURATION // 2, core(second, self.config)
        origin, samples = _tapered_snippet(noise.stretch, start, span, needed)
        spans = tuple(sorted((gate.start, gate.end) for gate in gates))
        if gates:
            samples *= STRAIN_SCALE
            inpaint(samples, rate, np.subtract(spans, origin), noise.psd, band[:2])
            samples /= STRAIN_SCALE
        widest = psd.widest_band(rate, self.config)[:2]
        wide = AnalysisSegment.from_samples(origin, samples, noise.psd, widest, noise.variance)
        untapered = span[0] + _LONGEST_TAPER - origin, span[1] - _LONGEST_TAPER - origin
        return replace(wide, band=band.bins, notches=band.notches, gates=spans, untapered=untapered)

    def _vetoes(self, data: Stretch, second: int) -> list[VetoSegment]:
        return [*data.vetoes, *self._avoided, *data.beyond(*span_around(second))]

    def _clean_span(self, data: Stretch, second: int) -> tuple[float, float]:
        """Return the part of a second's segment between the vetoes nearest to it."""
        low, high = second - DURATION / 2, second + DURATION / 2
        first, last = core(second, self.config)
        for veto in self._vetoes(data, second):
            if veto.end <= first - _SHORTEST_TAPER:
                low = max(low, veto.end)
            elif veto.start >= last + _SHORTEST_TAPER:
                high = min(high, veto.start)
            else:
                raise UnusableData(veto.reason)
        return low, high


def condition(
    stretch: Stretch,
    gps: float,
    config: Config,
    avoid: Iterable[float] = (),
    reference: Array | None = None,
) -> AnalysisSegment:
    """Return one event's analysis segment: see ``Conditioner``."""
    return Conditioner(stretch, config, avoid, reference).at(gps)


def _tapered_snippet(
    stretch: Stretch, start: float, span: tuple[float, float], needed: tuple[float, float]
) -> tuple[float, Array]:
    """Return the snippet's exact start, and its samples, which taper to zero outside ``span``."""
    rate = stretch.rate
    origin, first, last = (stretch.index(time) for time in (start, *span))
    samples = np.zeros(DURATION * rate, np.float32)
    kept = samples[first - origin : last - origin]
    kept[:] = stretch.samples[first:last]
    rooms = needed[0] - span[0], span[1] - needed[1]
    rising, falling = (int(min(room, _LONGEST_TAPER) * 8) / 8 for room in rooms)
    Gate(-np.inf, 0, rising).apply(kept, 0, rate)
    Gate((len(kept) - 1) / rate, np.inf, falling).apply(kept, 0, rate)
    return stretch.start + origin / rate, samples


def _require_white(segment: AnalysisSegment, needed: tuple[float, float]) -> None:
    """Raise unless the median variance on each side of the event is near 1."""
    power, expected = segment.power_in_steps
    variances = block_sums(power, STEPS_A_SECOND // 4) / (expected * STEPS_A_SECOND / 4)
    times, (start, end) = segment.start + _QUARTER_SECONDS, segment.untapered
    usable = (start < _QUARTER_SECONDS) & (end > _QUARTER_SECONDS)
    for first, last in segment.gates:
        usable &= (times < first - 0.5) | (times > last + 0.5)
    for side in (times < needed[0], times > needed[1]):
        values = np.sort(variances[usable & side])
        median = values[len(values) // 2] if len(values) >= 4 else 1
        if not 1 / VARIANCE_TOLERANCE < median < VARIANCE_TOLERANCE:
            raise UnusableData(NOT_WHITE)


def condition_block(
    stretch: Stretch,
    gates: list[Gate],
    config: Config,
    rate: int,
    reference: Array | None = None,
    unsearched: Sequence[VetoSegment] = (),
) -> tuple[Block, list[VetoSegment]]:
    """Return the block, gated and whitened by its own PSD, and where it cannot be used.

    ``reference`` is the noise curve. The ``unsearched`` time is whitened, but does not set the PSD.

    Raises
    ------
    UnusableData
        If too little is left for a PSD, or of the band.
    """
    gated = gated_spans(gates, stretch)

    def welch_segments_of(data: Stretch) -> psd.WelchSegments:
        holes = [*(Gate(v.start, v.end, BLOCK_TAPER).touched for v in data.all_vetoes), *gated]
        # A search of a few seconds took its own PSD from the strain around them.
        with suppress(UnusableData):
            return psd.segments_throughout(data, [*holes, *unsearched], config)
        return psd.segments_throughout(data, holes, config)

    noise = psd.measure_noise(stretch, welch_segments_of, config, reference)
    samples = noise.stretch.samples * np.float32(STRAIN_SCALE)
    for veto in noise.stretch.all_vetoes:
        Gate(veto.start, veto.end, BLOCK_TAPER).apply(samples, stretch.start, stretch.rate)
    spans = [(start - stretch.start, end - stretch.start) for start, end, _ in gated]
    inpaint(samples, stretch.rate, spans, noise.psd, noise.band[:2])
    low, high = noise.band.bins
    inverse_asd = np.zeros(BINS, np.float32)
    inverse_asd[low:high] = noise.psd[low:high] ** -0.5
    seconds = fft.next_fast_len(ceil(stretch.end - stretch.start), real=True)
    strain = fft.rfft(samples, seconds * stretch.rate)
    first, last = (min(ceil(edge * seconds / DURATION), seconds * rate) for edge in (low, high))
    bins = np.arange(first, last) * (DURATION / seconds)
    whitened = np.zeros(seconds * rate, np.complex64)
    whitened[first:last] = strain[first:last] * np.interp(
        bins, range(low, high), inverse_asd[low:high]
    )
    whitened *= np.float32(np.sqrt(4 / seconds) / stretch.rate)
    series = fft.ifft(whitened, norm="ortho", overwrite_x=True)
    variances = block_sums(squared(series), rate) / (2 * (last - first) / seconds)
    noisy = runs(ndimage.median_filter(variances, _JUDGED_SECONDS) > VARIANCE_TOLERANCE)
    vetoes = noise.stretch.all_vetoes
    vetoes += [
        VetoSegment(stretch.start + begin, stretch.start + end, NOT_WHITE) for begin, end in noisy
    ]
    padded = np.pad(series, PADDING * rate)
    block = Block(stretch.start - PADDING, rate, padded, inverse_asd, (low, high), noise.variance)
    return block, vetoes
