"""The reference noise curve: a user's ASD or PSD file, or a LALSimulation model."""

import re
from pathlib import Path

import numpy as np

from campaign.config.schema import Config
from campaign.errors import CampaignError
from campaign.filtering.frame import FREQUENCIES, Array
from campaign.names import suggestion
from campaign.text import open_text

_LOWEST = 9.0
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?")


def reference_psd(config: Config) -> Array:
    """The one-sided PSD (1/Hz) on the frame's grid, held constant beyond the curve's ends."""
    curve = config.noise_curve
    frequencies, psd = read_curve(Path(curve.path)) if curve.path else _model(curve.model)
    low, high = config.conditioning.f_low, min(config.conditioning.f_high, 1000)
    if frequencies[0] > low or frequencies[-1] < high:
        raise CampaignError(
            f"{curve.path or curve.model} covers {frequencies[0]:g}-{frequencies[-1]:g} Hz; "
            f"expected at least {low:g}-{high:g} Hz"
        )
    grid = np.log(np.maximum(FREQUENCIES, _LOWEST))
    return curve.asd_factor**2 * np.exp(np.interp(grid, np.log(frequencies), np.log(psd)))


def read_curve(path: Path) -> tuple[Array, Array]:
    """Frequencies and PSD from two columns. An ASD (near 1e-23) is told from a PSD by its size."""
    rows: list[list[float]] = []
    with open_text(path) as file:
        for number, line in enumerate(file, 1):
            cells = _cells(line.partition("#")[0])
            if len(cells) == 2 and all(_NUMBER.fullmatch(cell) for cell in cells):
                rows.append([float(cell.replace(",", ".")) for cell in cells])
            elif cells and (rows or all(_NUMBER.fullmatch(cell) for cell in cells)):
                raise CampaignError(
                    f"{path}, line {number}: expected a frequency and one value, "
                    f"found {line.strip()!r:.80}"
                )
    if len(rows) < 2:
        raise CampaignError(f"{path} must have two columns: frequency, then ASD or PSD")
    frequencies, values = np.array(sorted(rows)).T
    positive = np.flatnonzero((frequencies > 0) & (values > 0))
    if len(positive) < 2 or (np.diff(positive) > 1).any() or not np.isfinite(values).all():
        raise CampaignError(f"{path} holds zero, negative or infinite values")
    frequencies, values = frequencies[positive], values[positive]
    if (repeats := frequencies[1:][np.diff(frequencies) == 0]).size:
        raise CampaignError(f"{path} lists {repeats[0]:g} Hz twice. Was it rounded?")
    level = np.median(values)
    if 1e-27 < level < 1e-17:
        return frequencies, values**2
    if 1e-54 < level < 1e-34:
        return frequencies, values
    raise CampaignError(
        f"{path}: the values lie near {level:.1e}; an ASD lies near 1e-23 and a PSD near 1e-46"
    )


def _cells(line: str) -> list[str]:
    if quoted := re.fullmatch(r'\s*"([^"]*)"\s*,\s*"([^"]*)"\s*', line):
        return list(quoted.groups())
    line = line.replace('"', "").strip().strip(",;|")
    cells = re.split(r"\s*[;|]\s*|\s*,\s+|\s+,\s*|\s+", line.strip())
    return [cell for cell in (cells if len(cells) > 1 else line.split(",")) if cell]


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
