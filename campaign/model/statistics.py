"""The table of built-in statistics: what each declares, and how it is built."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from campaign.chisq.candidate import Candidate
from campaign.chisq.optimized import OptimizedChisq, OptimizedSineGaussian, TileSpace
from campaign.chisq.power import FixedBinPowerChisq, PowerChisq
from campaign.chisq.psd_variation import PsdVariationRank
from campaign.chisq.sine_gaussian import SineGaussianChisq
from campaign.chisq.statistic import Declaration, Statistic
from campaign.chisq.svd import ClassChisq, GenericChisq, VectorFilter
from campaign.config.method import Odds as OddsSettings
from campaign.config.schema import Config
from campaign.dsp.search import Bank
from campaign.model.basis import Basis
from campaign.numerics.arrays import Array, power_of_two
from campaign.numerics.grid import DURATION
from campaign.odds.constants import OddsConstants
from campaign.odds.hypotheses.templates import SignalPrior
from campaign.odds.hypothesis import Rates
from campaign.odds.window import WindowOdds
from campaign.signals.power_bins import power_bins
from campaign.times import SECONDS_PER_DAY


@dataclass(frozen=True)
class Parts:
    """What a statistic can be built from. ``inverse_asd`` whitens by the reference noise curve."""

    config: Config
    basis: Basis
    banks: dict[str, Bank]
    signal_priors: dict[str, SignalPrior]
    log_glitches_a_day: float
    inverse_asd: Array
    vectors: VectorFilter
    constants: OddsConstants

    def power_bins(self, candidate: Candidate) -> int:
        setting = self.config.statistics.power_bins
        if isinstance(setting, int):
            return setting
        return candidate.once(power_bins, power_bins, setting, candidate.parameters)


class Entry(NamedTuple):
    declaration: Declaration
    build: Callable[[Parts], Statistic]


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
        Entry(GenericChisq.declaration(), lambda parts: GenericChisq(parts.vectors)),
        Entry(WindowOdds.declaration(), _odds),
    ]


def _power(parts: Parts) -> Statistic:
    return PowerChisq(parts.power_bins)


def _fixed_bin_power(count: int) -> Entry:
    return Entry(FixedBinPowerChisq.declaration_for(count), lambda _: FixedBinPowerChisq(count))


def _sine_gaussian(parts: Parts) -> Statistic:
    settings = parts.config.statistics
    return SineGaussianChisq(parts.power_bins, tuple(settings.sg_offsets), settings.sg_quality)


def _optimized(parts: Parts) -> Statistic:
    config = parts.config
    tiles, windows = config.statistics.optimized_sg, config.windows
    power_kept = tiles.power_kept if tiles.variant == "largest_three" else None
    space = TileSpace(tiles.frequencies, tiles.qualities, tiles.overlap, power_kept)
    # Long enough for a template and the farthest tile.
    span = max(config.conditioning.template_span + 1.5, 2 * windows.after + 1.5)
    duration = min(DURATION, power_of_two(span))
    lags = -windows.before, windows.after
    cover = OptimizedSineGaussian(space, parts.inverse_asd, duration, lags)
    return OptimizedChisq(cover, parts.banks)


def _of_class(name: str, parts: Parts) -> Statistic:
    return ClassChisq(parts.vectors, name)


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


def _odds(parts: Parts) -> Statistic:
    return WindowOdds(
        parts.basis.glitch_prior,
        parts.basis.rate,
        parts.signal_priors,
        transient_rates(parts.config, parts.log_glitches_a_day, parts.constants),
        PowerChisq(parts.power_bins),
        parts.constants,
    )


_PSD_VARIATION = Entry(PsdVariationRank.declaration(), lambda _: PsdVariationRank())
