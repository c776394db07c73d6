"""Keys that were added after the first release, and how campaigns that predate them are kept.

Such a campaign goes on with the value that does what was done before the key existed. That value
is left out of fingerprints, so its finished tasks stay finished.
"""

from collections.abc import Iterable
from copy import deepcopy

from pydantic import BaseModel

from campaign.config.schema import Config, ConfigValues

# Each key, with the value that gives the behaviour from before it. Never change an entry.
EARLIER_VALUES: dict[str, object] = {
    "banks.cover_light_corner": False,
    "banks.recheck_sharp_peaks": False,
    "catalog.confidence_column": None,
    "catalog.label_column": None,
    "conditioning.compiled": False,
    "injections.interpolate": False,
    "injections.mass_index": 0.0,
    "injections.min_mass_ratio": 0.0,
    "injections.precessing": False,
    "injections.snr": None,
    "noise_curve.column": None,
    "noise_draws": 0,
    "simulation.min_snr": 0.0,
    "statistics.extra_power_bins": [],
    "statistics.odds.denoise": False,
    "statistics.odds.glitches_a_day": None,
    "statistics.odds.method": "prototypes",
    "statistics.odds.population": None,
    "statistics.odds.scans": [],
    "statistics.own": [],
    "statistics.psd_variation": False,
    "strain.max_gb_per_shard": None,
    "strain.waveforms": None,
    "summary.mass_bands": [],
    "tiled_seconds": None,
    "unlisted_glitches": 0,
}


def fingerprinted(config: Config) -> ConfigValues:
    """Return the config's values, less the later keys that have their earlier value."""
    values = config.model_dump(mode="json")
    return _without(
        values, [k for k, earlier in EARLIER_VALUES.items() if _get(values, k) == earlier]
    )


def stored_config(values: ConfigValues) -> Config:
    """Return the config of a plan that any release wrote."""
    return Config.model_validate(_with_earlier(values, _absent(values)))


def continuing(config: Config, stored: ConfigValues) -> ConfigValues:
    """Return the values to store when ``config`` is run into the folder of the campaign ``stored``.

    Keys that the campaign predates stay absent until the user sets them.
    """
    unset = [key for key in _absent(stored) if not _was_set(config, key)]
    return _without(config.model_dump(mode="json"), unset)


def defaults_not_taken(values: ConfigValues) -> dict[str, object]:
    """Return the keys that a stored config predates and whose defaults would change its results."""
    defaults = Config().model_dump(mode="json")
    found = {key: _get(defaults, key) for key in _absent(values)}
    return {key: default for key, default in found.items() if default != EARLIER_VALUES[key]}


def predates(stored: ConfigValues, key: str) -> bool:
    return key in _absent(stored)


def _section(values: ConfigValues, key: str) -> tuple[ConfigValues, str]:
    *parents, last = key.split(".")
    for parent in parents:
        values = values.setdefault(parent, {})
    return values, last


def _get(values: ConfigValues, key: str) -> object:
    section, last = _section(values, key)
    return section[last]


def _absent(values: ConfigValues) -> list[str]:
    def holds(key: str) -> bool:
        section: object = values
        for name in key.split("."):
            if not isinstance(section, dict) or name not in section:
                return False
            section = section[name]
        return True

    return [key for key in EARLIER_VALUES if not holds(key)]


def _without(values: ConfigValues, keys: Iterable[str]) -> ConfigValues:
    values = deepcopy(values)
    for key in keys:
        section, last = _section(values, key)
        del section[last]
    return values


def _with_earlier(values: ConfigValues, keys: Iterable[str]) -> ConfigValues:
    values = deepcopy(values)
    for key in keys:
        section, last = _section(values, key)
        section[last] = EARLIER_VALUES[key]
    return values


def _was_set(config: Config, key: str) -> bool:
    section: BaseModel = config
    for name in key.split("."):
        if name not in section.model_fields_set:
            return False
        section = getattr(section, name)
    return True
