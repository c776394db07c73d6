"""Read what earlier releases stored as if this one had written it. Their files are never changed.

Each function takes what a file holds, and returns it in today's form. `status` imports this
module, so it imports NumPy only where it needs it. CHANGELOG.md says what users must do.
"""

import json
from collections.abc import Mapping
from copy import deepcopy
from pathlib import Path
from typing import TYPE_CHECKING, Any

from campaign.progress import say

if TYPE_CHECKING:
    import h5py

    from campaign.numerics.arrays import Array

Values = dict[str, Any]

# Each retired config key, with the value that asks for what is now always done, and what that is.
RETIRED_KEYS: dict[str, tuple[object, str]] = {
    "banks.cover_light_corner": (True, "a wide bank always covers its light corner"),
    "banks.recheck_sharp_peaks": (True, "sharp SNR peaks are always rechecked"),
    "injections.interpolate": (True, "smooth signals are always interpolated in frequency"),
    "statistics.odds.method": ("mixture", "the odds always use the mixture prior of glitches"),
}
# What a study did before each of these keys existed.
ADDED_KEYS: Values = {
    "banks.extend": True,  # it acts only in `score` and `scan`, where an old model needs it too
    "banks.sparse_below": None,
    "conditioning.compiled": False,
    "noise_draws": 0,
    "simulation.min_snr": 0.0,
    "statistics.extra_power_bins": [],
    "statistics.odds.denoise": False,
    "statistics.psd_variation": False,
    "strain.max_gb_per_shard": None,
    "tiled_seconds": None,
    "unlisted_glitches": 0,
}
_RETIRED_HYPOTHESIS = "drift_impostor"
_TYPICAL_GLITCH_SNR = 15


def drop_retired_keys(values: Values) -> None:
    """Remove them from a config that is to be run, with a note on each that asks for the past."""
    for key, (kept, behaviour) in RETIRED_KEYS.items():
        section, name = _section_of(values, key)
        if (value := section.pop(name, kept)) != kept:
            say(f"note: {key}: {json.dumps(value)} is ignored. The key is retired: {behaviour}.")


def study_config(stored: Values) -> Values:
    """Return the config of a study's plan or of a model, saying in today's keys what was done."""
    values = deepcopy(stored)
    for key in RETIRED_KEYS:
        section, name = _section_of(values, key)
        section.pop(name, None)
    for key, value in ADDED_KEYS.items():
        section, name = _section_of(values, key)
        section.setdefault(name, value)
    return values


def _section_of(values: Values, key: str) -> tuple[Values, str]:
    """Return the mapping that holds a dotted key, or an empty one, and the key's name in it."""
    *parents, name = key.split(".")
    for parent in parents:
        values = values[parent] if isinstance(values.get(parent), dict) else {}
    return values, name


def method_version(stored: Mapping[str, Any]) -> int:
    """Return that of a plan.json or of an HDF5 file's attributes. It is 0 if none was recorded."""
    return int(stored.get("method_version", 0))


def odds_constants(stored: Values) -> Values:
    """Return the stored constants of the odds under today's names. Absent ones take the default.

    Before the odds listed their hypotheses, all that a model could choose was the bursts' rates.
    """
    if "bursts_a_day" in stored:
        return {"bursts": {"a_day": stored["bursts_a_day"]}}
    values = deepcopy(stored)
    values.get("hypotheses", {}).pop(_RETIRED_HYPOTHESIS, None)
    return values


def training_snrs(basis: "h5py.Group", vectors: int) -> "Array":
    """Return complex SNRs, (glitches, vectors, 1), for a basis that holds no glitch prior.

    Such a basis holds each training glitch's direction along its leading vectors. The glitches'
    loudness is not known, nor what lay along the other vectors.
    """
    import numpy as np

    directions = basis["prototypes"][()]
    snrs = np.full((len(directions), vectors, 1), 1 + 1j)  # the power that noise would have
    snrs[:, : directions.shape[1], 0] = directions * _TYPICAL_GLITCH_SNR
    return snrs


def captured_fractions(stored: Values) -> dict[str, tuple[float, float]]:
    """Return fractions of at most 1. The first release stored estimates that scattered past it."""
    return {name: (total, min(share, 1.0)) for name, (total, share) in stored.items()}


def scan_summary(stored: Values) -> Values:
    """Return a scan's summary. An earlier one says only which of its best candidates were known."""
    new = [one for one in stored["best"] if not one["known_merger"]]
    mergers = [
        {"name": "", "gps": one["gps"], "outcome": "found", "reason": "", "trigger": one}
        for one in stored["best"]
        if one["known_merger"]
    ]
    return {"best_new": new, "mergers": mergers, "found_above": None} | stored


def sealed_files(folder: Path) -> list[Path]:
    """Return the files of a report that does not list them: its seal covers the whole folder."""
    return sorted(folder.glob("[!.]*"))
