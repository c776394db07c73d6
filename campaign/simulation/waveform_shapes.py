"""From a whitened glitch without noise to its shape in frequency."""

import numpy as np
from scipy import fft, signal

from campaign.dsp.stretch import HALF_SPAN
from campaign.errors import CampaignError, UnusableData
from campaign.io.strain.waveform_files import WaveformSet
from campaign.numerics.arrays import Array

_TAPERED = 0.1  # of a row, at both ends together
_MIN_IN_BAND = 0.01  # of a row's power; scaled to an SNR, less would make the rest enormous
_ROWS_JUDGED = 64
_LARGEST_STRAIN = 1e-15
_NOISE_BAND, _NOISE_WINDOW = (20, 250), 1 / 16  # Hz, and seconds
_MOST_NOISE = 0.4  # of the power in that band


def whitened_shape(waveforms: WaveformSet, row: int, frequencies: Array, band: Array) -> Array:
    """Return a row's Fourier transform, of any scale, with its peak at time zero.

    ``frequencies`` are those of a stretch of strain, and ``band`` marks the ones that are analysed.

    Raises
    ------
    UnusableData
        With the reason.
    """
    samples = np.array(waveforms.rows[row], float)
    if not np.isfinite(samples).all():
        raise UnusableData("NaN in the waveform")
    # Sets are scaled to a range, which leaves an offset.
    samples = (samples - np.median(samples)) * signal.windows.tukey(len(samples), _TAPERED)
    own = fft.rfft(samples, round(2 * HALF_SPAN * waveforms.rate))[: len(frequencies)]
    shape = np.pad(own, (0, len(frequencies) - len(own)))
    if not np.linalg.norm(shape[band]) ** 2 > _MIN_IN_BAND * np.linalg.norm(own) ** 2:
        raise UnusableData("the waveform holds next to nothing in the band")
    envelope = np.abs(fft.ifft((shape * band)[:-1]))
    peak = 2 * HALF_SPAN * envelope.argmax() / len(envelope)
    return shape * np.exp(2j * np.pi * frequencies * peak)


def require_whitened_without_noise(waveforms: WaveformSet) -> None:
    """Raise if the rows are strain, or hold noise, which would be scaled as part of the glitch."""
    judged = np.unique(np.linspace(0, len(waveforms.rows) - 1, _ROWS_JUDGED).astype(int))
    rows = np.array([waveforms.rows[row] for row in judged.tolist()], float)
    rows = rows[np.isfinite(rows).all(axis=1) & (np.ptp(rows, axis=1) > 0)]
    path = waveforms.file.path
    if not len(rows):
        raise CampaignError(f"{path}: the rows are empty, or hold NaN")
    if (size := np.median(np.ptp(rows, axis=1))) < _LARGEST_STRAIN:
        raise CampaignError(f"{path}: the rows are near {size:.0e}, as strain is. Whiten them.")
    length = round(_NOISE_WINDOW * waveforms.rate)
    frequencies, _, power = signal.spectrogram(rows, waveforms.rate, "hann", length, length // 2)
    power = power[:, (frequencies > _NOISE_BAND[0]) & (frequencies < _NOISE_BAND[1])]
    # Noise fills every cell of time and frequency, and a glitch fills few.
    noise = np.median(power, axis=(1, 2)) / np.log(2)
    if np.mean(noise > _MOST_NOISE * power.mean(axis=(1, 2))) > 0.5:
        raise CampaignError(f"{path}: the rows hold noise. Use strain.source 'snippets'.")
