"""An injection's Fourier transform from an eighth of its frequencies, at half the cost."""

import numpy as np

from campaign.numerics.arrays import Array
from campaign.numerics.grid import DURATION
from campaign.signals.waveforms import chirp_times, detector_strain

# Precession and higher modes make a waveform beat, so its amplitude and phase are not smooth.
_SMOOTH_APPROXIMANTS = ("IMRPhenomD",)
_SPARSE_DURATION = 2
_STEP = DURATION // _SPARSE_DURATION
_MOST_PHASE_CURVATURE = 0.7  # radians per sparse step², at the lowest frequency
# A heavier merger's ringdown is too narrow for them, and its phase bends sharply at low frequency.
_FEWEST_NODES = 512
# The cubic through four nodes, between the middle two, in terms of the three changes among them.
_X = np.arange(_STEP, dtype=np.float32) / _STEP
_CUBIC = np.array(
    [_X * (1 - _X) * (2 - _X), _X * (1 + _X) * (5 - 2 * _X), _X * (_X * _X - 1)]
) / np.float32(6)


def interpolated_strain(source: np.void, approximant: str, f_start: float, f_low: float) -> Array:
    """Return ``detector_strain`` from ``f_start``, good from ``f_low`` on, less its last zeros.

    A signal that is too long, short or intricate to interpolate is made at every frequency.
    """
    # The chirp time falls as f^(-8/3), and is the phase's slope over 2π.
    curvature = 2 * np.pi * 8 / 3 * chirp_times(source, f_start) / f_start / _SPARSE_DURATION**2
    if approximant in _SMOOTH_APPROXIMANTS and curvature <= _MOST_PHASE_CURVATURE:
        sparse = detector_strain(source, approximant, f_start, _SPARSE_DURATION)
        held = np.flatnonzero(sparse != 0)
        if len(held) >= _FEWEST_NODES and held[0] + 1 <= f_low * _SPARSE_DURATION:
            between = _between(sparse[held[0] : held[-1] + 1])
            return np.concatenate([np.zeros((held[0] + 1) * _STEP, between.dtype), between])
    return detector_strain(source, approximant, f_start)


def _between(nodes: Array) -> Array:
    """Return cubics in phase and log amplitude, from the second node to the last but one."""
    ratios = nodes[1:] / nodes[:-1]
    # At the top the signal is at its merger, at time zero, so there no whole turn is hidden.
    turns = np.angle(ratios)
    turns[:-1] += 2 * np.pi * np.rint((turns[1:] - turns[:-1]) / (2 * np.pi))[::-1].cumsum()[::-1]
    phase, growth = (
        np.stack([change[:-2], change[1:-1], change[2:]], axis=1, dtype=np.float32) @ _CUBIC
        for change in (turns, np.log(np.abs(ratios)))
    )
    values, size = np.empty(phase.shape, np.complex64), np.exp(growth)
    values.real, values.imag = size * np.cos(phase), size * np.sin(phase)
    values *= nodes[1:-2, None].astype(np.complex64)
    return values.ravel()
