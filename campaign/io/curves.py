"""The reference noise curve: a LALSimulation model, or a user's file.

A file holds text or NPY in columns, HDF5 as GWpy and PyCBC write it, or LAL's XML.
"""

import re
from collections.abc import Iterator
from pathlib import Path

import h5py
import numpy as np

from campaign.config.schema import Config
from campaign.errors import CampaignError
from campaign.io import limits
from campaign.io.ligolw import lal_series, load_xml
from campaign.io.strain.formats.base import detectors_in
from campaign.io.strain.units import DYN_RANGE_FAC
from campaign.io.tables import NumberTable, open_numbers
from campaign.io.text import open_unpacked
from campaign.names import suggestion
from campaign.numerics.arrays import Array
from campaign.numerics.grid import FREQUENCIES

# The frequencies and values of each curve in a file, by its heading or its name.
Curves = dict[str, tuple[Array, Array]]
_AXES = (("x0", "dx"), ("f0", "df"), ("f0", "delta_f"))
_LOWEST_FREQUENCY = 9.0  # Hz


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
    grid = np.log(np.maximum(FREQUENCIES, _LOWEST_FREQUENCY))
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
        lalsimulation.SimNoisePSD(series, _LOWEST_FREQUENCY, function)
    else:
        try:
            getattr(lalsimulation, prefix + name)(series, _LOWEST_FREQUENCY)
        except TypeError:
            raise CampaignError(f"noise_curve.model: {name!r} is not a detector's curve") from None
    psd = np.array(series.data.data)
    given = np.flatnonzero(np.isfinite(psd) & (psd > 0))
    return given * 0.25, psd[given]


def read_curve(path: Path, column: int | str | None = None, ifo: str = "") -> tuple[Array, Array]:
    """Frequencies and PSD. An ASD (near 1e-23) is told from a PSD by its size."""
    frequencies, values = _choose(_curves(path), path, column, ifo)
    order = np.argsort(frequencies, kind="stable")
    frequencies, values = frequencies[order], values[order]
    # Libraries mark what lies outside a detector's band by zeros or infinities.
    given = np.flatnonzero((frequencies > 0) & (values > 0) & np.isfinite(frequencies + values))
    if len(given) < 2 or (np.diff(given) > 1).any():
        raise CampaignError(f"{path} holds zero, negative or infinite values")
    frequencies, values = frequencies[given], values[given]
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


def _choose(curves: Curves, path: Path, column: int | str | None, ifo: str) -> tuple[Array, Array]:
    """Columns count from 1, which holds the frequencies."""
    names = list(curves)
    if column is None:
        ours = [name for name in names if ifo in detectors_in(name)]
        if len(fitting := names if len(names) == 1 else ours) == 1:
            return curves[fitting[0]]
        listed = ", ".join(f"{number}: {name}" for number, name in enumerate(names[:12], 2))
        raise CampaignError(
            f"{path} holds {len(names)} curves ({listed or 'none'}). "
            "Choose one, by its number or its name, with noise_curve.column."
        )
    if column in curves:
        return curves[str(column)]
    if isinstance(column, int) and column - 2 < len(names):
        return curves[names[column - 2]]
    hint = (
        suggestion(column, names) if isinstance(column, str) else f"The last is {len(names) + 1}."
    )
    raise CampaignError(f"noise_curve.column: {path} has no column {column!r}. {hint}")


def _curves(path: Path) -> Curves:
    with open_unpacked(path) as file:
        head = file.read(64)
    if head.startswith(b"\x93NUMPY"):
        read = _npy_curves
    elif h5py.is_hdf5(path):
        read = _hdf5_curves
    elif re.search(rb"<\?xml|<LIGO_LW", head):
        read = _xml_curves
    else:
        with open_numbers(path, limits.CURVE) as table:
            return _in_columns(table.array(_without_nan(table)), path, table.headings())
    try:
        return read(path)
    except CampaignError:
        raise
    except Exception as error:  # three libraries, which raise many unrelated types
        raise CampaignError(f"cannot read the noise curve in {path}: {error}") from error


def _without_nan(table: NumberTable) -> Iterator[str]:
    """Yield a table's rows. Only its first ones, below the detector's band, may hold a NaN."""
    has_begun = False
    for row in table.rows():
        if (has_nan := "nan" in row.lower()) and has_begun:
            raise table.fail("a frequency and its values")
        has_begun = not has_nan
        yield row


def _in_columns(table: Array, path: Path, headings: list[str]) -> Curves:
    if table.ndim != 2 or min(table.shape) < 2:
        raise CampaignError(f"{path} must have two columns or more: frequency, then ASD or PSD")
    if not len(set(headings)) == len(headings) == table.shape[1]:
        headings = [f"column {number + 1}" for number in range(table.shape[1])]
    return {
        name: (table[:, 0], values)
        for name, values in list(zip(headings, table.T, strict=True))[1:]
    }


def _npy_curves(path: Path) -> Curves:
    declared = np.load(path, mmap_mode="r", allow_pickle=False)
    limits.CURVE.size.check(path, declared.size * np.dtype(float).itemsize)
    limits.CURVE.rows.check(path, max(declared.shape))
    table = np.array(declared, float)
    return _in_columns(table.T if len(table) < table.shape[-1] else table, path, [])


def _hdf5_curves(path: Path) -> Curves:
    curves: Curves = {}

    def consider(name: str, node: h5py.HLObject) -> None:
        if isinstance(node, h5py.Dataset) and node.ndim == 1:
            for start, step in (pair for pair in _AXES if pair[1] in node.attrs):
                limits.CURVE.rows.check(path, len(node))
                frequencies = node.attrs.get(start, 0) + node.attrs[step] * np.arange(len(node))
                # pycbc_calculate_psd stores the PSD of scaled strain.
                scale = DYN_RANGE_FAC**2 if "dynamic_range_factor" in node.file.attrs else 1
                curves[name] = frequencies, node[()].astype(float) / scale

    with h5py.File(path, "r", locking=False) as file:
        limits.check_hdf5(path, file, limits.CURVE.size)
        file.visititems(consider)
    if not curves:
        raise CampaignError(f"{path} holds no series with a frequency step (dx, df or delta_f)")
    return curves


def _xml_curves(path: Path) -> Curves:
    series = lal_series()

    document = load_xml(path, limits.CURVE, series.PSDContentHandler)
    return {
        ifo: (psd.f0 + psd.deltaF * np.arange(psd.data.length), np.array(psd.data.data, float))
        for ifo, psd in series.read_psd_xmldoc(document, root_name=None).items()
        if psd is not None
    }
