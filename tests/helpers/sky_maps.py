"""Mergers that PyCBC puts into three detectors' noise, and BAYESTAR's maps of them."""

from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace

import h5py
import lal
import numpy as np
from astropy.coordinates import SkyCoord
from ligo.skymap import bayestar, io, postprocess
from ligo.skymap.tool import bayestar_localize_coincs
from pycbc.detector import Detector
from pycbc.filter import matched_filter
from pycbc.types import FrequencySeries, TimeSeries
from pycbc.waveform import get_fd_waveform

from campaign.numerics.grid import DURATION
from tests.helpers.colouring import coloured

START, RATE, F_LOW, SPACING = 1_240_000_000, 2048, 20, 24
NOISE = {"H1": 1, "L1": 1, "V1": 1.5}  # each ASD, over the curve's
FREQUENCIES = np.arange(DURATION * RATE // 2 + 1) / DURATION
_LEAD, _HALF = 14, RATE // 10
# Its default waveform needs a data file that LALSuite does not ship.
_OPTIONS = f"--f-low={F_LOW}", "--waveform=IMRPhenomD"


@dataclass
class Merger:
    """``transforms`` are of its wave in each detector, over DURATION seconds from ``first``."""

    gps: float
    ra: float
    dec: float
    parameters: dict
    template: np.ndarray
    transforms: dict

    @property
    def first(self):
        return int(self.gps) - _LEAD


def draw_merger(gps, psd, least_snr, rng):
    """Return one of a population that fills the volume, above an optimal SNR in H1 and L1."""
    mass = np.exp(rng.uniform(np.log(10), np.log(50)))
    parameters = {"mass1": mass, "mass2": mass * rng.uniform(0.7, 1)}
    parameters |= dict(zip(("spin1z", "spin2z"), rng.uniform(-0.4, 0.4, 2), strict=True))
    band = {"delta_f": 1 / DURATION, "f_lower": F_LOW, "f_final": RATE / 2}
    template = get_fd_waveform(approximant="IMRPhenomD", **parameters, **band)[0].numpy()
    sigma = np.sqrt(4 / DURATION * np.sum(np.abs(template) ** 2 / _in_band(psd)))
    sites = {ifo: Detector(ifo, reference_time=None) for ifo in NOISE}
    while True:
        ra, psi, phase = rng.uniform(0, 2 * np.pi, 3)
        dec, cosine = np.arcsin(rng.uniform(-1, 1)), rng.uniform(-1, 1)
        distance = np.sqrt(2) * sigma / least_snr * np.cbrt(rng.random())
        gains = {}
        for ifo, site in sites.items():
            plus, cross = site.antenna_pattern(ra, dec, psi, gps)
            gains[ifo] = (plus * (1 + cosine**2) / 2 - 1j * cross * cosine) / distance
        if sigma * np.hypot(abs(gains["H1"]), abs(gains["L1"])) > least_snr:
            break
    transforms = {}
    for ifo, site in sites.items():
        late = _LEAD + gps % 1 + site.time_delay_from_earth_center(ra, dec, gps)
        transforms[ifo] = (
            gains[ifo] * template * np.exp(1j * (phase - 2 * np.pi * FREQUENCIES * late))
        )
    return Merger(gps, ra, dec, parameters, template, transforms)


def write_strain(folder, psd, count, least_snr, seed):
    """Write a file for each detector and mergers.csv, and return the mergers and the samples.

    Virgo has only the first half of the mergers.
    """
    rng, seconds, strain = np.random.default_rng(seed), (count + 4) * SPACING, {}
    times = START + SPACING * (2 + np.arange(count)) + rng.random(count)
    mergers = [draw_merger(gps, psd, least_snr, rng) for gps in times]
    for ifo, scale in NOISE.items():
        samples = scale * coloured(rng.standard_normal(seconds * RATE), psd, RATE)
        for one in mergers:
            wave = np.fft.irfft(one.transforms[ifo]) * RATE
            samples[(one.first - START) * RATE :][: len(wave)] += wave
        strain[ifo] = samples[: len(samples) // 2 - SPACING * RATE // 2 if ifo == "V1" else None]
        with h5py.File(folder / f"{ifo}.hdf", "w") as file:
            series = file.create_dataset(f"{ifo}/{START}", data=strain[ifo])
            series.attrs.update(start_time=START, delta_t=1 / RATE)
    np.savetxt(folder / "mergers.csv", times, "%.3f", header="gps", comments="")
    return mergers, strain


def exact_event(merger, strain, psd):
    """Return what BAYESTAR would get from PyCBC's filter, with the true waveform and PSD."""
    singles, template = [], FrequencySeries(merger.template, 1 / DURATION)
    for ifo, samples in strain.items():
        piece = samples[(merger.first - 8 - START) * RATE :][: 2 * DURATION * RATE]
        if len(piece) < 2 * DURATION * RATE:
            continue
        own, longer = _in_band(psd) * NOISE[ifo] ** 2, np.arange(DURATION * RATE + 1) / DURATION / 2
        waveform = template.to_timeseries().numpy()
        padded = np.insert(waveform, RATE, np.zeros(len(waveform)))
        z = matched_filter(
            TimeSeries(padded, 1 / RATE),
            TimeSeries(piece * np.minimum(4 * np.hanning(len(piece)), 1), 1 / RATE),
            FrequencySeries(np.interp(longer, FREQUENCIES, own), 0.5 / DURATION),
            F_LOW,
        ).numpy()
        near = round((merger.gps - merger.first + 8) * RATE) - RATE // 32
        peak = near + np.abs(z[near : near + RATE // 16]).argmax()
        time = merger.first - 8 + peak / RATE
        series = lal.CreateCOMPLEX8TimeSeries(
            "", time - _HALF / RATE, 0, 1 / RATE, "", 2 * _HALF + 1
        )
        series.data.data = z[peak - _HALF : peak + _HALF + 1]
        curve = lal.CreateREAL8FrequencySeries("", 0, 0, 1 / DURATION, "", len(own))
        curve.data.data = own
        measured = {"snr": abs(z[peak]), "phase": np.angle(z[peak]), "time": time}
        singles.append(
            SimpleNamespace(
                detector=ifo, zerolag_time=time, psd=curve, snr_series=series, **measured
            )
        )
    return SimpleNamespace(singles=singles, template_args=merger.parameters)


def exact_map(merger, strain, psd):
    return bayestar.localize(exact_event(merger, strain, psd), "IMRPhenomD", F_LOW)


def map_of(coinc: Path, folder: Path):
    """Return the map that `bayestar-localize-coincs` makes of a file."""
    folder.mkdir(parents=True)
    bayestar_localize_coincs.main([str(coinc), *_OPTIONS, "--output", str(folder)])
    (path,) = folder.glob("*.fits")
    return io.read_sky_map(path, moc=True)


def searched(sky_map, ra, dec):
    """Return the probability that is searched before a place, and the 90% area in deg²."""
    found = postprocess.crossmatch(sky_map, SkyCoord(ra, dec, unit="rad"), contours=[0.9])
    return float(found.searched_prob), float(found.contour_areas[0])


def _in_band(psd):
    own = psd[: len(FREQUENCIES)]
    return np.where(FREQUENCIES >= F_LOW, own, 1e12 * own[F_LOW * DURATION])
