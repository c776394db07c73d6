"""Candidates whose truth is known: mergers and glitches, put into real or simulated noise."""

from dataclasses import replace

import lal
import numpy as np
from igwn_ligolw import ligolw, lsctables, utils
from pycbc.detector import Detector
from pycbc.waveform import get_fd_waveform
from scipy import signal

from campaign.dsp.stretch import Stretch
from tests.helpers.colouring import coloured

GPS, SECONDS, F_LOW = 1_240_000_022.3, 44, 20
START, IFOS = int(GPS) - SECONDS // 2, ("H1", "L1")


def frequencies(stretch):
    return np.fft.rfftfreq(len(stretch.samples), 1 / stretch.rate)


def gaussian_noise(psd, rng, rate=2048):
    return Stretch(START, rate, coloured(rng.standard_normal(SECONDS * rate), psd, rate))


def moved(stretch, gps):
    """Return the SECONDS around a time, shifted so that it lies at GPS."""
    first = stretch.index(gps - (GPS - START))
    samples = stretch.samples[max(first, 0) : first + SECONDS * stretch.rate]
    samples = np.pad(samples, (max(-first, 0), 0), constant_values=np.nan)
    samples = np.pad(samples, (0, SECONDS * stretch.rate - len(samples)), constant_values=np.nan)
    return Stretch(START, stretch.rate, samples)


def weights(stretch):
    """Return the stretch's own 1 / ASD in the band, such that an SNR² is a sum over frequency."""
    hertz, psd = signal.welch(
        stretch.samples, stretch.rate, nperseg=2 * stretch.rate, average="median"
    )
    at = frequencies(stretch)
    in_band = (at >= F_LOW) & (at < 0.9 * stretch.rate / 2)
    return in_band * np.sqrt(4 / SECONDS / np.interp(at, hertz, psd))


def transform(stretch):
    taper = signal.windows.tukey(len(stretch.samples), 0.2)
    return np.fft.rfft(stretch.samples * taper) / stretch.rate


def plus(stretch, added):
    """Return the stretch with something added, given as a Fourier transform."""
    return replace(stretch, samples=stretch.samples + np.fft.irfft(added) * stretch.rate)


def draw_source(rng, masses=(10, 80), approximant="IMRPhenomXPHM"):
    mass = np.exp(rng.uniform(*np.log(masses)))
    source = {"approximant": approximant, "mass1": mass, "mass2": mass * rng.uniform(0.7, 1)}
    for name in (f"spin{body}{axis}" for body in "12" for axis in "xyz"):
        source[name] = rng.normal(0, 0.2) * (name[-1] == "z" or "XP" in approximant)
    sites = [Detector(ifo, reference_time=None) for ifo in IFOS]
    while True:  # sources count by the volume in which they are seen
        ra, psi, phase = rng.uniform(0, 2 * np.pi, 3)
        dec, cosine = np.arcsin(rng.uniform(-1, 1)), rng.uniform(-1, 1)
        plus_, cross = np.transpose([site.antenna_pattern(ra, dec, psi, GPS) for site in sites])
        if (
            np.mean((plus_ * (1 + cosine**2) / 2) ** 2 + (cross * cosine) ** 2) ** 1.5
            > rng.random()
        ):
            return source | {"inclination": np.arccos(cosine), "coa_phase": phase}, (ra, dec, psi)


def waves(source, place, strain):
    """Return a source's Fourier transform in each detector. It reaches the first at GPS."""
    found, first = {}, Detector(IFOS[0], reference_time=None)
    for ifo, stretch in strain.items():
        band = {"delta_f": 1 / SECONDS, "f_final": stretch.rate / 2}
        both = get_fd_waveform(**{"f_lower": 18} | source, **band)
        site, at = Detector(ifo, reference_time=None), frequencies(stretch)
        wave = sum(
            f * np.resize(h.numpy(), len(at))
            for f, h in zip(site.antenna_pattern(*place, GPS), both, strict=True)
        )
        late = GPS - START + site.time_delay_from_detector(first, *place[:2], GPS)
        found[ifo] = wave * np.exp(-2j * np.pi * at * late)
    return found


def at_snr(found, noise_weights, snr):
    """Return the waves, scaled to an optimal network SNR."""
    total = np.sqrt(sum(np.linalg.norm(found[ifo] * noise_weights[ifo]) ** 2 for ifo in found))
    return {ifo: wave * snr / total for ifo, wave in found.items()}


def coloured_glitch(whitened, rate, stretch, psd, gps, snr):
    """Return the transform of a whitened waveform, peaking at ``gps``, in noise of a curve."""
    at = frequencies(stretch)
    shape = np.fft.rfft(whitened, SECONDS * rate)[: len(at)]
    shape *= np.exp(-2j * np.pi * at * (gps - START - np.abs(whitened).argmax() / rate))
    shape *= np.clip((at - 14) / 6, 0, 1)
    asd = np.sqrt(np.interp(at.clip(F_LOW), np.arange(len(psd)) / 16, psd))
    return shape * asd * snr / np.sqrt(4 / SECONDS) / np.linalg.norm(shape[at >= F_LOW])


def matched_snr(data, wave, noise_weights):
    """Return the SNR of a known wave in a transform, at its own time and for any phase."""
    whitened = wave * noise_weights
    return abs(np.vdot(whitened, data * noise_weights)) / np.linalg.norm(whitened)


def write_coinc(path, triggers):
    """Write a search's triggers: each one's detector, time, SNR and mass of both bodies."""
    document = ligolw.Document()
    table = lsctables.SnglInspiralTable.new(
        ["ifo", "end_time", "end_time_ns", "snr", "mass1", "mass2", "spin1z", "spin2z"]
    )
    document.appendChild(ligolw.LIGO_LW()).appendChild(table)
    for ifo, gps, snr, mass in triggers:
        bodies = {"mass1": mass, "mass2": mass, "spin1z": 0, "spin2z": 0}
        table.append(table.RowType(ifo=ifo, end=lal.LIGOTimeGPS(gps), snr=snr, **bodies))
    utils.write_filename(document, str(path))
    return path
