"""Put strain of several sample rates into one stretch, so that all of it can share a PSD."""

from collections.abc import Sequence
from math import ceil

import numpy as np
from igwn_segments import segment, segmentlist
from scipy import fft

from campaign.dsp.stretch import NO_DATA, Stretch, VetoSegment
from campaign.numerics.arrays import Array

RATE_CHANGE = "the sample rate or the sample times change here"
# Seconds on each side of a change. Whatever resampled either file has spoilt its end.
_SPOILT = 0.25
# Of the slowest rate. Above this share of its band, each rate has another anti-aliasing filter.
_SHARED_BAND = 0.75
_SLOWEST = 1024  # Hz


def own_times(parts: Sequence[Stretch]) -> list[segmentlist]:
    """Return the time that each part holds, and that no part before it does."""
    taken, shares = segmentlist(), []
    for part in parts:
        gaps = segmentlist(segment(veto[:2]) for veto in part.vetoes if veto.reason == NO_DATA)
        shares.append(segmentlist([segment(part.start, part.end)]) - gaps.coalesce() - taken)
        taken |= shares[-1]
    return shares


def splice(parts: Sequence[Stretch]) -> Stretch:
    """Return high-passed parts as one stretch. Where they overlap, the first listed counts."""
    if len(parts) == 1:
        return parts[0]
    rate = min(part.rate for part in parts)
    rate = max(round(_SHARED_BAND * rate), _SLOWEST)
    start, end = min(part.start for part in parts), max(part.end for part in parts)
    whole = Stretch(start, rate, np.zeros(round((end - start) * rate), np.float32))
    shares, vetoes = own_times(parts), []
    held = segmentlist(span for own in shares for span in own).coalesce()
    for part, own in zip(parts, shares, strict=True):
        offset = whole.index(part.start)
        samples = _resampled(part, rate, start + offset / rate)
        for low, high in own:
            first, last = whole.index(low), whole.index(high)
            whole.samples[first:last] = samples[first - offset : last - offset]
            vetoes += [
                VetoSegment(max(veto.start, low), min(veto.end, high), veto.reason)
                for veto in part.vetoes
                if veto.start < high and veto.end > low
            ]
            if high in held:
                vetoes.append(VetoSegment(high - _SPOILT, high + _SPOILT, RATE_CHANGE))
    return whole.vetoed([*vetoes, *whole.outside(held)])


def _resampled(part: Stretch, rate: int, start: float) -> Array:
    """Return a part's strain at a lower rate, from a GPS time within a sample of its own."""
    seconds = ceil(part.end - part.start) + 1
    spectrum = fft.rfft(part.samples.astype(float), seconds * part.rate, norm="forward")
    spectrum = spectrum[: seconds * rate // 2 + 1]
    spectrum *= np.exp(2j * np.pi * np.arange(len(spectrum)) / seconds * (start - part.start))
    return fft.irfft(spectrum, seconds * rate, norm="forward")
