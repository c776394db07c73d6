"""Tell strain from strain that PyCBC has scaled, and from whitened data."""

import numpy as np

from campaign.errors import CampaignError
from campaign.numerics.arrays import Array

DYN_RANGE_FAC = 2.0**69  # PyCBC's
_STRAIN_SIZES = (1e-27, 1e-15)
_BETWEEN_SCALES = 1e-9
# In power, at 20-46 Hz over 130-200 Hz. A band-pass can leave whitened data with 2.5.
_MIN_LOW_FREQUENCY_EXCESS = 4


def to_strain_units(samples: Array, rate: int) -> None:
    """Undo PyCBC's scaling, in place. Whitened data has that size too, but a flat PSD."""
    from scipy import signal

    if not samples.any() or _STRAIN_SIZES[0] < (size := _typical_size(samples)) < _STRAIN_SIZES[1]:
        return
    held = samples[samples != 0]
    frequencies, power = signal.welch(held, rate, nperseg=min(rate, len(held)), average="median")
    *rising, trough = (
        np.median(power[(frequencies >= low) & (frequencies <= high)])
        for low, high in ((20, 26), (26, 34), (34, 46), (130, 200))
    )
    if not (1e-4 < size < 1e4 and max(rising) > _MIN_LOW_FREQUENCY_EXCESS * trough):
        raise CampaignError(
            f"the data's typical size is {size:.1e}; strain is near 1e-21, or near 1 with PyCBC's "
            "DYN_RANGE_FAC, and far louder at 25 Hz than at 150. Is it whitened or scaled?"
        )
    samples /= DYN_RANGE_FAC


def is_scaled(samples: Array) -> bool:
    """Return whether raw samples that ``to_strain_units`` accepts have PyCBC's scaling."""
    return _typical_size(samples[np.isfinite(samples)]) > _BETWEEN_SCALES


def _typical_size(samples: Array) -> float:
    sizes = np.abs(samples[::7])
    return float(np.median(sizes[sizes > 0])) if sizes.any() else 0
