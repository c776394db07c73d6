"""From minutes of strain to a whitened block, gated as the search gated it."""

from collections.abc import Sequence
from contextlib import suppress
from math import ceil

import numpy as np
from scipy import fft, ndimage

from campaign.config.schema import Config
from campaign.dsp.block import PADDING, Block
from campaign.dsp.gates import Gate
from campaign.dsp.inpainting import inpaint
from campaign.dsp.noise import (
    NOT_WHITE,
    TOO_LITTLE_NOISE,
    VARIANCE_TOLERANCE,
    WelchSegments,
    clear_of,
    measure_noise,
)
from campaign.dsp.segment import STRAIN_SCALE
from campaign.dsp.stretch import Stretch, VetoSegment
from campaign.errors import UnusableData
from campaign.numerics.arrays import Array, block_sums, runs, squared
from campaign.numerics.grid import BINS, DURATION

# Blocks begin at multiples of this GPS time, so no result depends on how the work is divided.
BLOCK_SECONDS = 512
TAPER = 0.5  # seconds, beside each veto
_JUDGED_SECONDS = 9  # noise that is too loud for most of these cannot be tested
_ECHOING = 300  # an SNR
_LEAD, _TRAIL = 40, 24
# With this much clean strain, longer segments resolve the lines and still scatter little.
_PLENTY, _LONG_SEGMENT = 128, 4


def block_span(number: int) -> tuple[int, int]:
    """Return the GPS span of the strain that a block reads."""
    return number * BLOCK_SECONDS - _LEAD, (number + 1) * BLOCK_SECONDS + _TRAIL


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

    def welch_segments_of(data: Stretch) -> WelchSegments:
        holes = [*(Gate(v.start, v.end, TAPER).touched for v in data.all_vetoes), *gated]
        # A search of a few seconds took its own PSD from the strain around them.
        with suppress(UnusableData):
            return _welch_segments(data, [*holes, *unsearched], config)
        return _welch_segments(data, holes, config)

    noise = measure_noise(stretch, welch_segments_of, config, reference)
    samples = noise.stretch.samples * np.float32(STRAIN_SCALE)
    for veto in noise.stretch.all_vetoes:
        Gate(veto.start, veto.end, TAPER).apply(samples, stretch.start, stretch.rate)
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


def gated_spans(gates: list[Gate], stretch: Stretch) -> list[VetoSegment]:
    """Return what the gates touch in a stretch. The jobs of a split bank all name the same ones."""
    touched = sorted({gate.touched for gate in gates})
    return [span for span in touched if span.start < stretch.end and span.end > stretch.start]


def ungated_transients(block: Block) -> list[float]:
    """Return the GPS times of what is so loud that its echoes reach triggers seconds away."""
    step = block.rate // 8
    power = block_sums(squared(block.series), step)
    peaks = np.flatnonzero((power > _ECHOING**2) & (power == ndimage.maximum_filter1d(power, 5)))
    return [block.start + (peak + 0.5) * step / block.rate for peak in peaks.tolist()]


def _welch_segments(stretch: Stretch, holes: list[VetoSegment], config: Config) -> WelchSegments:
    def clean_starts(seconds: int) -> Array:
        times = np.arange(stretch.start, stretch.end, seconds / 2)
        clean = clear_of(holes, times, seconds)
        return np.rint((clean - stretch.start) * stretch.rate).astype(int)

    if len(starts := clean_starts(_LONG_SEGMENT)) * _LONG_SEGMENT / 2 >= _PLENTY:
        return WelchSegments(starts, _LONG_SEGMENT, smooth=False)
    settings = config.conditioning
    starts = clean_starts(settings.psd_segment)
    if len(starts) < settings.psd_duration // settings.psd_segment - 1:
        raise UnusableData(TOO_LITTLE_NOISE)
    return WelchSegments(starts, settings.psd_segment, settings.psd_smoothing)
