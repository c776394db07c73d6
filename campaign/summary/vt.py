"""Sensitive volume-time against inverse false-alarm rate, with and without Gaussian noise."""

import numpy as np

from campaign.filtering.frame import Array
from campaign.summary import roc
from campaign.summary.background import noise_events
from campaign.summary.roc import Estimate, Ranked
from campaign.summary.schema import VolumeTime, VtCurve
from campaign.summary.study import DAYS_PER_YEAR, Study

FEWEST_QUIET_TIMES = 50
_TAIL = 0.1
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


def thresholds_with_noise(
    glitches: Ranked, quiet: Ranked, windows: float, louder: Array, noise: Ranked | None = None
) -> Array:
    """Ranks that at most ``louder`` glitches and noise triggers exceed, in so many windows.

    ``noise`` counts sampled Gaussian triggers in them. Without it, ``quiet`` is extrapolated.
    """
    # Below this floor noise alone gives many times the largest count that is asked for.
    share = min(2 * _TAIL + 3 * louder.max() / windows, 1)
    floor = quiet.ranks[int(share * (len(quiet.ranks) - 1))]
    if noise:
        steps = noise.ranks[noise.ranks >= floor]
    else:
        steps = np.arange(floor, quiet.ranks[0] + _NOISE_REACH, _RANK_STEP)
    ranks = np.unique(np.r_[floor, quiet.ranks[0], steps, glitches.ranks[glitches.ranks > floor]])
    gaussian = noise.above(ranks) if noise else windows * gaussian_tail(quiet, ranks)
    # A quiet trigger louder than that allows is counted as it is: the data is not Gaussian.
    counted = windows * quiet.above(ranks) / quiet.total[:, None]
    expected = glitches.above(ranks) + np.maximum(counted, gaussian)
    # A noise trigger's chance of 1e-3 must not push the count past a whole number of glitches.
    places = np.array([np.searchsorted(-row, -louder - 1e-2) for row in expected])
    return ranks[places.clip(max=len(ranks) - 1)]


def volume_time(study: Study) -> VolumeTime:
    """``vt`` has the catalogue's glitches as background; ``vt_with_noise`` adds noise."""
    count = study.glitch_weights.shape[1]
    louder = roc.louder_grid(count - 1)
    ifar = roc.all_rounded(study.background_days / DAYS_PER_YEAR / louder)
    span, windows = study.window_seconds, study.windows
    quiet_times = study.quiet_weights.shape[1]
    plain: dict[str, dict[str, VtCurve]] = {}
    noisy: dict[str, dict[str, VtCurve]] = {}
    for bank in study.banks if len(louder) else ():
        drawn = study.drawn(bank)
        draws = noise_events(study, bank) if len(study.noise[bank]) else None
        fractions: tuple[dict[str, Array], dict[str, Array]] = {}, {}
        for name in study.statistics:
            signals, glitches = study.signals(bank, name), study.background(bank, name)
            fractions[0][name] = found_fraction(signals, drawn, glitches.thresholds(louder))
            if quiet_times >= FEWEST_QUIET_TIMES:
                quiet = Ranked(study.quiet[bank][f"rank_{name}"], study.quiet_weights)
                noise = draws.ranked(draws.table[f"rank_{name}"], louder.max()) if draws else None
                thresholds = thresholds_with_noise(glitches, quiet, windows, louder, noise)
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
