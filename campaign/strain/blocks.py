"""From minutes of strain to a whitened block, gated as the search gated it."""

from math import ceil

import numpy as np
from scipy import fft

from campaign.config.schema import Config
from campaign.errors import UnusableData
from campaign.filtering import spectrum
from campaign.filtering.block import PADDING, Block
from campaign.filtering.frame import BINS, DURATION, STRAIN_SCALE, Array, rise
from campaign.filtering.stretch import NO_DATA, Flaw, Stretch
from campaign.strain.conditioning import TOO_LITTLE_NOISE, band

# Blocks begin at multiples of this GPS time, so no result depends on how the work is divided.
BLOCK_SECONDS = 512
GATE = np.dtype([("time", float), ("width", float), ("pad", float)])
TAPER = 0.5  # seconds, beside each flaw
_LEAD, _TRAIL = 40, 24
# With this much clean strain, longer segments resolve the lines and still scatter little.
_PLENTY, _LONG_SEGMENT = 128, 4


def block_span(number: int) -> tuple[int, int]:
    """The strain that a block reads."""
    return number * BLOCK_SECONDS - _LEAD, (number + 1) * BLOCK_SECONDS + _TRAIL


def all_flaws(stretch: Stretch) -> list[Flaw]:
    """Its own, and all time beyond its ends."""
    edges = Flaw(-np.inf, stretch.start, NO_DATA), Flaw(stretch.end, np.inf, NO_DATA)
    return [*stretch.flaws, *edges]


def condition_block(stretch: Stretch, gates: Array, config: Config, rate: int) -> Block:
    """``gates`` are PyCBC's: zero within ``width`` of ``time``, and tapered over ``pad``.

    Raises
    ------
    UnusableData
        If too little is left for a noise spectrum.
    """
    near = np.abs(gates["time"] - (stretch.start + stretch.end) / 2) - gates["width"] - gates["pad"]
    holes = [(flaw.start, flaw.end, TAPER) for flaw in all_flaws(stretch)]
    holes += [
        (time - width, time + width, pad)
        for time, width, pad in np.unique(gates[near < (stretch.end - stretch.start) / 2]).tolist()
    ]
    psd, variance = _spectrum(stretch, holes, config)
    low, high = (int(edge * DURATION) for edge in band(stretch.rate, config))
    weight = np.zeros(BINS, np.float32)
    weight[low:high] = psd[low:high] ** -0.5
    seconds = fft.next_fast_len(ceil(stretch.end - stretch.start), real=True)
    strain = fft.rfft(_tapered(stretch, holes) * np.float32(STRAIN_SCALE), seconds * stretch.rate)
    first, last = (min(ceil(edge * seconds / DURATION), seconds * rate) for edge in (low, high))
    bins = np.arange(first, last) * (DURATION / seconds)
    whitened = np.zeros(seconds * rate, np.complex64)
    whitened[first:last] = strain[first:last] * np.interp(bins, range(low, high), weight[low:high])
    whitened *= np.float32(np.sqrt(4 / seconds) / stretch.rate)
    series = np.pad(fft.ifft(whitened, norm="ortho", overwrite_x=True), PADDING * rate)
    return Block(stretch.start - PADDING, rate, series, weight, (low, high), variance)


def _spectrum(
    stretch: Stretch, holes: list[tuple[float, float, float]], config: Config
) -> tuple[Array, float]:
    def clean_starts(segment: int) -> Array:
        starts = np.arange(0, len(stretch.samples), segment * stretch.rate // 2)
        for start, end, taper in holes:
            times = stretch.start + starts / stretch.rate
            starts = starts[(times + segment <= start - taper) | (times >= end + taper)]
        return starts

    settings = config.conditioning
    method, starts = (_LONG_SEGMENT, False), clean_starts(_LONG_SEGMENT)
    if len(starts) * _LONG_SEGMENT / 2 < _PLENTY:
        method = settings.psd_segment, settings.psd_smoothing
        starts = clean_starts(settings.psd_segment)
        if len(starts) < settings.psd_duration // settings.psd_segment - 1:
            raise UnusableData(TOO_LITTLE_NOISE)
    psd = spectrum.estimate(stretch.samples, stretch.rate, starts, *method)
    return psd, spectrum.calibration(len(starts), *method).variance


def _tapered(stretch: Stretch, holes: list[tuple[float, float, float]]) -> Array:
    samples = stretch.samples.astype(np.float32)
    for start, end, taper in holes:
        edges = np.clip([start - taper, start, end, end + taper], stretch.start, stretch.end)
        fall, first, last, risen = map(stretch.index, edges.tolist())
        samples[first:last] = 0
        length = max(taper * stretch.rate, 1)
        samples[fall:first] *= rise(np.arange(first - fall, 0, -1), 0, length)
        samples[last:risen] *= rise(np.arange(risen - last), 0, length)
    return samples
