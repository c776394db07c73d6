"""From a stretch of strain to one event's whitened frame, by one rule for every kind of event."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cache
from math import floor

import numpy as np

from campaign.config.schema import Config
from campaign.errors import UnusableData
from campaign.filtering.frame import DURATION, Array, Frame, block_sums, rise
from campaign.filtering.stretch import HALF_SPAN, NO_DATA, Flaw, Stretch, span_around
from campaign.strain.neighbours import STEPS_A_SECOND, Gate, loudest_neighbour, power_in_steps
from campaign.strain.noise import (
    NOT_WHITE,
    TOO_LITTLE_NOISE,
    VARIANCE_TOLERANCE,
    Noise,
    Segments,
    measure_noise,
    widest_band,
)

_SHORTEST_TAPER = 0.25
_LONGEST_TAPER = 1.0
_CLEARANCE = 1.0
_VECTOR_REACH = 0.1
_MOST_GATES = 8


def core(gps: float, config: Config) -> tuple[float, float]:
    """The span that signals or glitches in this whole GPS second can occupy."""
    second = floor(gps)
    lead = config.conditioning.template_span + config.windows.before
    return second - lead, second + 1 + config.windows.after


def condition(
    stretch: Stretch,
    gps: float,
    config: Config,
    avoid: Iterable[float] = (),
    reference: Array | None = None,
) -> Frame:
    """Whiten the 16 s around ``gps``, in the band that the data holds, with loud neighbours gated.

    It keeps clear of flaws, and of transients at ``avoid``. ``reference`` is the noise curve.

    Raises
    ------
    UnusableData
        With the reason, if a flaw lies in the event's own span, or the noise cannot be whitened.
    """
    known = [Flaw(t - _CLEARANCE, t + _CLEARANCE, "near a transient") for t in avoid]
    needed, start = core(gps, config), floor(gps) - DURATION // 2
    gates: list[Gate] = []

    def flaws_of(data: Stretch) -> list[Flaw]:
        first, last = span_around(gps)
        before = Flaw(-np.inf, max(first, data.start), NO_DATA)
        return [*data.flaws, *known, before, Flaw(min(last, data.end), np.inf, NO_DATA)]

    def segments_of(data: Stretch) -> Segments:
        gated = (Flaw(gate.start - gate.taper, gate.end + gate.taper, "") for gate in gates)
        return _segments(data, needed, [*flaws_of(data), *gated], config)

    def whitened(noise: Noise) -> tuple[Frame, tuple[float, float]]:
        span = _clean_span(start, needed, flaws_of(noise.stretch))
        return _whiten(noise, start, span, needed, gates, config), span

    _clean_span(start, needed, flaws_of(stretch))
    noise = measure_noise(stretch, segments_of, config, reference)
    frame, span = whitened(noise)
    reach = config.windows.before + config.windows.after + _VECTOR_REACH
    while gate := loudest_neighbour(frame, (gps - reach, gps + reach)):
        if len(gates) == _MOST_GATES:
            raise UnusableData("too many loud transients beside it")
        gates.append(gate)
        frame, span = whitened(noise)
    if gates:
        frame, span = whitened(measure_noise(stretch, segments_of, config, reference))
    _require_white(frame, span, needed)
    return frame


def _whiten(
    noise: Noise,
    start: float,
    span: tuple[float, float],
    needed: tuple[float, float],
    gates: list[Gate],
    config: Config,
) -> Frame:
    rate = noise.stretch.rate
    origin, samples = _tapered_snippet(noise.stretch, start, span, needed)
    for gate in gates:
        gate.apply(samples, origin, rate)
    widest, compiled = widest_band(rate, config)[:2], config.conditioning.uses_kernels
    frame = Frame.from_samples(
        origin, samples, noise.psd, widest, noise.variance, compiled=compiled
    )
    spans = tuple(sorted((gate.start, gate.end) for gate in gates))
    return replace(frame, band=noise.band.bins, notches=noise.band.notches, gates=spans)


def _require_white(frame: Frame, span: tuple[float, float], needed: tuple[float, float]) -> None:
    """On each side of the event. Medians let a few transients pass."""
    power, expected = power_in_steps(frame)
    variances = block_sums(power, STEPS_A_SECOND // 4) / (expected * STEPS_A_SECOND / 4)
    times = frame.start + (np.arange(len(variances)) + 0.5) / 4
    usable = (times > span[0] + _LONGEST_TAPER) & (times < span[1] - _LONGEST_TAPER)
    for first, last in frame.gates:
        usable &= (times < first - 0.5) | (times > last + 0.5)
    for side in (times < needed[0], times > needed[1]):
        values = np.sort(variances[usable & side])
        median = values[len(values) // 2] if len(values) >= 4 else 1
        if not 1 / VARIANCE_TOLERANCE < median < VARIANCE_TOLERANCE:
            raise UnusableData(NOT_WHITE)


def _segments(
    stretch: Stretch, left_out: tuple[float, float], flaws: list[Flaw], config: Config
) -> Segments:
    """The clean segments nearest to ``left_out``, on either side."""
    segment = config.conditioning.psd_segment
    wanted = 2 * config.conditioning.psd_duration // segment - 2
    steps = np.arange(4 * HALF_SPAN // segment)[:, None] * (-segment / 2, segment / 2)
    starts = (steps + np.array([left_out[0] - segment, left_out[1]])).ravel()
    for flaw in flaws:
        starts = starts[(starts + segment <= flaw.start) | (starts >= flaw.end)]
    if len(starts) < wanted / 2:
        raise UnusableData(TOO_LITTLE_NOISE)
    firsts = np.sort((starts[:wanted] - stretch.start) * stretch.rate).astype(int)
    return Segments(firsts, segment, config.conditioning.psd_smoothing)


def _clean_span(
    start: float, needed: tuple[float, float], flaws: list[Flaw]
) -> tuple[float, float]:
    """The part of a frame between the flaws nearest to the event."""
    low, high = start, start + DURATION
    for flaw in flaws:
        if flaw.end <= needed[0] - _SHORTEST_TAPER:
            low = max(low, flaw.end)
        elif flaw.start >= needed[1] + _SHORTEST_TAPER:
            high = min(high, flaw.start)
        else:
            raise UnusableData(flaw.reason)
    return low, high


def _tapered_snippet(
    stretch: Stretch, start: float, span: tuple[float, float], needed: tuple[float, float]
) -> tuple[float, Array]:
    """The snippet's exact start, and its samples: zero outside ``span``."""
    low, high = span
    origin, first, last = (stretch.index(time) for time in (start, low, high))
    samples = np.zeros(DURATION * stretch.rate, np.float32)
    kept = samples[first - origin : last - origin]
    kept[:] = stretch.samples[first:last]
    for side, room in ((kept, needed[0] - low), (kept[::-1], high - needed[1])):
        taper = _taper(int(min(room, _LONGEST_TAPER) * 8) * stretch.rate // 8)
        side[: len(taper)] *= taper
    return stretch.start + origin / stretch.rate, samples


@cache
def _taper(length: int) -> Array:
    return rise(np.arange(length), 0, length).astype(np.float32)
