"""Where each template lies in the space over which PyCBC smooths its fits to the noise."""

import lal
import lalsimulation
import numpy as np

from campaign.numerics.arrays import Array
from campaign.signals.waveforms import lal_silenced

# PyCBC's settings for O3. The added seconds keep the logarithm finite for the shortest templates.
DURATION_FROM_HZ, ADDED_SECONDS = 15, 0.1
SMOOTHING_WIDTHS = (0.4, 0.2, 0.08)
_DURATION_MARGIN = 1.1  # PyCBC lengthens every duration by this factor


def fit_coordinates(templates: Array) -> Array:
    """Return each template's ln(duration), χ_eff and η, in units of SMOOTHING_WIDTHS.

    The shape is (templates, 3). The duration is IMRPhenomD's, whatever the bank's approximant.
    """
    mass1, mass2 = templates["mass1"], templates["mass2"]
    total = mass1 + mass2
    effective_spin = (mass1 * templates["spin1z"] + mass2 * templates["spin2z"]) / total
    with lal_silenced():
        seconds = np.array([_seconds_to_peak(template) for template in templates])
    # A template that peaks below DURATION_FROM_HZ has a negative time to its peak.
    duration = _DURATION_MARGIN * np.maximum(seconds, 0) + ADDED_SECONDS
    coordinates = np.column_stack([np.log(duration), effective_spin, mass1 * mass2 / total**2])
    return coordinates / SMOOTHING_WIDTHS


def _seconds_to_peak(template: np.void) -> float:
    masses = (float(template[name]) * lal.MSUN_SI for name in ("mass1", "mass2"))
    spins = (float(template[name]) for name in ("spin1z", "spin2z"))
    return float(lalsimulation.SimIMRPhenomDChirpTime(*masses, *spins, DURATION_FROM_HZ))
