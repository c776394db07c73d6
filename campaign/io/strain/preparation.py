"""From pieces of files to one stretch: joined, vetoed where bad, high-passed and resampled."""

from collections.abc import Iterable

import numpy as np

from campaign.dsp.stretch import NO_DATA, NOT_OBSERVING, Stretch, VetoSegment
from campaign.io.strain.lock_loss import unlocked_spans
from campaign.io.strain.repeats import repeated_values
from campaign.io.strain.splicing import own_times
from campaign.io.strain.units import to_strain_units
from campaign.numerics.arrays import Array, runs
from campaign.numerics.grid import RATE

_GATE_TAPER = 0.5
_SHORTEST_RUN = 2.0
RATES = (1024, 65536)  # the slowest and the fastest that are read


def join(pieces: Iterable[Stretch], span: tuple[float, float]) -> Stretch:
    """Lay pieces of a file side by side. Of different sample grids, the fullest wins."""
    return join_by_grid(pieces, span)[0]


def join_by_grid(pieces: Iterable[Stretch], span: tuple[float, float]) -> list[Stretch]:
    """Return a stretch for each sample grid that adds some time to a span, the fullest first."""
    grids: dict[tuple[int, int], list[Stretch]] = {}
    for piece in pieces:
        if len(piece.samples):
            phase = round(piece.start % 1 * piece.rate * 100) % 100
            grids.setdefault((piece.rate, phase), []).append(piece)
    options = [_join_on_grid(group) for group in grids.values()]
    if len(options) < 2:
        return options or [Stretch(span[0], RATE, np.zeros(0, np.float32))]
    middle = (span[0] + span[1]) / 2
    options.sort(
        key=lambda s: (
            s.start <= middle < s.end,
            round(np.isfinite(s.samples).sum() / s.rate),
            -abs(np.log(s.rate / RATE)),
        ),
        reverse=True,
    )
    shares = own_times(options)
    others = zip(options[1:], shares[1:], strict=True)
    return [options[0], *(part for part, own in others if abs(own) >= _SHORTEST_RUN)]


def _join_on_grid(pieces: list[Stretch]) -> Stretch:
    start, rate = min(piece.start for piece in pieces), pieces[0].rate
    length = round((max(piece.end for piece in pieces) - start) * rate)
    samples, absent = np.full(length, np.nan), np.ones(length, bool)
    for piece in pieces:
        first = round((piece.start - start) * rate)
        place = slice(first, first + len(piece.samples))
        np.copyto(samples[place], piece.samples, where=np.isnan(samples[place]))
        absent[place] = False
    vetoes = [VetoSegment(start + a / rate, start + b / rate, NO_DATA) for a, b in runs(absent)]
    vetoes += [veto for piece in pieces for veto in piece.vetoes]
    return Stretch(start, rate, samples, tuple(vetoes))


def prepare(raw: Stretch, high_pass: float) -> Stretch:
    """Veto what is not a locked detector's strain, high-pass the rest, and lower it to RATE."""
    from scipy import signal

    def veto(run: tuple[int, int], reason: str, pad: float = 0) -> VetoSegment:
        return VetoSegment(
            raw.start + run[0] / raw.rate - pad, raw.start + run[1] / raw.rate + pad, reason
        )

    broken = ~np.isfinite(raw.samples)
    vetoes = [*raw.vetoes, *(veto(run, "NaN in the strain") for run in runs(broken))]
    for first, last, reason in repeated_values(raw):
        vetoes.append(veto((first, last), reason, _GATE_TAPER))
        broken[first:last] = True
    for start, end, reason in raw.vetoes:
        if reason == NOT_OBSERVING:
            broken[max(raw.index(start), 0) : max(raw.index(end), 0)] = True
    for first, last, reason in unlocked_spans(raw, broken):
        vetoes.append(veto((first, last), reason))
        broken[first:last] = True
    sections = high_pass_sections(high_pass, raw.rate)
    samples = np.zeros(len(raw.samples))
    for first, last in runs(~broken):
        if last - first < _SHORTEST_RUN * raw.rate:
            vetoes.append(veto((first, last), NO_DATA))
        else:
            run = raw.samples[first:last].astype(float)
            samples[first:last] = signal.sosfiltfilt(sections, run, padlen=raw.rate)
    to_strain_units(samples, raw.rate)
    if raw.rate > RATE:
        samples = _downsample(samples, raw.rate)
    return Stretch(raw.start, min(raw.rate, RATE), samples.astype(np.float32), tuple(vetoes))


def high_pass_sections(corner: float, rate: float) -> Array:
    """The filter that all strain goes through, forwards and backwards."""
    from scipy import signal

    return signal.butter(8, corner, "highpass", fs=rate, output="sos")


def _downsample(samples: Array, rate: int) -> Array:
    """Fourier resampling: flat to the band's top, with no aliasing. The edges are tapered later."""
    from scipy import signal

    padded = np.pad(samples, (0, -len(samples) % rate + rate))
    return signal.resample(padded, len(padded) // rate * RATE)[: len(samples) * RATE // rate]
