"""The table of built-in statistics: what each declares, and how it is built."""

import math
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

from campaign.chisq.optimized import OptimizedChisq, OptimizedSineGaussian, TileSpace
from campaign.chisq.power import FixedBinPowerChisq, PowerChisq
from campaign.chisq.psd_variation import PsdVariationRank
from campaign.chisq.sine_gaussian import SineGaussianChisq
from campaign.chisq.statistic import Declaration, Statistic
from campaign.chisq.svd import ClassChisq, GenericChisq
from campaign.config.method import Odds as OddsSettings
from campaign.config.schema import Config
from campaign.numerics.arrays import power_of_two
from campaign.numerics.grid import DURATION
from campaign.odds.constants import OddsConstants
from campaign.odds.hypothesis import Rates
from campaign.odds.window import WindowOdds
from campaign.times import SECONDS_PER_DAY

if TYPE_CHECKING:
    from campaign.model.model import Model


class Entry(NamedTuple):
    declaration: Declaration
    build: Callable[["Model"], Statistic]


def built_in(config: Config) -> list[Entry]:
    """Return the statistics in the order of evaluation, of the columns and of the legends."""
    classes = config.class_names
    return [
        Entry(PowerChisq.declaration(), _power),
        *map(_fixed_bin_power, config.statistics.extra_power_bins),
        Entry(SineGaussianChisq.declaration(), _sine_gaussian),
        *([_PSD_VARIATION] if config.statistics.psd_variation else []),
        Entry(OptimizedChisq.declaration(), _optimized),
        *(Entry(ClassChisq.declaration(name), partial(_of_class, name)) for name in classes),
        Entry(GenericChisq.declaration(), lambda model: GenericChisq(model.vectors)),
        Entry(WindowOdds.declaration(), _odds),
    ]


def _power(model: "Model") -> Statistic:
    return PowerChisq(model.power_bins)


def _fixed_bin_power(count: int) -> Entry:
    return Entry(FixedBinPowerChisq.declaration_for(count), lambda _: FixedBinPowerChisq(count))


def _sine_gaussian(model: "Model") -> Statistic:
    settings = model.config.statistics
    return SineGaussianChisq(model.power_bins, tuple(settings.sg_offsets), settings.sg_quality)


def _optimized(model: "Model") -> Statistic:
    config = model.config
    tiles, windows = config.statistics.optimized_sg, config.windows
    power_kept = tiles.power_kept if tiles.variant == "largest_three" else None
    space = TileSpace(tiles.frequencies, tiles.qualities, tiles.overlap, power_kept)
    # Long enough for a template and the farthest tile.
    span = max(config.conditioning.template_span + 1.5, 2 * windows.after + 1.5)
    duration = min(DURATION, power_of_two(span))
    lags = -windows.before, windows.after
    cover = OptimizedSineGaussian(space, model.inverse_asd, duration, lags)
    return OptimizedChisq(cover, model.banks)


def _of_class(name: str, model: "Model") -> Statistic:
    return ClassChisq(model.vectors, name)


def transient_rates(config: Config, log_glitches_a_day: float, constants: OddsConstants) -> Rates:
    """Return the usual rates. A penalty counts in nats from its default."""
    window = math.log((config.windows.before + config.windows.after) / SECONDS_PER_DAY)
    settings, usual = config.statistics.odds, OddsSettings()
    log_days = {
        "glitch": window - (settings.glitch_penalty - usual.glitch_penalty),
        "burst": window - (settings.burst_penalty - usual.burst_penalty),
        "impostor": window,
    }
    return Rates(log_days, math.exp(log_glitches_a_day), sum(map(sum, constants.bursts.a_day)))


def _odds(model: "Model") -> Statistic:
    return WindowOdds(
        model.basis.glitch_prior,
        model.basis.rate,
        model.signal_priors,
        transient_rates(model.config, model.log_glitches_a_day, model.constants),
        PowerChisq(model.power_bins),
        model.constants,
    )


_PSD_VARIATION = Entry(PsdVariationRank.declaration(), lambda _: PsdVariationRank())
