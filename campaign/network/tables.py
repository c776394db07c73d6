"""A network scan's candidates.csv."""

import math
from collections.abc import Callable
from pathlib import Path

import numpy as np

from campaign.network.records import RIVALS
from campaign.numerics.arrays import Array
from campaign.report.schema import Provenance
from campaign.report.table import csv_rows
from campaign.scan.tables import short

_PARAMETERS = ("mass1", "mass2", "spin1z", "spin2z")
_OF_EACH = {"snr": "snrs", "gps": "times", "phase": "phases", "rank_odds": "ranks_alone"}


def write_candidates(
    path: Path,
    rows: Array,
    ifos: tuple[str, str],
    templates: Array,
    name_at: Callable[[float], str],
    provenance: Provenance,
) -> None:
    """Write rows of CANDIDATE. What a candidate does not have is left empty."""
    first = "gps", "ifos", "snr", "rank_odds", "false_alarms_a_day_odds", "p_astro", "rate_is"
    columns = {name: rows[name] for name in (*first, "false_alarms_a_day_odds_inclusive")}
    columns |= {name: rows[name] for name in ("confident", "known_merger")}
    columns["name"] = np.array(list(map(name_at, rows["gps"].tolist())), object)
    for name, source in _OF_EACH.items():
        columns |= {f"{name}_{ifo}": rows[source][:, side] for side, ifo in enumerate(ifos)}
    columns |= {name: templates[name][rows["template"]] for name in _PARAMETERS}
    for rival in RIVALS:
        columns |= {name: rows[name] for name in (f"rank_{rival}", f"false_alarms_a_day_{rival}")}
    columns["density_ratio"] = rows["density_ratio"]
    with csv_rows(path, list(columns), provenance) as add:
        cells = (
            [_cell(name, value) for value in values.tolist()] for name, values in columns.items()
        )
        add(zip(*cells, strict=True))


def _cell(column: str, value: object) -> object:
    if not isinstance(value, float):
        return value.decode() if isinstance(value, bytes) else value
    if math.isnan(value):
        return None
    return round(value, 4) if column.startswith("gps") else short(value)
