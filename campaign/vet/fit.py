"""Fit one template to all detectors, and each detector's glitches with it.

Pieces are added to a glitch while they raise its odds, and after each, all amplitudes are solved
together. The template is then sought again in the data less the glitches. A glitch can pass for a
part of the signal and the reverse, so this starts from the signal, and again from the glitches.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from campaign.dsp.search import Trigger
from campaign.dsp.stretch import Stretch
from campaign.model.model import Model
from campaign.numerics import grid
from campaign.numerics.arrays import Array, squared
from campaign.signals.sky import light_travel
from campaign.vet.detector import FITTED, RATE, Detector, touched
from campaign.vet.shapes import Piece, PriorShapes, posterior, pulse_detail
from campaign.vet.wavelets import loudest_wavelet

# The nats that a wavelet must gain, for its trials and its rarity. They ask for an SNR of 6.5
# alone, 5.9 where a subtraction will be tested, and 5.1 beside a like piece.
_ALONE, _NEARBY, _BESIDE = 21, 17.5, 13
_TOUCHING = 0.03  # seconds between two pieces of one glitch
# A template may leave this much of a real signal's power, through precession or the bank's gaps.
MISMATCH, _MISMATCH_REACH = 0.12, 0.1  # it is counted within so many seconds of a new glitch
# Real noise has a faint transient every minute, which harms nothing unless it is near the merger.
_LEAST_SNR_AWAY, _LEAST_SNR_NEAR, _NEAR = 8, 4, 0.5
_MOST_PIECES, _MOST_ROUNDS = 40, 4
_TIMING_ERROR = 0.002  # seconds


class Glitch(NamedTuple):
    """Pieces that touch, and their sum before the detector's response. ``cost`` is in nats."""

    pieces: list[Piece]
    shape: Array
    cost: float

    @property
    def span(self) -> tuple[float, float]:
        return min(one.span[0] for one in self.pieces), max(one.span[1] for one in self.pieces)


class DetectorFit(NamedTuple):
    """``signal`` is a whitened transform, as the detector's data is."""

    detector: Detector
    signal: Array
    glitches: list[Glitch]

    @property
    def glitch(self) -> Array:
        return np.asarray(sum(one.shape for one in self.glitches) * self.detector.response)

    @property
    def residual(self) -> Array:
        return np.asarray(self.detector.data - self.signal - self.glitch)

    @property
    def signal_snr(self) -> float:
        return float(np.linalg.norm(self.signal))

    @property
    def log_odds(self) -> float:
        """Return ln of the likelihood ratio against noise, less what the glitches cost."""
        return _gain(self.detector.data, self.residual) - sum(one.cost for one in self.glitches)

    def cleaned_strain(self) -> Stretch:
        return self.detector.without([(one.shape, one.span) for one in self.glitches])


class Fit(NamedTuple):
    """A ``template`` of some ``bank``, with ln of its prior, and each detector's part."""

    bank: str
    template: int
    log_prior: float
    times: list[float]
    detectors: list[DetectorFit]

    @property
    def log_odds(self) -> float:
        return self.log_prior + sum(one.log_odds for one in self.detectors)


class Fits(NamedTuple):
    """The best explanation by a signal alone, by glitches alone, and by a signal with any."""

    signal: Fit
    glitches: list[DetectorFit]
    both: Fit


class Fitter:
    def __init__(self, model: Model) -> None:
        self.model, self.shapes = model, PriorShapes(model)

    def fit(self, detectors: Sequence[Detector], gps: float) -> Fits:
        """The signal lies in the trigger window that ``gps`` places."""
        steps = [list(self._grown(one, None, one.data)) for one in detectors]
        nothing, alone = [own[0] for own in steps], [own[-1] for own in steps]
        starts = [nothing, alone] if any(one.glitches for one in alone) else [nothing]
        for place, own in enumerate(steps):
            for one in own[1:2] + own[2:][-1:]:  # its first piece alone, and all of them
                starts.append([*nothing[:place], one, *nothing[place + 1 :]])
        found, tried = list[Fit](), set[object]()
        for parts in starts:
            for _ in range(_MOST_ROUNDS):
                fit, pieces = likeliest_signal(self.model, parts, gps)
                found = found or [fit]  # the first is of the data as it came
                snrs = (round(one.signal_snr) for one in fit.detectors)
                if (key := (fit.bank, fit.template, *snrs)) in tried:
                    break
                tried.add(key)
                parts = [
                    list(self._grown(one.detector, piece, one.detector.data - one.signal))[-1]
                    for one, piece in zip(fit.detectors, pieces, strict=True)
                ]
                found.append(fit._replace(detectors=parts))
        return Fits(found[0], alone, max(found, key=lambda fit: fit.log_odds))

    def _grown(
        self, detector: Detector, signal: Piece | None, left: Array
    ) -> Iterator[DetectorFit]:
        """Yield the fit with no piece, and then with each more. The first is sought in ``left``."""
        pieces: list[Piece] = []
        costs: list[float] = []
        yield (fit := _solved(detector, signal, pieces, costs))
        for _ in range(_MOST_PIECES):
            piece, cost = self._next_piece(fit, pieces, left)
            pieces, costs = [*pieces, piece], [*costs, cost]
            if (grown := _solved(detector, signal, pieces, costs)).log_odds <= fit.log_odds:
                return
            fit, left = grown, grown.residual
            if _matters(fit):
                yield fit

    def _next_piece(
        self, fit: DetectorFit, pieces: list[Piece], left: Array
    ) -> tuple[Piece, float]:
        """Return the piece that best explains what is left of the data, and its cost."""
        detector = fit.detector
        changed = [detector.searchable(touched(one.span)) for one in fit.glitches]
        whole = min(edges := np.ravel([detector.region, *changed])), max(edges)
        for region in (whole, *changed):
            wavelet, snr, level = loudest_wavelet(detector, left, region)
            cost = min((_cost_beside(wavelet, one) for one in pieces), default=_ALONE)
            if snr**2 / 2 > cost:
                break
        as_noise = snr**2 * (level - 1) / 2
        if any(_touch(wavelet.span, one.span) for one in pieces):
            return wavelet, cost + as_noise
        around = wavelet.gps - _MISMATCH_REACH, wavelet.gps + _MISMATCH_REACH
        allowance = MISMATCH * detector.power_in(detector.data - fit.glitch - left, around) / 2
        shape, log_odds = self.shapes.near(detector, left, wavelet.gps)
        if log_odds <= snr**2 / 2 - cost + as_noise:
            return wavelet, cost + allowance + as_noise
        vectors = shape.vectors * detector.response
        (own,) = posterior([shape], vectors, left)
        return shape, _gain(left, left - own @ vectors) - log_odds + allowance + as_noise


def likeliest_signal(
    model: Model, parts: Sequence[DetectorFit], gps: float
) -> tuple[Fit, list[Piece]]:
    """Return the likeliest template in the data less its glitches, and its unit vectors."""
    segments = [one.detector.holding(one.detector.data - one.glitch) for one in parts]
    windows = [model.windows.trigger_window(one.sample(gps)) for one in segments]
    ifos = [one.detector.ifo for one in parts]
    reach = max(light_travel(one, other) for one in ifos for other in ifos) / 2 + _TIMING_ERROR
    options = []
    for name, bank in model.banks.items():
        logs = np.log(model.signal_priors[name].templates)
        surveys = [bank.survey(*one).blocks for one in zip(segments, windows, strict=True)]
        for block, *each in zip(bank.blocks, *surveys, strict=True):
            snrs, samples = [snr for _, snr in each], round(reach * block.rate)
            options.append((*_likeliest(snrs, logs[block.indices], samples), name, block))
    _, row, columns, name, block = max(options, key=lambda option: option[0])
    index, fits, pieces, times = block.indices.item(row), [], [], []
    for part, segment, window, column in zip(parts, segments, windows, columns, strict=True):
        step = grid.RATE // block.rate
        sample = window[0] + (column - 1) * step
        trigger = Trigger.at(segment, index, model.banks[name].template(index), sample)
        trigger = trigger.climb(segment, (sample - step, sample + step))
        times.append(time := segment.gps(trigger.sample))
        vector = _unit_vector(trigger, part.detector)
        pieces.append(Piece.free(vector, time, (time, time), (0, RATE)))
        fits.append(part._replace(signal=trigger.z * pieces[-1].vectors[0]))
    log_prior = math.log(model.signal_priors[name].templates[index])
    return Fit(name, index, log_prior, times, fits), pieces


def polished(part: DetectorFit) -> DetectorFit:
    """Return the fit to subtract. It has detail that lowers its error but is no evidence."""
    signal, pieces = None, []
    if part.signal_snr:
        signal = Piece.free(part.signal / part.signal_snr, 0, (0, 0), (0, RATE))
    for one in part.glitches:
        pieces += [*one.pieces, pulse_detail(one.pieces[0], one.shape * part.detector.response)]
    return _solved(part.detector, signal, pieces, [0] * len(pieces))


def _cost_beside(wavelet: Piece, other: Piece) -> float:
    """Return the nats that a wavelet must gain, which are few if it is like its neighbour."""
    ours, theirs = (one.span[1] - one.span[0] for one in (wavelet, other))
    is_apart = max(wavelet.band[0], other.band[0]) > min(wavelet.band[1], other.band[1])
    if not _touch(wavelet.span, touched(other.span)):
        return _ALONE
    if is_apart or abs(wavelet.gps - other.gps) > (ours + theirs) / 3 + _TOUCHING:
        return _NEARBY
    return min(_BESIDE + 2 * abs(math.log(ours / theirs)), _NEARBY)


def _matters(fit: DetectorFit) -> bool:
    own, near = fit.detector, (fit.detector.gps - _NEAR, fit.detector.gps + _NEAR)
    is_near = own.power_in(fit.glitch, near) > _LEAST_SNR_NEAR**2
    return is_near or own.power_in(fit.glitch, own.region) > _LEAST_SNR_AWAY**2


def _likeliest(snrs: list[Array], log_priors: Array, reach: int) -> tuple[float, int, list[int]]:
    """Return the best template's height and row, and its column in each detector's SNRs."""
    count = min(snr.shape[1] for snr in snrs)
    rows = np.argsort(sum(snr.max(axis=1) ** 2 for snr in snrs) / -2 - log_priors)[:16]
    nearby = (ndimage.maximum_filter1d(snr[rows, :count], 2 * reach + 1) ** 2 for snr in snrs)
    heights = sum(nearby) / 2 + log_priors[rows, None]
    place, middle = divmod(int(heights.argmax()), count)
    first, row = max(middle - reach, 0), rows.item(place)
    columns = [first + int(snr[row, first : middle + reach + 1].argmax()) for snr in snrs]
    return heights.item(place, middle), row, columns


def _unit_vector(trigger: Trigger, detector: Detector) -> Array:
    conjugate = trigger.template.conjugate[:FITTED]
    vector = np.zeros(FITTED, np.complex64)
    vector[: len(conjugate)] = (conjugate * grid.ramp(trigger.sample, len(conjugate))).conj()
    return np.asarray(vector * detector.segment.inverse_asd[:FITTED] / trigger.sigma)


def _solved(
    detector: Detector, signal: Piece | None, pieces: list[Piece], costs: list[float]
) -> DetectorFit:
    """Return the posterior mean of the signal and the pieces together."""
    whitened = np.zeros(FITTED, np.complex64)
    if not (every := [*pieces, signal] if signal else pieces):
        return DetectorFit(detector, whitened, [])
    vectors = [one.vectors * (1 if one is signal else detector.response) for one in every]
    coefficients = posterior(every, np.concatenate(vectors), detector.data)
    parts = [own @ one.vectors for own, one in zip(coefficients, every, strict=True)]
    glitches: list[Glitch] = []
    for piece, shape, cost in sorted(
        zip(pieces, parts, costs, strict=False), key=lambda one: one[0].span
    ):
        if glitches and _touch(glitches[-1].span, piece.span):
            last = glitches.pop()
            glitches.append(Glitch([*last.pieces, piece], last.shape + shape, last.cost + cost))
        else:
            glitches.append(Glitch([piece], shape, cost))
    return DetectorFit(detector, parts[-1] if signal else whitened, glitches)


def _gain(data: Array, residual: Array) -> float:
    return float(squared(data).sum(dtype=float) - squared(residual).sum(dtype=float)) / 2


def _touch(one: tuple[float, float], other: tuple[float, float]) -> bool:
    return max(one[0], other[0]) - min(one[1], other[1]) < _TOUCHING
