"""Bands of total mass, in each of which the share is measured."""

from itertools import pairwise

import numpy as np

from campaign.numerics.arrays import Array
from campaign.study.summary.columns import Table


def mass_bands(injections: Table, edges: list[float]) -> dict[str, Array]:
    """Return each band's name and the rows that lie in it, by mass in the detector's frame."""
    if not edges:
        return {"all": np.arange(len(injections))}
    between = [f"{low:g}-{high:g}" for low, high in pairwise(edges)]
    names = [f"below {edges[0]:g}", *between, f"above {edges[-1]:g}"]
    bands = np.searchsorted(edges, injections["mass1"] + injections["mass2"], "right")
    return {name: np.flatnonzero(bands == number) for number, name in enumerate(names)}
