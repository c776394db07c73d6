"""Precessing mergers with higher modes, drawn near the threshold and weighted to fill a volume."""

from pathlib import Path

import numpy as np
from pycbc.detector import Detector
from pycbc.inject import InjectionSet
from pycbc.io import FieldArray

from campaign.numerics.arrays import Array, squared
from campaign.numerics.grid import DURATION
from campaign.signals import waveforms
from campaign.signals.population import REFERENCE_DISTANCE, Sources, isotropic

# Of the total mass in the detector's frame, in M☉. Each band gets as many injections.
BANDS = ((40, 60), (60, 100), (100, 200), (200, 400))
SPACING, _JITTER = 12, 2  # seconds
_APPROXIMANT, _F_LOWER = "IMRPhenomXPHM", 18
# That of configs/search.yaml.
_POPULATION = Sources((15, 250), (0, 0.9), precessing=True, mass_index=-1.5, min_mass_ratio=0.25)
_NETWORK_SNR = (5.5, 30)
_SNR_INDEX = -3  # of the draws. A uniform volume has −4, and nearly all of that is missed.
_SECONDS = 4
_POOL, _TRIED = 400, 16
_SPINS = tuple(f"spin{body}{axis}" for body in "12" for axis in "xyz")
_INTRINSIC = ("mass1", "mass2", "inclination", "coa_phase", *_SPINS)


def write_injections(
    path: Path, spans: dict[tuple[int, int], dict[str, Array]], rng: np.random.Generator
) -> None:
    """Write a file for --injection-file. ``spans`` gives each detector's PSD in each span of time.

    The file's column ``volume`` is what each injection stands for.
    """
    slots = [
        (slot, psds)
        for (start, end), psds in spans.items()
        for slot in np.arange(start + SPACING / 2, end - _JITTER, SPACING)
    ]
    jitters = rng.uniform(-_JITTER, _JITTER, len(slots))
    detectors = [Detector(ifo) for ifo in slots[0][1]]
    rows = [
        _draw(BANDS[number % len(BANDS)], float(slot + jitters[number]), detectors, psds, rng)
        for number, (slot, psds) in enumerate(slots)
    ]
    samples = FieldArray.from_kwargs(**{key: np.array([r[key] for r in rows]) for key in rows[0]})
    fixed = {"approximant": _APPROXIMANT, "f_lower": _F_LOWER, "f_ref": _F_LOWER, "taper": "start"}
    InjectionSet.write(str(path), samples, static_args=fixed, injtype="cbc")


def _draw(
    band: tuple[float, float],
    time: float,
    detectors: list[Detector],
    psds: dict[str, Array],
    rng: np.random.Generator,
) -> dict[str, float]:
    sources = isotropic(_POPULATION, 50 * _POOL, rng)[0]
    total = sources["mass1"] + sources["mass2"]
    in_band = (total >= band[0]) & (total < band[1])
    sources = sources[in_band][:_POOL]
    sky = {
        "ra": rng.uniform(0, 2 * np.pi, len(sources)),
        "dec": np.arcsin(rng.uniform(-1, 1, len(sources))),
        "polarization": rng.uniform(0, 2 * np.pi, len(sources)),
    }
    responses = np.array([one.antenna_pattern(*sky.values(), time) for one in detectors])
    # Orientations are picked by the volume in which they are seen, so that weights vary little.
    cosine = np.cos(sources["inclination"])
    seen = (responses[:, 0] * (1 + cosine**2) / 2) ** 2 + (responses[:, 1] * cosine) ** 2
    probabilities = seen.sum(axis=0) ** 1.5
    picks = rng.choice(len(sources), _TRIED, p=probabilities / probabilities.sum())
    tried = [{name: float(sources[name][pick]) for name in _INTRINSIC} for pick in picks]
    reaches = np.array(
        [_reach(one, responses[..., pick], psds) for one, pick in zip(tried, picks, strict=True)]
    )
    # Masses and spins change that volume too. So one of those tried is kept by its true volume,
    # and stands for their mean. Otherwise a single heavy source can hold a tenth of all.
    volumes = probabilities.mean() / probabilities[picks] * reaches**3
    kept = rng.choice(_TRIED, p=volumes / volumes.sum())
    low, high = (edge ** (_SNR_INDEX + 1) for edge in _NETWORK_SNR)
    snr = rng.uniform(high, low) ** (1 / (_SNR_INDEX + 1))
    volume = in_band.mean() * volumes.mean() * snr ** (-4 - _SNR_INDEX)
    place = {name: float(values[picks[kept]]) for name, values in sky.items()}
    distance = reaches[kept] / snr
    return tried[kept] | place | {"tc": time, "distance": distance, "snr": snr, "volume": volume}


def _reach(source: dict[str, float], responses: Array, psds: dict[str, Array]) -> float:
    """Return the distance at which a source has a network SNR of 1, in Mpc.

    ``responses`` are the antenna patterns, as (detectors, polarizations).
    """
    pair = np.array(waveforms.polarizations(source, _APPROXIMANT, _F_LOWER, _SECONDS))
    first = 20 * _SECONDS
    power = sum(
        (squared(response @ pair) / psd[:: DURATION // _SECONDS])[first:].sum()
        for response, psd in zip(responses, psds.values(), strict=True)
    )
    return float(REFERENCE_DISTANCE * np.sqrt(4 / _SECONDS * power))
