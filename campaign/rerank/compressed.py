"""The waveforms that pycbc_compress_bank stores in a bank: amplitudes and phases to interpolate.

PyCBC's own reader would add seconds of imports to every job.
"""

import h5py
import numpy as np

from campaign.errors import CampaignError
from campaign.io.bank_files import COMPRESSED, SearchBank
from campaign.io.strain.limits import read_whole
from campaign.numerics.arrays import Array

_DEGREES = {"linear": 1, "slinear": 1, "quadratic": 2, "cubic": 3, "quartic": 4}


class CompressedWaveforms:
    """A bank's stored waveforms. Some templates may have none."""

    def __init__(self, bank: SearchBank, hashes: Array) -> None:
        self.path, self.hashes = bank.path, hashes
        self.group = h5py.File(bank.path, "r", locking=False)[COMPRESSED]

    def held(self) -> Array:
        """Return which templates have a waveform."""
        return np.isin(self.hashes.astype(str), list(self.group))

    def strain(self, index: int, frequencies: Array) -> Array:
        """Return a template's Fourier transform at some frequencies, scaled to a peak of 1."""
        from scipy.interpolate import make_interp_spline

        try:
            stored = self.group[str(self.hashes[index])]
            points, amplitude, phase = (
                read_whole(self.path, stored[name]).astype(float)
                for name in ("sample_points", "amplitude", "phase")
            )
            kind = str(np.asarray(stored.attrs["interpolation"]).astype(str))
            degree = min(_DEGREES[kind.removeprefix("inline_")], len(points) - 1)
            spline = make_interp_spline(points, np.c_[amplitude / amplitude.max(), phase], degree)
        except (OSError, KeyError, ValueError) as error:
            raise CampaignError(
                f"{self.path}: cannot read the compressed waveform of template {index}: {error}"
            ) from error
        strain = np.zeros(len(frequencies), np.complex64)
        inside = (frequencies >= points[0]) & (frequencies <= points[-1])
        amplitude, phase = spline(frequencies[inside]).T
        strain[inside] = amplitude * np.exp(1j * phase)
        return strain
