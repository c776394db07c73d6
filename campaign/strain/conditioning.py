"""From a stretch of strain to one event's whitened frame, by one rule for every kind of event."""

from collections.abc import Iterable
from functools import cache
from math import floor

import numpy as np

from campaign.config.schema import Config
from campaign.errors import UnusableData
from campaign.filtering import spectrum, transforms
from campaign.filtering.frame import DURATION, STRAIN_SCALE, Array, Frame, rise
from campaign.filtering.stretch import HALF_SPAN, NO_DATA, Flaw, Stretch, span_around

TOO_LITTLE_NOISE = "too little clean strain beside it for a noise spectrum"
_USABLE_FRACTION_OF_NYQUIST = 2000 / 2048
_SHORTEST_TAPER = 0.25
_LONGEST_TAPER = 1.0
_TRANSIENT_CLEARANCE = 1.0


def core(gps: float, config: Config) -> tuple[float, float]:
    """The span that signals or glitches in this whole GPS second can occupy.

    A frame depends on the second alone, so all triggers in one second can share it.
    """
    second = floor(gps)
    lead = config.conditioning.template_span + config.windows.before
    return second - lead, second + 1 + config.windows.after


def band(rate: int, config: Config) -> tuple[float, float]:
    top = rate / 2 * _USABLE_FRACTION_OF_NYQUIST
    return config.conditioning.f_low, min(config.conditioning.f_high, top)


def condition(stretch: Stretch, gps: float, config: Config, avoid: Iterable[float] = ()) -> Frame:
    """Whiten the 16 s around ``gps``, keeping clear of flaws and of transients at ``avoid``.

    Raises
    ------
    UnusableData
        With the reason, if a flaw lies in the event's own span or too little noise is beside it.
    """
    first, last = span_around(gps)
    flaws = [
        *stretch.flaws,
        *(
            Flaw(t - _TRANSIENT_CLEARANCE, t + _TRANSIENT_CLEARANCE, "near a transient")
            for t in avoid
        ),
        Flaw(-np.inf, max(first, stretch.start), NO_DATA),
        Flaw(min(last, stretch.end), np.inf, NO_DATA),
    ]
    needed = core(gps, config)
    start, samples = _tapered_snippet(stretch, floor(gps) - DURATION // 2, needed, flaws)
    starts = _segments(stretch, needed, flaws, config)
    method = config.conditioning.psd_segment, config.conditioning.psd_smoothing
    psd = spectrum.estimate(stretch.samples, stretch.rate, starts, *method)
    variance = spectrum.calibration(len(starts), *method).variance
    strain = transforms.forward(samples, STRAIN_SCALE / stretch.rate)
    return Frame.from_spectrum(
        start, strain, psd, band(stretch.rate, config), stretch.rate / 2, variance
    )


def _segments(
    stretch: Stretch, left_out: tuple[float, float], flaws: list[Flaw], config: Config
) -> Array:
    """The first samples of the clean segments nearest to ``left_out``, on either side."""
    segment = config.conditioning.psd_segment
    wanted = 2 * config.conditioning.psd_duration // segment - 2
    steps = np.arange(4 * HALF_SPAN // segment)[:, None] * (-segment / 2, segment / 2)
    starts = (steps + np.array([left_out[0] - segment, left_out[1]])).ravel()
    for flaw in flaws:
        starts = starts[(starts + segment <= flaw.start) | (starts >= flaw.end)]
    if len(starts) < wanted / 2:
        raise UnusableData(TOO_LITTLE_NOISE)
    return np.sort((starts[:wanted] - stretch.start) * stretch.rate).astype(int)


def _tapered_snippet(
    stretch: Stretch, start: float, needed: tuple[float, float], flaws: list[Flaw]
) -> tuple[float, Array]:
    """The snippet's exact start, and its samples: zero beyond any flaw."""
    low, high = start, start + DURATION
    for flaw in flaws:
        if flaw.end <= needed[0] - _SHORTEST_TAPER:
            low = max(low, flaw.end)
        elif flaw.start >= needed[1] + _SHORTEST_TAPER:
            high = min(high, flaw.start)
        else:
            raise UnusableData(flaw.reason)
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
