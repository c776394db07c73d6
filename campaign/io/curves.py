"""The reference noise curve: a user's file, or a LALSimulation model."""

from pathlib import Path

import numpy as np

from campaign.config.schema import Config
from campaign.errors import CampaignError
from campaign.io.curve_files import read_curve
from campaign.names import suggestion
from campaign.numerics.arrays import Array
from campaign.numerics.grid import FREQUENCIES

_LOWEST = 9.0


def reference_psd(config: Config) -> Array:
    """The one-sided PSD (1/Hz) on the segment's grid, held constant beyond the curve's ends."""
    curve = config.noise_curve
    if curve.path:
        frequencies, psd = read_curve(Path(curve.path), curve.column, config.ifo)
    else:
        frequencies, psd = _model(curve.model)
    low, high = config.conditioning.f_low, min(config.conditioning.f_high, 1000)
    if frequencies[0] > low or frequencies[-1] < high:
        raise CampaignError(
            f"{curve.path or curve.model} covers {frequencies[0]:g}-{frequencies[-1]:g} Hz; "
            f"expected at least {low:g}-{high:g} Hz"
        )
    grid = np.log(np.maximum(FREQUENCIES, _LOWEST))
    return curve.asd_factor**2 * np.exp(np.interp(grid, np.log(frequencies), np.log(psd)))


def _model(name: str) -> tuple[Array, Array]:
    import lal
    import lalsimulation

    prefix = "SimNoisePSD"
    known = [n.removeprefix(prefix) for n in dir(lalsimulation) if n.startswith(prefix)]
    known = [n for n in known if n not in ("", "FromFile") and not n.endswith("Ptr")]
    if name not in known:
        raise CampaignError(f"noise_curve.model: unknown {name!r}. {suggestion(name, known)}")
    series = lal.CreateREAL8FrequencySeries("", 0, 0, 0.25, lal.DimensionlessUnit, 8194)
    if function := getattr(lalsimulation, f"{prefix}{name}Ptr", None):
        lalsimulation.SimNoisePSD(series, _LOWEST, function)
    else:
        try:
            getattr(lalsimulation, prefix + name)(series, _LOWEST)
        except TypeError:
            raise CampaignError(f"noise_curve.model: {name!r} is not a detector's curve") from None
    psd = np.array(series.data.data)
    given = np.flatnonzero(np.isfinite(psd) & (psd > 0))
    return given * 0.25, psd[given]
