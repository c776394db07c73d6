"""Sensitive volume-time against inverse false-alarm rate, with and without Gaussian noise."""

from functools import partial

import numpy as np

from campaign.numerics.arrays import Array
from campaign.report.schema import VolumeTime, VtCurve
from campaign.study.summary import roc
from campaign.study.summary.events import noise_events
from campaign.study.summary.roc import Estimate, Ranked
from campaign.study.summary.study import DAYS_PER_YEAR, Study
from campaign.workflow.parallel import parallel_map

FEWEST_QUIET_TIMES = 50
_TAIL = 0.1
_RANK_STEP = 0.005
_NOISE_REACH = 5


def found_fraction(signals: Ranked, drawn: Array, thresholds: Array) -> Array:
    """Return the fraction found. Those too faint to filter are among ``drawn``, and missed."""
    return signals.above(thresholds) / np.maximum(drawn, 1)[:, None]


def gaussian_tail(knee: Array, ranks: Array) -> Array:
    """Return each replicate's extrapolated probability that a quiet window outranks ``ranks``.

    It is the tail of a matched filter in Gaussian noise, r exp(−r²/2), joined to the sample at the
    ``knee`` where its loudest tenth begins, and zero before that.
    """
    beyond = np.maximum(ranks, knee)
    return (ranks > knee) * _TAIL * beyond / knee * np.exp((knee**2 - beyond**2) / 2)


def thresholds_with_noise(
    glitches: Ranked, quiet: Ranked, windows: float, louder: Array, noise: Ranked | None = None
) -> Array:
    """Return ranks that at most ``louder`` glitches and noise triggers exceed in so many windows.

    ``noise`` counts sampled Gaussian triggers in them. Without it, ``quiet`` is extrapolated.
    """
    # Below this floor noise alone gives many times the largest count that is asked for.
    fraction = min(2 * _TAIL + 3 * louder.max() / windows, 1)
    floor = quiet.ranks[int(fraction * (len(quiet.ranks) - 1))]
    if noise:
        steps = noise.ranks[noise.ranks >= floor]
    else:
        steps = np.arange(floor, quiet.ranks[0] + _NOISE_REACH, _RANK_STEP)
    ranks = np.unique(np.r_[floor, quiet.ranks[0], steps, glitches.ranks[glitches.ranks > floor]])
    knee = np.maximum(quiet.thresholds(np.array([_TAIL * len(quiet.ranks)])), 1)
    positions = {part: part.position(ranks) for part in (glitches, quiet, noise) if part}

    def passes(places: Array) -> Array:
        above = {part: part.at(own[places]) for part, own in positions.items()}
        gaussian = above[noise] if noise else windows * gaussian_tail(knee, ranks[places])
        # A quiet trigger louder than that allows is counted as it is: the data is not Gaussian.
        counted = windows * above[quiet] / quiet.total[:, None]
        # A probability of 1e-3 in noise must not push the count past a whole number of glitches.
        return above[glitches] + np.maximum(counted, gaussian) <= louder + 1e-2

    return roc.lowest_passing(ranks, (len(quiet.counts), len(louder)), passes)


def volume_time(study: Study) -> VolumeTime:
    """Return ``vt``, with listed glitches as background, and ``vt_with_noise``, with noise too."""
    louder = roc.louder_grid(len(study.glitch_draws.groups) - 1)
    names = study.banks if len(louder) else []
    banks = dict(zip(names, parallel_map(partial(_of_bank, study, louder), names), strict=True))
    span = study.window_seconds
    return {
        "surveyed_vt_gpc3_yr": roc.rounded(study.volume * study.years),
        "vt": {name: plain for name, (plain, _) in banks.items() if plain},
        "vt_with_noise": {name: noisy for name, (_, noisy) in banks.items() if noisy},
        "noise_background": {
            "measured_seconds": roc.rounded(len(study.quiet_draws.groups) * span),
            "scaled_to_seconds": roc.rounded(study.windows * span),
        },
    }


def _of_bank(study: Study, louder: Array, bank: str) -> list[dict[str, VtCurve]]:
    """Return one bank's VT by statistic: without noise, and with it."""
    drawn = study.drawn(bank)
    draws = noise_events(study, bank) if len(study.noise[bank]) else None
    plain, noisy = {}, {}
    for name in study.statistics if drawn[0] else ():
        signals, glitches = study.signals(bank, name), study.background(bank, name)
        plain[name] = found_fraction(signals, drawn, glitches.thresholds(louder))
        if len(study.quiet[bank]) >= FEWEST_QUIET_TIMES:
            quiet = study.quiet_draws.ranked(study.quiet[bank][f"rank_{name}"])
            noise = draws.ranked(draws.table[f"rank_{name}"], louder.max()) if draws else None
            thresholds = thresholds_with_noise(glitches, quiet, study.windows, louder, noise)
            noisy[name] = found_fraction(signals, drawn, thresholds)
    ifar = roc.all_rounded(study.background_days / DAYS_PER_YEAR / louder)
    surveyed = study.volume * study.years
    return [_curves(found, ifar, int(drawn[0]), surveyed) for found in (plain, noisy)]


def _curves(
    found: dict[str, Array], ifar: list[float], drawn: int, surveyed: float
) -> dict[str, VtCurve]:
    return {
        name: {
            "ifar_yr": ifar,
            **Estimate.of(fraction, drawn).as_band(surveyed),
            "gain_over_generic": Estimate.of(fraction - found["generic"]).as_band(surveyed),
        }
        for name, fraction in found.items()
    }
