"""How detectors respond to a wave from a place in the sky, in a frame that turns with the Earth."""

from collections.abc import Sequence
from typing import NamedTuple

import lal
import numpy as np

from campaign.errors import CampaignError
from campaign.numerics.arrays import Array

OBSERVATORIES = ("H1", "L1", "V1", "K1")

_ANGLES = ("longitude", "latitude", "polarization")


class Response(NamedTuple):
    """A detector's antenna factors, and the seconds by which it follows the Earth's centre."""

    f_plus: Array
    f_cross: Array
    delay: Array


def site(ifo: str) -> lal.Detector:
    if ifo not in lal.cached_detector_by_prefix:
        known = ", ".join(sorted(lal.cached_detector_by_prefix))
        raise CampaignError(f"the place of the detector {ifo} is not known. LAL knows {known}.")
    return lal.cached_detector_by_prefix[ifo]


def light_travel(first: str, second: str) -> float:
    """Return the longest delay between two detectors, in seconds."""
    return float(np.linalg.norm(site(first).location - site(second).location) / lal.C_SI)


def response(ifo: str, longitude: Array, latitude: Array, polarization: Array) -> Response:
    """Return the response to sources that stand above some places on the Earth.

    The conventions are LAL's: see Anderson et al., gr-qc/0008066, appendix B.
    """
    cosine, sine = np.cos(latitude), np.sin(latitude)
    towards = np.array([cosine * np.cos(longitude), cosine * np.sin(longitude), sine])
    west = np.array([np.sin(longitude), -np.cos(longitude), np.zeros_like(sine)])
    north = np.array([-sine * np.cos(longitude), -sine * np.sin(longitude), cosine])
    circular = (west + 1j * north) * np.exp(-1j * polarization)
    detector = site(ifo)
    factors = (circular * (detector.response.astype(float) @ circular)).sum(axis=0)
    return Response(factors.real, factors.imag, -(detector.location @ towards) / lal.C_SI)


def on_the_sky(sources: Array, ifos: Sequence[str], rng: np.random.Generator) -> Array:
    """Return the sources with isotropic places and polarizations.

    Their ``f_plus`` and ``f_cross`` become the root mean squares over the detectors.
    """
    names = sources.dtype.names or ()
    placed = np.zeros(len(sources), [(name, float) for name in (*names, *_ANGLES)])
    placed[list(names)] = sources
    placed["longitude"], placed["polarization"] = rng.uniform(0, 2 * np.pi, (2, len(sources)))
    placed["latitude"] = np.arcsin(rng.uniform(-1, 1, len(sources)))
    factors = np.array([response_to(placed, ifo)[:2] for ifo in ifos])
    placed["f_plus"], placed["f_cross"] = np.sqrt((factors**2).mean(axis=0))
    return placed


def response_to(sources: Array | np.void, ifo: str) -> Response:
    """Return a detector's response to sources from ``on_the_sky``."""
    return response(ifo, *(sources[name] for name in _ANGLES))


def right_ascension(longitude: float, gps: float) -> float:
    return float((longitude + lal.GreenwichMeanSiderealTime(gps)) % (2 * np.pi))
