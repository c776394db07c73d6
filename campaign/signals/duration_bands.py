"""A wide bank's bands of template duration. Glitches ring the short ones far more often."""

from typing import NamedTuple

import numpy as np

from campaign.numerics.arrays import Array
from campaign.signals.waveforms import chirp_times

_MOST_BANDS = 6


class DurationBands(NamedTuple):
    """``of_template`` is each template's band; ``shortest`` each band's least duration, in s."""

    of_template: Array
    shortest: Array


def duration_bands(templates: Array, f_low: float) -> DurationBands:
    """Return bands of a factor of two or more in chirp time. Each of the paper's bins is one."""
    times = chirp_times(templates, f_low)
    octaves = np.log2(times / times.min())
    count = int(np.clip(octaves.max(), 1, _MOST_BANDS))
    inner_edges = octaves.max() * np.arange(1, count) / count
    _, bands = np.unique(inner_edges.searchsorted(octaves), return_inverse=True)
    return DurationBands(bands, np.array([times[bands == b].min() for b in range(bands.max() + 1)]))
