"""The glitch rate that a study's odds will assume, and a sentence that tells the user of it."""

import math
from typing import NamedTuple

from campaign.config.schema import Config
from campaign.model.few_glitches import FEW, own_share
from campaign.model.glitch_rate import live_time_of, log_glitches_a_day, scanned_seconds
from campaign.numerics.arrays import Array
from campaign.shipped_files import SHIPPED_MODEL
from campaign.study.loading import read_model_file


class GlitchRate(NamedTuple):
    log_a_day: float
    account: str


def glitch_rate(config: Config, times: Array) -> GlitchRate:
    """Return the rate of the catalogue's glitches, which have these times."""
    scanned = scanned_seconds(config)
    log_a_day, share = log_glitches_a_day(config, times, scanned), own_share(config)
    live = (
        f"{scanned:,.0f} s of scanned" if scanned else f"about {live_time_of(times):,.0f} s of live"
    )
    origin = f"The catalogue has {len(times):,} in {live} time."
    if config.statistics.odds.glitches_a_day:
        origin = "That is statistics.odds.glitches_a_day."
    elif share < 1:
        # The shipped shapes give up a share of the weight, but must not come to seem rarer.
        least = read_model_file(SHIPPED_MODEL).log_glitches_a_day - math.log(1 - share)
        log_a_day = max(log_a_day, least)
    if share < 1:
        origin += f" Fewer than {FEW} are trained on, so they are added to the shipped model's."
    rate = float(f"{math.exp(log_a_day):.2g}")
    return GlitchRate(log_a_day, f"The odds expect {rate:,g} glitches a day. {origin}")
