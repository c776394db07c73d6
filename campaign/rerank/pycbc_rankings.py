"""Our rankings under names of their own, for PyCBC's --sngl-ranking. They change no column.

Each of PyCBC's rankings with a sine-Gaussian veto gets two more forms: NAME_svd_generic and
NAME_svd_odds. They call PyCBC's own function, so its keywords and thresholds hold as they did.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from campaign.errors import CampaignError
from campaign.numerics.arrays import Array

# PyCBC's readers of triggers share only that a column's name indexes them.
Triggers = Any
RankingFunction = Callable[..., Array]

# For odds that are against a signal. PyCBC takes a negative rank for a cut.
MIN_RANK = 0.1


def noise_variance(psd_variation: Array) -> Array:
    """Return the factor by which drifting noise has raised a χ².

    A PSD variation below 1 may only mean that a gate is near, so it is not believed.
    """
    return np.fmax(psd_variation, 1)


def register() -> list[str]:
    """Teach our rankings to the PyCBC of this process, and return their names."""
    from pycbc.events import cuts, ranking

    functions, needs, names = ranking.sngls_ranking_function_dict, ranking.reqd_datasets, []
    for base in [name for name in functions if "sgveto" in name and "_svd_" not in name]:
        for suffix, (function, columns) in _FORMS.items():
            names.append(name := f"{base}_svd_{suffix}")
            functions[name] = partial(function, functions[base], needs[base])
            needs[name] = [*needs[base], *columns]
    cuts.trigger_param_choices.extend(set(names) - set(cuts.trigger_param_choices))
    return names


def _by_generic(base: RankingFunction, needs: list[str], found: Triggers, **options: Any) -> Array:
    """Return the base ranking, with the generic χ² as the veto wherever that is the stronger."""
    columns = {name: found[name][:] for name in needs}
    chisq, dof = (_ours(found, name) for name in _FORMS["generic"][1])
    reduced = chisq / np.maximum(dof, 1)
    if "psd_var_val" in columns:
        reduced = reduced / noise_variance(columns["psd_var_val"])
    return base(columns | {"sg_chisq": np.fmax(columns["sg_chisq"], reduced)}, **options)


def _by_odds(base: RankingFunction, needs: list[str], found: Triggers, **options: Any) -> Array:
    """Return the lower of the base ranking, and of what it gives the odds' SNR with perfect χ²."""
    columns = {name: found[name][:] for name in needs}
    snr = np.maximum(_ours(found, "svd_odds_snr"), MIN_RANK)
    perfect = {"snr": snr, "chisq": np.zeros(len(snr)), "sg_chisq": np.ones(len(snr))}
    return np.minimum(base(columns, **options), base(columns | perfect, **options))


def _ours(found: Triggers, name: str) -> Array:
    try:
        return found[name][:]
    except (KeyError, ValueError) as error:
        raise CampaignError(
            f"the triggers have no column {name}. Give PyCBC the copies from 'svdchisq rerank'."
        ) from error


_FORMS = {
    "generic": (_by_generic, ("svd_chisq", "svd_chisq_dof")),
    "odds": (_by_odds, ("svd_odds_snr",)),
}
