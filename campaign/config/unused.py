"""Find the keys of a config that are set, but that other keys leave without effect."""

import json
from collections.abc import Callable, Iterator
from fnmatch import fnmatchcase
from typing import Any, NamedTuple

from pydantic import BaseModel


class _Rule(NamedTuple):
    """Some ``keys``, given as patterns, act only with certain values of the key ``decider``."""

    keys: str
    decider: str
    acts: Callable[[Any], bool] = bool


def _one_of(*values: str) -> Callable[[Any], bool]:
    return values.__contains__


def _unset(value: object) -> bool:
    return not value


_RULES = (
    _Rule("simulation.*", "strain.source", _one_of("simulated")),
    _Rule("strain.paths", "strain.source", _one_of("files", "snippets", "waveforms")),
    _Rule("strain.channel", "strain.source", _one_of("files", "gwosc", "datafind")),
    _Rule("strain.gwosc.run", "strain.source", _one_of("gwosc")),
    _Rule("strain.datafind.*", "strain.source", _one_of("datafind")),
    _Rule("catalog.*_column", "catalog.path"),
    _Rule("noise_curve.column", "noise_curve.path"),
    _Rule("noise_curve.model", "noise_curve.path", _unset),
    _Rule("simulation.noise_curve.column", "simulation.noise_curve.path"),
    _Rule("simulation.noise_curve.model", "simulation.noise_curve.path", _unset),
    _Rule(
        "basis.training_size basis.vectors basis.fraction basis.pool_factor", "basis.path", _unset
    ),
    _Rule("basis.vectors", "basis.fraction", _unset),
    _Rule("tiled_seconds unlisted_glitches", "noise_draws"),
    _Rule("safety.snr safety.populations", "safety.per_population"),
    _Rule("robustness.glitch_class robustness.mass_bin", "robustness.bases"),
    _Rule("scan.injections.*", "scan.injections.an_hour"),
    _Rule("scan.min_snr* scan.noise_draws", "ifo", lambda ifo: isinstance(ifo, str)),
    _Rule("scan.background_years", "ifo", lambda ifo: not isinstance(ifo, str)),
    _Rule("rerank.injection_s* rerank.injection_f_*", "rerank.injection_file"),
    _Rule("rerank.injection_channel_name", "rerank.injection_frame_files"),
)


def unused_keys(config: BaseModel) -> Iterator[str]:
    """Yield a sentence for each cause that leaves keys idle, if they differ from their defaults."""
    settings = {key: (value, is_default) for key, value, is_default in _settings(config)}
    # To switch off what is already off asks for nothing.
    changed = [key for key, (value, is_default) in settings.items() if value and not is_default]
    for patterns, decider, acts in _RULES:
        if decider in settings and not acts(value := settings[decider][0]):
            idle = [key for key in changed if any(fnmatchcase(key, p) for p in patterns.split())]
            if idle:
                state = "unset" if value in (None, []) else json.dumps(value, ensure_ascii=False)
                yield f"ignoring {', '.join(idle)}, since {decider} is {state}"


def _settings(section: BaseModel, prefix: str = "") -> Iterator[tuple[str, Any, bool]]:
    """Yield each dotted key, its value, and whether that is the default."""
    for name, field in type(section).model_fields.items():
        if isinstance(value := getattr(section, name), BaseModel):
            yield from _settings(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value, value == field.default
