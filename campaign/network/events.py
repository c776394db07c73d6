"""Write the folder events/, with a coinc.xml for each candidate rarer than one a day."""

import re
from pathlib import Path

import h5py
import numpy as np

from campaign.io import storage
from campaign.numerics.arrays import Array

_OURS = re.compile(r"([A-Z]\d)+-\d+\.\d{3}\.xml")


def is_event(candidates: Array) -> Array:
    """Return which rows of CANDIDATE get a file."""
    return np.asarray(candidates["false_alarms_a_day_odds"] < 1)


def write_events(folder: Path, results: h5py.File, templates: Array, data: str) -> list[Path]:
    """Return the files. Those of earlier results are removed, and users' own are kept."""
    folder.mkdir(exist_ok=True)
    candidates, table = results["candidates"][()], results["snr_series"]
    times, paths = table["gps"], []
    for number in np.flatnonzero(np.isin(candidates["gps"], times)).tolist():
        from campaign.network.coinc import coinc_xml, file_name  # LIGO_LW is slow to import

        one = candidates[number]
        series = table[np.flatnonzero(times == one["gps"])]
        paths.append(folder / file_name(one))
        storage.write_bytes(
            paths[-1], coinc_xml(number, one, templates[one["template"]], series, data)
        )
    for path in set(folder.iterdir()) - set(paths):
        if _OURS.fullmatch(path.name):
            path.unlink()
    return paths
