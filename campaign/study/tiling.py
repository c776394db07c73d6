"""The trigger windows that a search would lay over an event, not knowing where it lies.

A window with unusable data is listed in ``skipped``, and the centred window then counts too.
"""

from math import ceil

import numpy as np

from campaign.config.schema import Config
from campaign.numerics.arrays import Array
from campaign.seeds import generator

# Seconds before and after its merger. A signal's own trigger comes within these.
INJECTION_REACH = (0.1, 0.1)


def window_times(config: Config, event: str, gps: float, reach: tuple[float, float]) -> list[float]:
    """Return the times that place windows end to end over the seconds ``reach`` around ``gps``.

    The offset is random, and fixed by the seed and the id ``event``.
    """
    length = config.windows.before + config.windows.after
    early = reach[0] + length * generator(config.seed, "tiling", event).random()
    starts = gps - early + length * np.arange(ceil((early + reach[1]) / length))
    return [float(start) + config.windows.before for start in starts]


def belongs_to_a_neighbour(config: Config, time: float, gps: float, transients: Array) -> bool:
    """Say whether the window placed by ``time`` lies nearer to another listed transient.

    ``gps`` is the glitch's own time, and ``transients`` are the sorted times of all catalogue rows
    and known mergers. Without this, a merger beside a glitch would count as a false alarm.
    """
    middle = time + (config.windows.after - config.windows.before) / 2
    distance = abs(middle - gps)
    nearer = transients[slice(*transients.searchsorted([middle - distance, middle + distance]))]
    return bool(np.any(np.abs(nearer - gps) >= config.catalog.separation))
