"""From a stretch of strain to one event's whitened segment, by one rule for every kind of event."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cache
from math import floor

import numpy as np

from campaign.config.schema import Config
from campaign.dsp.gates import Gate
from campaign.dsp.inpainting import inpaint
from campaign.dsp.neighbours import STEPS_A_SECOND, loudest_neighbour, power_in_steps
from campaign.dsp.noise import (
    NOT_WHITE,
    TOO_LITTLE_NOISE,
    VARIANCE_TOLERANCE,
    Noise,
    WelchSegments,
    clear_of,
    measure_noise,
    widest_band,
)
from campaign.dsp.segment import STRAIN_SCALE, AnalysisSegment
from campaign.dsp.stretch import HALF_SPAN, Stretch, VetoSegment, span_around
from campaign.errors import UnusableData
from campaign.numerics.arrays import Array, block_sums
from campaign.numerics.grid import DURATION

_SHORTEST_TAPER = 0.25
_LONGEST_TAPER = 1.0
_CLEARANCE = 1.0
_VECTOR_REACH = 0.1
_MOST_GATES = 8
_QUARTER_SECONDS = (np.arange(4 * DURATION) + 0.5) / 4  # their middles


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
        f"and for a PSD {config.conditioning.psd_duration / 2:g} s more, within {HALF_SPAN} s"
    )


def condition(
    stretch: Stretch,
    gps: float,
    config: Config,
    avoid: Iterable[float] = (),
    reference: Array | None = None,
) -> AnalysisSegment:
    """Whiten the 16 s around ``gps``, in the band that the data holds, with loud neighbours gated.

    It keeps clear of vetoes, and of transients at ``avoid``. ``reference`` is the noise curve.

    Raises
    ------
    UnusableData
        With the reason, if a veto lies in the event's own span, or the noise cannot be whitened.
    """
    known = [VetoSegment(t - _CLEARANCE, t + _CLEARANCE, "near a transient") for t in avoid]
    needed, start = core(gps, config), floor(gps) - DURATION // 2
    gates: list[Gate] = []

    def vetoes_of(data: Stretch) -> list[VetoSegment]:
        return [*data.vetoes, *known, *data.beyond(*span_around(gps))]

    def welch_segments_of(data: Stretch) -> WelchSegments:
        gated = (gate.touched for gate in gates)
        return _welch_segments(data, needed, [*vetoes_of(data), *gated], config)

    def whitened(noise: Noise) -> tuple[AnalysisSegment, tuple[float, float]]:
        span = _clean_span(start, needed, vetoes_of(noise.stretch))
        return _whiten(noise, start, span, needed, gates, config), span

    _clean_span(start, needed, vetoes_of(stretch))
    noise = measure_noise(stretch, welch_segments_of, config, reference)
    segment, span = whitened(noise)
    reach = config.windows.before + config.windows.after + _VECTOR_REACH
    while gate := loudest_neighbour(segment, (gps - reach, gps + reach)):
        if len(gates) == _MOST_GATES:
            raise UnusableData("too many loud transients beside it")
        gates.append(gate)
        segment, span = whitened(noise)
    if gates:
        segment, span = whitened(measure_noise(stretch, welch_segments_of, config, reference))
    _require_white(segment, span, needed)
    return segment


def _whiten(
    noise: Noise,
    start: float,
    span: tuple[float, float],
    needed: tuple[float, float],
    gates: list[Gate],
    config: Config,
) -> AnalysisSegment:
    rate = noise.stretch.rate
    origin, samples = _tapered_snippet(noise.stretch, start, span, needed)
    if gates:
        scaled, holes = samples * STRAIN_SCALE, [(g.start - origin, g.end - origin) for g in gates]
        inpaint(scaled, rate, holes, noise.psd, noise.band[:2])
        samples = scaled / STRAIN_SCALE
    widest = widest_band(rate, config)[:2]
    segment = AnalysisSegment.from_samples(origin, samples, noise.psd, widest, noise.variance)
    spans = tuple(sorted((gate.start, gate.end) for gate in gates))
    untapered = span[0] + _LONGEST_TAPER - origin, span[1] - _LONGEST_TAPER - origin
    band = noise.band
    return replace(segment, band=band.bins, notches=band.notches, gates=spans, untapered=untapered)


def _require_white(
    segment: AnalysisSegment, span: tuple[float, float], needed: tuple[float, float]
) -> None:
    """Raise unless the median variance on each side of the event is near 1."""
    power, expected = power_in_steps(segment)
    variances = block_sums(power, STEPS_A_SECOND // 4) / (expected * STEPS_A_SECOND / 4)
    times = segment.start + _QUARTER_SECONDS
    usable = (times > span[0] + _LONGEST_TAPER) & (times < span[1] - _LONGEST_TAPER)
    for first, last in segment.gates:
        usable &= (times < first - 0.5) | (times > last + 0.5)
    for side in (times < needed[0], times > needed[1]):
        values = np.sort(variances[usable & side])
        median = values[len(values) // 2] if len(values) >= 4 else 1
        if not 1 / VARIANCE_TOLERANCE < median < VARIANCE_TOLERANCE:
            raise UnusableData(NOT_WHITE)


def _welch_segments(
    stretch: Stretch, left_out: tuple[float, float], vetoes: list[VetoSegment], config: Config
) -> WelchSegments:
    """Return the clean Welch segments that lie nearest to ``left_out``, on either side."""
    seconds = config.conditioning.psd_segment
    wanted = 2 * config.conditioning.psd_duration // seconds - 2
    pairs = _outwards(seconds) + np.array([left_out[0] - seconds, left_out[1]])
    starts = clear_of(vetoes, pairs.ravel(), seconds)
    if len(starts) < wanted / 2:
        raise UnusableData(TOO_LITTLE_NOISE)
    firsts = np.sort((starts[:wanted] - stretch.start) * stretch.rate).astype(int)
    return WelchSegments(firsts, seconds, config.conditioning.psd_smoothing)


@cache
def _outwards(seconds: int) -> Array:
    """Return how far each half-overlapping segment lies before and after the nearest, (n, 2)."""
    return np.outer(np.arange(4 * HALF_SPAN // seconds) * seconds / 2, [-1, 1])


def _clean_span(
    start: float, needed: tuple[float, float], vetoes: list[VetoSegment]
) -> tuple[float, float]:
    """Return the part of a segment between the vetoes nearest to the event."""
    low, high = start, start + DURATION
    for veto in vetoes:
        if veto.end <= needed[0] - _SHORTEST_TAPER:
            low = max(low, veto.end)
        elif veto.start >= needed[1] + _SHORTEST_TAPER:
            high = min(high, veto.start)
        else:
            raise UnusableData(veto.reason)
    return low, high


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
