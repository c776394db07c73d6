"""How often the odds expect a glitch like those of the training set."""

import json
import math
from pathlib import Path

import numpy as np

from campaign.config.schema import Config
from campaign.errors import CampaignError
from campaign.io.storage import reading
from campaign.numerics.arrays import Array
from campaign.times import SECONDS_PER_DAY

_SHORTEST_MEAN_GAP = 60  # seconds. Times that lie closer were made up, or picked from one burst.
# In median gaps. At a steady rate, one gap in a billion is longer, so the detector was off.
_LONGEST_GAP = 30


def log_glitches_a_day(config: Config, times: Array, live_seconds: float | None = None) -> float:
    """Return ln of the glitch rate: as configured, or that of the ``times`` in their live time.

    If that is not known, the times give it. The logarithm is rounded, so that a few more rows do
    not make every shard stale. Half a nat moves a rank near the threshold by 0.1.
    """
    if rate := config.statistics.odds.glitches_a_day:
        return math.log(rate)
    mean_gap = max((live_seconds or live_time_of(times)) / len(times), _SHORTEST_MEAN_GAP)
    return round(math.log(SECONDS_PER_DAY / mean_gap))


def live_time_of(times: Array) -> float:
    """Return the seconds that glitches span, with a usual gap in place of each far longer one."""
    if len(times) < 2:
        return 0
    gaps = np.diff(np.sort(times))
    return float(gaps[gaps <= _LONGEST_GAP * np.median(gaps)].mean() * len(gaps))


def scanned_seconds(config: Config) -> float | None:
    """Return the live time of the scans whose transients are the catalogue, if they all are."""
    paths = [Path(path) for path in config.catalog.path]
    summaries = {path.with_name("summary.json") for path in paths}
    if any(path.name != "transients.csv" for path in paths) or not all(map(Path.exists, summaries)):
        return None
    return sum(_live_seconds(summary, config.ifo) for summary in summaries) or None


def _live_seconds(path: Path, ifo: str) -> float:
    try:
        with reading(path):
            summary = json.loads(path.read_bytes())
        own = summary["detectors"].get(ifo) if "detectors" in summary else summary
        return float(own["live_time_s"]) if own and own["ifo"] == ifo else 0
    except (ValueError, LookupError, TypeError):
        raise CampaignError(f"{path} is not a scan's summary, so it gives no live time") from None
