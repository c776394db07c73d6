"""How many bins a template's power χ² has."""

from collections.abc import Mapping

import lal
import lalsimulation

from campaign.config import formula
from campaign.errors import CampaignError

_FEWEST, _MOST = 2, 512


def power_bins(setting: str, template: Mapping[str, float]) -> int:
    """Return the formula ``setting``, rounded down as PyCBC does."""
    try:
        count = formula.evaluate(setting, template, _get_freq)
        if not _FEWEST <= count < _MOST + 1:
            raise ValueError(f"it gives {count:.3g} bins; expected {_FEWEST} to {_MOST}")
    except (ValueError, RuntimeError) as error:
        raise CampaignError(f"statistics.power_bins, for {dict(template)}: {error}") from error
    return int(count)


def _get_freq(name: str, mass1: float, mass2: float, spin1z: float, spin2z: float) -> float:
    number = vars(lalsimulation).get(name)
    if not name.startswith("f") or not isinstance(number, int):
        raise ValueError(f"LALSimulation has no frequency {name!r}; one is 'fSEOBNRv4Peak'")
    masses = mass1 * lal.MSUN_SI, mass2 * lal.MSUN_SI
    return float(lalsimulation.SimInspiralGetFrequency(*masses, 0, 0, spin1z, 0, 0, spin2z, number))
