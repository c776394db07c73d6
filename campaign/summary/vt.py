"""Sensitive volume-time against inverse false-alarm rate, with and without Gaussian noise."""

import numpy as np

from campaign.filtering.frame import Array
from campaign.summary import roc
from campaign.summary.roc import Estimate, Ranked
from campaign.summary.schema import VolumeTime, VtCurve
from campaign.summary.study import Study

FEWEST_QUIET_TIMES = 50
_TAIL = 0.1
_SECONDS_PER_DAY = 86400
_RANK_STEP = 0.005
_NOISE_REACH = 5


def found_fraction(signals: Ranked, drawn: Array, thresholds: Array) -> Array:
    """Injections too faint to filter are among ``drawn``, so they count as missed."""
    return signals.above(thresholds) / np.maximum(drawn, 1)[:, None]


def gaussian_tail(quiet: Ranked, ranks: Array) -> Array:
    """The chance that a quiet window outranks each of ``ranks``, in each replicate, extrapolated.

    It is the tail of a matched filter in Gaussian noise, r exp(−r²/2), joined to the sample where
    its loudest tenth begins, and zero before that.
    """
    knee = np.maximum(quiet.thresholds(np.array([_TAIL * len(quiet.ranks)])), 1)
    beyond = np.maximum(ranks, knee)
    return (ranks > knee) * _TAIL * beyond / knee * np.exp((knee**2 - beyond**2) / 2)


def thresholds_with_noise(glitches: Ranked, quiet: Ranked, windows: float, louder: Array) -> Array:
    """Ranks that at most ``louder`` glitches and noise triggers exceed, in so many windows."""
    # Below this floor noise alone gives many times the largest count that is asked for.
    share = min(2 * _TAIL + 3 * louder.max() / windows, 1)
    floor = quiet.ranks[int(share * (len(quiet.ranks) - 1))]
    grid = np.arange(floor, quiet.ranks[0] + _NOISE_REACH, _RANK_STEP)
    ranks = np.union1d(grid, glitches.ranks[glitches.ranks > floor])
    # A quiet trigger louder than the tail allows is counted as it is: the data is not Gaussian.
    chance = np.maximum(quiet.above(ranks) / quiet.total[:, None], gaussian_tail(quiet, ranks))
    expected = glitches.above(ranks) + windows * chance
    # A noise trigger's chance of 1e-3 must not push the count past a whole number of glitches.
    places = np.array([np.searchsorted(-row, -louder - 1e-2) for row in expected])
    return ranks[places.clip(max=len(ranks) - 1)]


def volume_time(study: Study) -> VolumeTime:
    """``vt`` has the catalogue's glitches as background; ``vt_with_noise`` adds quiet times."""
    config = study.config
    count = study.glitch_weights.shape[1]
    louder = roc.louder_grid(count - 1)
    # Partial results hold only part of the glitches, and so the background of part of the time.
    ifar = roc.all_rounded(study.years * study.coverage / louder)
    span = config.windows.before + config.windows.after
    windows = config.summary.live_time_days * _SECONDS_PER_DAY * study.coverage / span
    quiet_times = study.quiet_weights.shape[1]
    plain: dict[str, dict[str, VtCurve]] = {}
    noisy: dict[str, dict[str, VtCurve]] = {}
    for bank in study.banks if len(louder) else ():
        drawn = study.drawn(bank)
        fractions: tuple[dict[str, Array], dict[str, Array]] = {}, {}
        for name in study.statistics:
            signals, glitches = study.signals(bank, name), study.background(bank, name)
            fractions[0][name] = found_fraction(signals, drawn, glitches.thresholds(louder))
            if quiet_times >= FEWEST_QUIET_TIMES:
                quiet = Ranked(study.quiet[bank][f"rank_{name}"], study.quiet_weights)
                thresholds = thresholds_with_noise(glitches, quiet, windows, louder)
                fractions[1][name] = found_fraction(signals, drawn, thresholds)
        for entries, found in zip((plain, noisy), fractions, strict=True):
            if found and drawn[0]:
                entries[bank] = _curves(found, ifar, int(drawn[0]), study.volume * study.years)
    return {
        "surveyed_vt_gpc3_yr": roc.rounded(study.volume * study.years),
        "vt": plain,
        "vt_with_noise": noisy,
        "noise_background": {
            "measured_seconds": roc.rounded(quiet_times * span),
            "scaled_to_seconds": roc.rounded(windows * span),
        },
    }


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
