"""Waveforms from LALSimulation, which imports twenty times faster than PyCBC's wrapper."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from math import ceil

import lal
import lalsimulation
import numpy as np

from campaign.errors import CampaignError
from campaign.names import suggestion
from campaign.numerics.arrays import Array
from campaign.numerics.grid import BINS, DURATION

TEMPLATE = np.dtype([(name, float) for name in ("mass1", "mass2", "spin1z", "spin2z")])
_SPINS = ("spin1x", "spin1y", "spin1z", "spin2x", "spin2y", "spin2z")
_NYQUIST = BINS / DURATION
_SPIN_MARGIN, _MERGER_SECONDS = 1.2, 0.05


def check_approximant(name: str, key: str, *, precessing: bool = False) -> None:
    known = [
        lalsimulation.GetStringFromApproximant(number)
        for number in range(lalsimulation.NumApproximants)
        if lalsimulation.SimInspiralImplementedFDApproximants(number)
        or lalsimulation.SimInspiralImplementedTDApproximants(number)
    ]
    if name not in known:
        raise CampaignError(f"{key}: LALSimulation has no {name!r}. {suggestion(name, known)}")
    number = lalsimulation.GetApproximantFromString(name)
    aligned_at_most = lalsimulation.SIM_INSPIRAL_SPINLESS, lalsimulation.SIM_INSPIRAL_ALIGNEDSPIN
    if (
        precessing
        and lalsimulation.SimInspiralGetSpinSupportFromApproximant(number) in aligned_at_most
    ):
        raise CampaignError(f"{key}: {name} has no precessing spins. IMRPhenomXPHM has.")


def polarizations(
    source: Mapping[str, float],
    approximant: str,
    f_low: float,
    duration: int = DURATION,
    f_high: float = _NYQUIST,
) -> tuple[Array, Array]:
    """Return the Fourier transforms (1/Hz) of h₊ and h×, for a merger at time zero.

    They run up to ``f_high`` in steps of 1 / ``duration``.
    """
    number = lalsimulation.GetApproximantFromString(approximant)
    native = lalsimulation.SimInspiralImplementedFDApproximants(number)
    generate = lalsimulation.SimInspiralChooseFDWaveform if native else lalsimulation.SimInspiralFD
    try:
        pair = generate(
            source["mass1"] * lal.MSUN_SI,
            source["mass2"] * lal.MSUN_SI,
            *(source.get(name, 0.0) for name in _SPINS),
            source.get("distance", 1000.0) * 1e6 * lal.PC_SI,
            source.get("inclination", 0.0),
            source.get("coa_phase", 0.0),
            0,
            0,
            0,
            1 / duration,
            f_low,
            f_high,
            f_low,
            None,
            number,
        )
    except RuntimeError as error:
        raise CampaignError(f"{approximant} failed for {dict(source)}: {error}") from error
    plus, cross = (series.data.data[: int(_NYQUIST * duration)] for series in pair)
    if native:
        return plus, cross
    delay = np.exp(-2j * np.pi * np.arange(len(plus)) / duration * float(pair[0].epoch))
    return plus * delay, cross * delay


@contextmanager
def lal_silenced() -> Iterator[None]:
    """Keep LAL from printing every error before it raises it, even one that is expected."""
    level = lal.GetDebugLevel()
    lal.ClobberDebugLevel(0)
    try:
        yield
    finally:
        lal.ClobberDebugLevel(level)


def as_mapping(row: np.void) -> dict[str, float]:
    return dict(zip(row.dtype.names or (), row.tolist(), strict=True))


def template_strain(
    row: np.void, approximant: str, f_low: float, duration: int = DURATION
) -> Array:
    """Return a template's Fourier transform (1/Hz), in steps of 1 / ``duration`` from 0 Hz."""
    return polarizations(as_mapping(row), approximant, f_low, duration)[0]


def thinned_strain(
    row: np.void, approximant: str, f_low: float, duration: int, f_high: float
) -> Array:
    """Return the values that ``template_strain`` has every 1 / ``duration`` Hz, up to ``f_high``.

    A model in the time domain is made whole, since a shorter or slower series would change it.
    """
    number = lalsimulation.GetApproximantFromString(approximant)
    if not lalsimulation.SimInspiralImplementedFDApproximants(number):
        return template_strain(row, approximant, f_low)[:: DURATION // duration]
    strain = polarizations(as_mapping(row), approximant, f_low, duration, f_high)[0]
    # LAL rounds ``f_low`` down to a whole step, so longer steps would begin lower.
    strain[: ceil(int(f_low * DURATION) * duration / DURATION)] = 0
    return strain


def detector_strain(
    row: np.void, approximant: str, f_low: float, duration: int = DURATION
) -> Array:
    """Return the Fourier transform of F₊h₊ + F×h×, with the row's antenna factors."""
    plus, cross = polarizations(as_mapping(row), approximant, f_low, duration)
    return row["f_plus"] * plus + row["f_cross"] * cross


def chirp_masses(templates: Array | np.void) -> Array:
    """Return the chirp masses, (m₁ m₂)^(3/5) / (m₁ + m₂)^(1/5), in M☉."""
    total = templates["mass1"] + templates["mass2"]
    return (templates["mass1"] * templates["mass2"]) ** 0.6 / total**0.2


def chirp_times(templates: Array | np.void, f_low: Array | float) -> Array:
    """Return the seconds from ``f_low`` to the merger, 5/256 ℳ^(−5/3) (π f)^(−8/3).

    That is the Newtonian order, with the chirp mass ℳ in seconds.
    """
    chirp_mass = chirp_masses(templates)
    return 5 / 256 * (chirp_mass * lal.MTSUN_SI) ** (-5 / 3) * (np.pi * f_low) ** (-8 / 3)


def durations(templates: Array, f_low: Array | float) -> Array:
    """Return the chirp time, with a margin for spin and the merger."""
    return _SPIN_MARGIN * chirp_times(templates, f_low) + _MERGER_SECONDS


def start_frequencies(templates: Array, f_low: float, span: float) -> Array:
    """Return ``f_low``, or the higher frequency from which a long template lasts ``span`` seconds.

    A light binary gathers little SNR in its first seconds: two of 7 M☉ lose 2.5% below 33 Hz.
    """
    too_long = _SPIN_MARGIN * chirp_times(templates, f_low) / (span - _MERGER_SECONDS)
    return f_low * np.maximum(too_long, 1) ** (3 / 8)
