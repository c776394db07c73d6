"""model.h5: all that scoring needs, in one file that holds data and never code."""

import hashlib
import io
import json
from dataclasses import replace

import h5py
import numpy as np

from campaign.config.schema import Config, ConfigValues
from campaign.io import migrations
from campaign.model.basis import read_basis, write_basis
from campaign.model.model import Model
from campaign.model.priors import read_signal_prior, write_signal_prior
from campaign.odds import constants

# What scoring reads of a config. Paths are left out, and so are a user's own statistics and what
# acts only in learning.
_KEPT = {
    "ifo": True,
    "catalog": {"classes"},
    "strain": {"high_pass", "require_flags"},
    "conditioning": True,
    "windows": True,
    "banks": {"mass_bins", "spins", "minimal_match", "approximant", "extend"},
    "statistics": True,
}
_LEFT_OUT = {"statistics": {"own": True, "odds": {"scans", "denoise"}}}


def scoring_settings(config: Config) -> ConfigValues:
    return config.model_dump(mode="json", include=_KEPT, exclude=_LEFT_OUT)  # type: ignore[arg-type]


def write_model(file: h5py.File, model: Model) -> None:
    """Write a model with its basis at the top, so that the file serves as a ``basis.path`` too."""
    write_basis(file, replace(model.basis, robustness=[]))
    file["settings"] = json.dumps(scoring_settings(model.config))
    file["odds_constants"] = json.dumps(constants.as_stored(model.constants))
    file["psd"], file["log_glitches_a_day"] = model.psd, model.log_glitches_a_day
    for name, templates in model.templates.items():
        file[f"banks/{name}/templates"] = templates
        write_signal_prior(file[f"banks/{name}"], model.signal_priors[name])
    for name, approximant in model.borrowed.items():
        file[f"banks/{name}"].attrs["approximant"] = approximant


def digest(model: Model) -> str:
    """Return a checksum of all that ``write_model`` stores, whatever file the model came from."""
    found = hashlib.sha256()

    def add(name: str, item: h5py.Group | h5py.Dataset) -> None:
        if isinstance(item, h5py.Dataset):
            found.update(name.encode() + np.asarray(item[()]).tobytes())

    with h5py.File(io.BytesIO(), "w") as file:
        write_model(file, model)
        file.visititems(add)
    return found.hexdigest()


def read_constants(stored: ConfigValues) -> constants.OddsConstants:
    """Return the odds' constants that a model or a plan of any release holds."""
    return constants.from_stored(migrations.odds_constants(stored))


def read_model(file: h5py.File) -> Model:
    """Return the file's model, and take up its numerics. It never has code to run."""
    config = Config.model_validate(migrations.study_config(json.loads(file["settings"][()])))
    config.conditioning.choose_numerics()
    banks = {name: file[f"banks/{name}"] for name in config.banks.names}
    templates = {name: group["templates"][()] for name, group in banks.items()}
    priors = {name: read_signal_prior(group) for name, group in banks.items()}
    rate = float(file["log_glitches_a_day"][()])
    stored = json.loads(file["odds_constants"][()]) if "odds_constants" in file else {}
    borrowed = {
        name: group.attrs["approximant"]
        for name, group in banks.items()
        if "approximant" in group.attrs
    }
    basis, psd, assumed = read_basis(file), file["psd"][()], read_constants(stored)
    return Model(config, basis, templates, priors, psd, rate, (), assumed, borrowed)
