"""Sets of whitened glitches in their noise: one row each, with its time and label."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from campaign.errors import CampaignError
from campaign.io.catalog import COLUMNS, Catalogue
from campaign.io.strain.glitch_sets import LABELS, TIMES, GlitchSet, open_glitch_set
from campaign.numerics.arrays import Array

IF_WITHOUT_NOISE = ". For glitches without noise or times, use strain.source 'waveforms'."
_SHORTEST = 0.5


@dataclass(frozen=True)
class Snippets:
    """``rows`` is (glitches, samples), at ``rate`` Hz. A glitch's time falls at sample ``peak``."""

    path: Path
    rows: Array
    rate: float
    peak: float
    catalogue: Catalogue


@contextmanager
def open_snippets(path: Path, ifo: str) -> Iterator[Snippets]:
    """Open one detector's snippets. The rows of an HDF5 file are read as they are indexed."""
    with open_glitch_set(path, ifo) as glitches:
        yield _snippets(glitches)


def _snippets(glitches: GlitchSet) -> Snippets:
    rows = glitches.rows()
    columns = {
        "time": glitches.find(COLUMNS["time"])
        or glitches.require("times", TIMES, IF_WITHOUT_NOISE),
        "label": glitches.find(COLUMNS["label"]) or glitches.require("labels", LABELS),
    }
    catalogue, rate = glitches.catalogue(len(rows), columns), glitches.rate()
    length, given = rows.shape[1], glitches.find(("peak_sample",))
    peak = glitches.number(given) if given else length // 2
    if not min(peak, length - peak) >= _SHORTEST / 2 * rate:
        raise CampaignError(
            f"{glitches.path}: rows of {length / rate:.3g} s, with the glitch {peak / rate:.3g} s "
            f"in, leave too little noise to measure. Each needs {_SHORTEST / 2:g} s on both sides "
            f"of it{IF_WITHOUT_NOISE}"
        )
    return Snippets(glitches.path, rows, rate, peak, catalogue)
